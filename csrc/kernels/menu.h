// A menu of bids: how often each wins against critical bids, and each type's logit choice among them.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

// An entry is won where its margin over the critical bid is positive and, if exclusive, the largest.
template <class T>
struct MenuWins {
  static constexpr const char* kName = "menu_wins";
  In<T, 2> bids, critical;
  Out<T, 2> wins, margins;
  bool exclusive;

  void fields(auto& field) {
    field("bids", bids, "menu dim");
    field("critical", critical, "batch dim");
    field("wins", wins, "menu dim");
    field("margins", margins, "menu dim");
    field("exclusive", exclusive);
  }

  void run(Device& device) const {
    const int64_t dim = bids.size[1], batch = critical.size[0];
    require(batch < (1 << 24), "there must be fewer than 2^24 auctions");
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<Vec<T>> memory) {
      if (dim > kUsualDim) return count(at, dim, memory);
      Vec<T> registers[3 * kUsualDim];
      if (dim == 1) count(at, 1, {registers});
      if (dim == 2) count(at, 2, {registers});
      if (dim == 3) count(at, 3, {registers});
    };
    device.map<T>(1, bids.size[0], 3 * dim, body, batch / 64);
  }

  static constexpr int kUsualDim = 3;
  BNE_FN void count(Lanes<T> at, int64_t dim, Scratch<Vec<T>> own) const {
    const auto counts = own + dim, sums = counts + dim;
    for (int64_t entry = 0; entry < dim; ++entry) own[entry] = bids.load(at, entry), counts[entry] = sums[entry] = 0;
    for (int64_t auction = 0; auction < critical.size[0]; ++auction) {
      Vec<T> least = kTiny;
      if (exclusive)
        for (int64_t entry = 0; entry < dim; ++entry)
          least = max(least, own[entry] - critical(auction, entry));
      for (int64_t entry = 0; entry < dim; ++entry) {
        const Vec<T> margin = own[entry] - critical(auction, entry), won = indicator<T>(margin >= least);
        counts[entry] += won, sums[entry] += won * margin;
      }
    }
    for (int64_t entry = 0; entry < dim; ++entry) wins.store(counts[entry], at, entry), margins.store(sums[entry], at, entry);
  }
  static constexpr T kTiny = std::numeric_limits<T>::min();
};

// A bid's score is features · slopes − price. Each type picks one with a weight of exp(score), by its level.
template <class T>
struct MenuChoice {
  static constexpr const char* kName = "menu_choice";
  static constexpr T kNegligible = -10;
  using V = Vec<T>;
  In<T, 2> features, slopes;
  In<T, 1> prices, levels;
  Out<int64_t, 1> picks;

  void fields(auto& field) {
    field("features", features, "types features");
    field("slopes", slopes, "features menu");
    field("prices", prices, "menu");
    field("levels", levels, "types");
    field("picks", picks, "types");
  }

  void run(Device& device) const {
    const int64_t menu = prices.size[0];
    require(menu > 0 && menu < (1 << 24), "there must be from 1 to 2^24 bids");
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<V> scores) {
      picks.store(pick(scores, scores + menu, score(at, scores), levels.load(at)), at);
    };
    device.map<T>(1, levels.size[0], 2 * menu, body, menu / 64);
  }

  // Fills the scores, and gives the best. Features are taken in pairs, and skipped where they are zero.
  BNE_FN V score(Lanes<T> at, Scratch<V> scores) const {
    const int64_t menu = prices.size[0], last = features.size[1] - 1;
    for (int64_t item = 0; item < menu; ++item) scores[item] = -prices(item);
    for (int64_t first = 0; first <= last; ++first) {
      const V one = features.load(at, first);
      if (!any(one != 0)) continue;
      const int64_t second = min(first + 1, last);
      const V other = second > first ? features.load(at, second) : 0;
      for (int64_t item = 0; item < menu; ++item)
        scores[item] += one * slopes(first, item) + other * slopes(second, item);
      first = second;
    }
    V even = scores[menu - 1], odd = even;
    for (int64_t item = 1; item < menu; item += 2)
      even = max(even, scores[item - 1]), odd = max(odd, scores[item]);
    return max(even, odd);
  }

  // Only the bids that count in some lane are listed, and weighed.
  BNE_FN V pick(Scratch<V> weights, Scratch<V> items, V top, V level) const {
    int64_t listed = 0;
    for (int64_t item = 0; item < prices.size[0]; ++item) {
      const V score = weights[item] - top;
      weights[listed] = score, items[listed] = T(item);
      listed += any(score > kNegligible);
    }
    V total = 0, picked = 0;
    for (int64_t place = 0; place < listed; ++place) {
      weights[place] = select(weights[place] > kNegligible, exp(max(weights[place], kNegligible)), 0);
      total += weights[place];
    }
    V left = total * level;
    for (int64_t place = 0; place < listed; ++place) {
      picked = select((left >= 0) & (weights[place] > 0), items[place], picked);
      left -= weights[place];
    }
    return picked;
  }
};

BNE_KERNELS(MenuWins<float>, MenuChoice<float>);

}  // namespace bne::BNE_TARGET
