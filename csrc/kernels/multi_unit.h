// Identical units, sold to the highest bids: pay as bid, at a uniform price, or at VCG prices.
#pragma once

#include "kernels/shared/fitness.h"
#include "kernels/shared/order.h"

namespace bne::BNE_TARGET {

enum class UnitRule { kFirstPrice, kUniform, kVcg };

// A bid's slot is its place in the sale, bidder * demand + unit, once each bidder's bids are sorted.
template <class T>
struct MultiUnit {
  static constexpr const char* kPlay = "multi_unit";
  static constexpr const char* kCritical = "multi_unit_critical";
  static constexpr const char* kFitness = "multi_unit_fitness";
  static constexpr int kUsualBidders = 2, kUsualDim = 2;
  static constexpr int kFewBids = 4;  // So few are all sorted, in loops that the compiler can unroll.
  using V = Vec<T>;
  UnitRule rule;
  int64_t units;

  void fields(auto& field) {
    field("rule", rule);
    field("units", units);
  }
  void check(int64_t, int64_t demand) const {
    require(rule >= UnitRule::kFirstPrice && rule <= UnitRule::kVcg, "unknown rule");
    require(demand <= units && units < (1 << 24), "units must be at least the demand, and below 2^24");
  }
  int64_t scratch(int64_t bidders, int64_t demand) const {
    return max(max(units + 1, kFewBids), rule == UnitRule::kVcg ? (bidders + 1) * demand : 0);
  }

  BNE_FN void play(const Sale<T>& sale) const {
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder)
      for (int64_t unit = 1; unit < sale.dim; ++unit)
        sale.bid(bidder, unit) = insert_falling(sale.bids(bidder), unit, sale.bid(bidder, unit));
    const int64_t slots = sale.bidders * sale.dim;
    const auto top = sale.work();
    const int64_t kept = slots <= kFewBids ? slots : min(units + 1, slots);
    keep_highest(top, kept, slots, T(0), [&](int64_t slot) { return sale.bid(0, slot); });
    const V last_winning = units < slots ? top[units - 1] : 0, first_losing = units < slots ? top[units] : 0;
    if (units < slots && any(last_winning == first_losing))
      draw_winners(sale, last_winning);
    else
      for (int64_t slot = 0; slot < slots; ++slot)
        sale.won(0, slot) = indicator<T>(sale.bid(0, slot) >= last_winning);
    if (rule == UnitRule::kVcg) return charge_displaced_bids(sale);
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      V due = 0;
      for (int64_t unit = 0; unit < sale.dim; ++unit)
        due += sale.won(bidder, unit) * (rule == UnitRule::kUniform ? first_losing : sale.bid(bidder, unit));
      sale.paid(bidder) = due;
    }
  }

  // To win a k-th unit, a bidder must displace the k-th lowest of the bids that would win without it.
  BNE_FN void critical(const Sale<T>& sale, int64_t bidder) const {
    const auto top = sale.work();
    for (int64_t unit = 0; unit < sale.dim; ++unit) sale.bid(bidder, unit) = 0;
    keep_highest(top, units, sale.bidders * sale.dim, T(0), [&](int64_t slot) { return sale.bid(0, slot); });
    for (int64_t unit = 0; unit < sale.dim; ++unit) sale.won(bidder, unit) = top[units - 1 - unit];
  }

 private:
  BNE_FN static V units_won(const Sale<T>& sale, int64_t bidder) {
    V count = 0;
    for (int64_t unit = 0; unit < sale.dim; ++unit) count += sale.won(bidder, unit);
    return count;
  }

  // Bids above the margin win, and those at it are ranked by luck, and then by slot.
  BNE_FN void draw_winners(const Sale<T>& sale, V margin) const {
    const int64_t slots = sale.bidders * sale.dim;
    for (int64_t slot = 0; slot < slots; ++slot) {
      const V bid = sale.bid(0, slot);
      sale.won(0, slot) = select(bid > margin, 2, select(bid == margin, sale.luck(slot), -1));
    }
    mark_highest(sale.work(), units, slots, sale.allocation());
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      const V count = units_won(sale, bidder);
      for (int64_t unit = 0; unit < sale.dim; ++unit) sale.won(bidder, unit) = indicator<T>(T(unit) < count);
    }
  }

  // A winner of k units pays its rivals' k highest losing bids. One pass lists the highest before each
  // bidder, and a pass back merges in the highest after it.
  BNE_FN void charge_displaced_bids(const Sale<T>& sale) const {
    const auto after = sale.work(), before = after + sale.dim;
    for (int64_t place = 0; place < sale.dim; ++place) after[place] = before[place] = 0;
    for (int64_t bidder = 1; bidder < sale.bidders; ++bidder) {
      const auto rivals = before + bidder * sale.dim;
      for (int64_t place = 0; place < sale.dim; ++place)
        rivals[place] = before[(bidder - 1) * sale.dim + place];
      list_losing_bids(sale, bidder - 1, rivals);
    }
    for (int64_t bidder = sale.bidders - 1; bidder >= 0; --bidder) {
      const auto rivals = before + bidder * sale.dim;
      V due = 0;
      for (int64_t place = 0; place < sale.dim; ++place) {
        insert_falling(rivals + place, sale.dim - place, after[place]);
        due += sale.won(bidder, place) * rivals[place];
      }
      sale.paid(bidder) = due;
      list_losing_bids(sale, bidder, after);
    }
  }

  BNE_FN static void list_losing_bids(const Sale<T>& sale, int64_t bidder, Scratch<V> list) {
    for (int64_t unit = 0; unit < sale.dim; ++unit)
      insert_falling(list, sale.dim, select(sale.won(bidder, unit) > 0, 0, sale.bid(bidder, unit)));
  }
};

BNE_KERNELS(BNE_AUCTION(Play, MultiUnit), BNE_AUCTION(CriticalBids, MultiUnit),
            BNE_AUCTION(Fitness, MultiUnit));

}  // namespace bne::BNE_TARGET
