// Single-item auctions, or several side by side: first, second and third price and all-pay, with a reserve.
#pragma once

#include "kernels/shared/fitness.h"
#include "kernels/shared/order.h"

namespace bne::BNE_TARGET {

enum class ItemRule { kFirstPrice, kSecondPrice, kThirdPrice, kAllPay };

// The highest offer wins. An offer is a bid, or in a procurement minus a bid, which negates the outcome too.
template <class T>
struct SingleItem {
  static constexpr const char* kPlay = "single_item";
  static constexpr const char* kCritical = "single_item_critical";
  static constexpr const char* kFitness = "single_item_fitness";
  static constexpr int kUsualBidders = 2, kMostUsualBidders = 5, kUsualDim = 1;
  using V = Vec<T>;
  ItemRule rule;
  T reserve;
  bool procurement;

  void fields(auto& field) {
    field("rule", rule);
    field("reserve", reserve);
    field("procurement", procurement);
  }
  void check(int64_t, int64_t) const {
    require(rule >= ItemRule::kFirstPrice && rule <= ItemRule::kAllPay, "unknown rule");
  }
  int64_t scratch(int64_t, int64_t items) const { return 3 * items; }

  BNE_FN void play(const Sale<T>& sale) const {
    for (int64_t item = 0; item < sale.dim; ++item) {
      const Podium top = podium(sale, item, -1);
      V winner = top.leader;
      if (any(top.first == top.second)) [[unlikely]]
        winner = draw_winner(sale, item);
      const V price = max(rule == ItemRule::kThirdPrice ? top.third : top.second, sign() * reserve);
      // The winner's number counts down, to zero at its turn.
      for (int64_t bidder = 0; bidder < sale.bidders; ++bidder, winner -= 1)
        award(sale, bidder, item, winner == 0, price);
    }
  }

  BNE_FN void critical(const Sale<T>& sale, int64_t bidder) const {
    for (int64_t item = 0; item < sale.dim; ++item)
      sale.won(bidder, item) = sign() * max(podium(sale, item, bidder).first, sign() * reserve);
  }

  // Keeps for each item the rivals' best offer, who wins if the bidder matches it, and the price of winning.
  BNE_FN void prepare(const Sale<T>& sale, int64_t bidder) const {
    for (int64_t item = 0; item < sale.dim; ++item) {
      const Podium rivals = podium(sale, item, bidder);
      const auto kept = sale.work() + 3 * item;
      sale.bid(bidder, item) = sign() * rivals.first;
      kept[0] = rivals.first;
      kept[1] = draw_winner(sale, item);
      kept[2] = max(rule == ItemRule::kThirdPrice ? rivals.second : rivals.first, sign() * reserve);
    }
  }

  BNE_FN void settle(const Sale<T>& sale, int64_t bidder) const {
    for (int64_t item = 0; item < sale.dim; ++item) {
      const auto kept = sale.work() + 3 * item;
      const V own = offer(sale, bidder, item);
      award(sale, bidder, item, (own > kept[0]) | ((own == kept[0]) & (kept[1] == T(bidder))), kept[2]);
    }
  }

 private:
  struct Podium {
    V first, second, third, leader;
  };

  BNE_FN T sign() const { return procurement ? -1 : 1; }
  BNE_FN V offer(const Sale<T>& sale, int64_t bidder, int64_t item) const {
    return sign() * sale.bid(bidder, item);
  }

  BNE_FN Podium podium(const Sale<T>& sale, int64_t item, int64_t absent) const {
    Podium top{-kInfinity<T>, -kInfinity<T>, -kInfinity<T>, 0};
    V index = 0;
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder, index += 1) {
      if (bidder == absent) continue;
      const V next = offer(sale, bidder, item);
      top = {max(top.first, next), max(top.second, min(top.first, next)),
             max(top.third, min(top.second, next)), select(next > top.first, index, top.leader)};
    }
    return top;
  }

  BNE_FN V draw_winner(const Sale<T>& sale, int64_t item) const {
    Leader<T> winner;
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder)
      winner.consider(bidder, offer(sale, bidder, item), sale.luck(bidder * sale.dim + item));
    return winner.index;
  }

  // `price` is what a winner pays under the rules that do not charge its own offer.
  BNE_FN void award(const Sale<T>& sale, int64_t bidder, int64_t item, Mask<T> leads, V price) const {
    const V own = offer(sale, bidder, item);
    const Mask<T> admitted = own >= sign() * reserve, wins = admitted & leads;
    const V due = rule == ItemRule::kAllPay ? select(admitted, own, 0)
                                            : select(wins, rule == ItemRule::kFirstPrice ? own : price, 0);
    sale.won(bidder, item) = select(wins, V(sign()), 0);
    sale.paid(bidder) = item == 0 ? due : sale.paid(bidder) + due;
  }
};

BNE_KERNELS(BNE_AUCTION(Play, SingleItem), BNE_AUCTION(CriticalBids, SingleItem),
            BNE_AUCTION(Fitness, SingleItem));

}  // namespace bne::BNE_TARGET
