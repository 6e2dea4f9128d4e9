// Local bidders, who want an item each, against a global one, who comes last and wants them all.
#pragma once

#include "kernels/shared/fitness.h"

namespace bne::BNE_TARGET {

enum class LocalRule { kFirstPrice, kVcg, kNearestVcg, kNearestZero, kNearestBid, kProportional, kProxy };

template <class T>
struct LocalGlobal {
  static constexpr const char* kPlay = "local_global";
  static constexpr const char* kCritical = "local_global_critical";
  static constexpr const char* kFitness = "local_global_fitness";
  static constexpr int kUsualBidders = 3, kUsualDim = 1;
  using V = Vec<T>;
  LocalRule rule;

  void fields(auto& field) { field("rule", rule); }
  void check(int64_t bidders, int64_t dim) const {
    require(rule >= LocalRule::kFirstPrice && rule <= LocalRule::kProxy, "unknown rule");
    require(bidders >= 2 && dim == 1, "there must be a local and a global bidder, with one bid each");
  }
  int64_t scratch(int64_t bidders, int64_t) const { return bidders; }

  // In a tie the locals draw slot 0, and the global bidder slot 1.
  BNE_FN void play(const Sale<T>& sale) const {
    const int64_t locals = sale.bidders - 1;
    const V total = local_sum(sale, -1), whole = sale.bid(locals);
    Mask<T> locals_win = total > whole;
    if (any(total == whole)) locals_win |= (total == whole) & (sale.luck(0) >= sale.luck(1));
    if (rule == LocalRule::kProportional)
      scale_locals(sale, select(total > whole, whole / total, 1));
    else
      price_locals(sale, whole, max(total - whole, 0));
    for (int64_t local = 0; local < locals; ++local) {
      sale.won(local) = indicator<T>(locals_win);
      sale.paid(local) = select(locals_win, sale.paid(local), 0);
    }
    sale.won(locals) = indicator<T>(!locals_win);
    sale.paid(locals) = select(locals_win, 0, rule == LocalRule::kFirstPrice ? whole : total);
  }

  BNE_FN void critical(const Sale<T>& sale, int64_t bidder) const {
    const V others = local_sum(sale, bidder);
    sale.won(bidder) = bidder == sale.bidders - 1 ? others : max(sale.bid(sale.bidders - 1) - others, 0);
  }

 private:
  BNE_FN static V local_sum(const Sale<T>& sale, int64_t absent) {
    V total = 0;
    for (int64_t local = 0; local < sale.bidders - 1; ++local)
      if (local != absent) total += sale.bid(local);
    return total;
  }

  BNE_FN static void scale_locals(const Sale<T>& sale, V share) {
    for (int64_t local = 0; local < sale.bidders - 1; ++local) sale.paid(local) = share * sale.bid(local);
  }

  // The core prices of least revenue are those with 0 <= p <= b that sum to the global bid. The nearest to a
  // reference point moves every price from it by one amount, as far as those limits allow. From zero that
  // amount is a common cap, so the proxy rule is nearest-zero here.
  BNE_FN void price_locals(const Sale<T>& sale, V whole, V surplus) const {
    const int64_t locals = sale.bidders - 1;
    const bool from_bids = rule == LocalRule::kFirstPrice || rule == LocalRule::kNearestBid;
    const bool from_zero = rule == LocalRule::kNearestZero || rule == LocalRule::kProxy;
    const auto room = sale.work();
    V shortfall = whole;
    for (int64_t local = 0; local < locals; ++local) {
      const V bid = sale.bid(local);
      const V reference = from_bids ? bid : from_zero ? 0 : max(bid - surplus, 0);
      sale.paid(local) = reference;
      room[local] = from_bids ? bid : bid - reference;
      shortfall -= reference;
    }
    if (rule == LocalRule::kFirstPrice || rule == LocalRule::kVcg) return;
    const V level = water_level(from_bids ? surplus : max(shortfall, 0), room, locals);
    for (int64_t local = 0; local < locals; ++local) {
      const V bid = sale.bid(local);
      sale.paid(local) = from_bids ? max(bid - level, 0) : min(sale.paid(local) + level, bid);
    }
  }

  // The t at which the min(cap, t) sum to `amount`. Newton's method rises to it, and passes a cap at each
  // step.
  BNE_FN static V water_level(V amount, Scratch<V> caps, int64_t count) {
    V level = amount * (T(1) / T(count));
    for (int64_t steps = count - 1; steps > 0; --steps) {
      V rest = amount, sharers = 0;
      for (int64_t index = 0; index < count; ++index) {
        rest -= select(caps[index] < level, caps[index], 0);
        sharers += indicator<T>(caps[index] >= level);
      }
      const V before = level;
      level = max(level, rest / max(sharers, 1));
      if (steps > 1 && all(level == before)) break;
    }
    return level;
  }
};

BNE_KERNELS(BNE_AUCTION(Play, LocalGlobal), BNE_AUCTION(CriticalBids, LocalGlobal),
            BNE_AUCTION(Fitness, LocalGlobal));

}  // namespace bne::BNE_TARGET
