// Identical units, sold or bought: pay as bid, at one of two uniform prices, or at VCG prices.
#pragma once

#include "kernels/shared/fitness.h"
#include "kernels/shared/order.h"

namespace bne::BNE_TARGET {

enum class UnitRule { kFirstPrice, kUniform, kVcg, kLastAccepted };

// A bid's slot is its place in the sale, bidder * demand + unit, once each bidder's bids are sorted.
// A procurement is a sale on negated bids, whose payments are negative, and whose allocation is negated.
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
  T reserve;
  bool procurement;

  void fields(auto& field) {
    field("rule", rule);
    field("units", units);
    field("reserve", reserve);
    field("procurement", procurement);
  }
  void check(int64_t, int64_t demand) const {
    require(rule >= UnitRule::kFirstPrice && rule <= UnitRule::kLastAccepted, "unknown rule");
    require(demand <= units && units < (1 << 24), "units must be at least the demand, and below 2^24");
  }
  int64_t scratch(int64_t bidders, int64_t demand) const {
    return max(max(units + 1, kFewBids), rule == UnitRule::kVcg ? (bidders + 1) * demand : 0);
  }

  BNE_FN void play(const Sale<T>& sale) const {
    if (procurement) negate(sale.bids(0), sale.bidders * sale.dim);
    sell(sale);
    if (procurement) negate(sale.bids(0), 2 * sale.bidders * sale.dim);  // The allocation follows the bids.
  }

  // To win a k-th unit, a bidder must displace the k-th lowest of the bids that would win without it.
  BNE_FN void critical(const Sale<T>& sale, int64_t bidder) const {
    const int64_t slots = sale.bidders * sale.dim;
    const auto top = sale.work();
    if (procurement) negate(sale.bids(0), slots);
    for (int64_t unit = 0; unit < sale.dim; ++unit) sale.bid(bidder, unit) = least();
    keep_highest(top, units, slots, least(), [&](int64_t slot) { return sale.bid(0, slot); });
    if (procurement) negate(top, units);
    for (int64_t unit = 0; unit < sale.dim; ++unit) sale.won(bidder, unit) = top[units - 1 - unit];
  }

 private:
  // The least bid that counts in the sale.
  BNE_FN T least() const { return procurement ? -reserve : reserve; }

  BNE_FN static void negate(Scratch<V> amounts, int64_t count) {
    for (int64_t index = 0; index < count; ++index) amounts[index] = T(0) - amounts[index];
  }

  BNE_FN void sell(const Sale<T>& sale) const {
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder)
      for (int64_t unit = 1; unit < sale.dim; ++unit)
        sale.bid(bidder, unit) = insert_falling(sale.bids(bidder), unit, sale.bid(bidder, unit));
    const int64_t slots = sale.bidders * sale.dim;
    const auto top = sale.work();
    const int64_t kept = slots <= kFewBids ? slots : min(units + 1, slots);
    keep_highest(top, kept, slots, least(), [&](int64_t slot) { return sale.bid(0, slot); });
    const V margin = units < slots ? top[units - 1] : least();
    const V first_losing = units < slots ? top[units] : least();
    V claims = 0;
    for (int64_t slot = 0; slot < slots; ++slot)
      claims += sale.won(0, slot) = indicator<T>(sale.bid(0, slot) >= margin);
    if (any(claims > T(units))) draw_winners(sale, margin);
    if (rule == UnitRule::kVcg) return charge_displaced_bids(sale);
    const V price = rule == UnitRule::kLastAccepted ? last_accepted(sale) : first_losing;
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      V due = 0;
      for (int64_t unit = 0; unit < sale.dim; ++unit)
        due += if_won(sale, bidder, unit, rule == UnitRule::kFirstPrice ? sale.bid(bidder, unit) : price);
      sale.paid(bidder) = due;
    }
  }

  // Not a product, since a price that nobody pays may be infinite.
  BNE_FN static V if_won(const Sale<T>& sale, int64_t bidder, int64_t unit, V price) {
    return select(sale.won(bidder, unit) > 0, price, 0);
  }

  BNE_FN static V last_accepted(const Sale<T>& sale) {
    V lowest = kInfinity<T>;
    for (int64_t slot = 0; slot < sale.bidders * sale.dim; ++slot)
      lowest = select(sale.won(0, slot) > 0, min(lowest, sale.bid(0, slot)), lowest);
    return lowest;
  }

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
      for (int64_t unit = 0; unit < sale.dim; ++unit)
        sale.won(bidder, unit) = indicator<T>((T(unit) < count) & (sale.bid(bidder, unit) >= margin));
    }
  }

  // A winner of k units pays its rivals' k highest losing bids, each at least the reserve. One pass lists the
  // highest before each bidder, and a pass back merges in the highest after it.
  BNE_FN void charge_displaced_bids(const Sale<T>& sale) const {
    const auto after = sale.work(), before = after + sale.dim;
    for (int64_t place = 0; place < sale.dim; ++place) after[place] = before[place] = least();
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
        due += if_won(sale, bidder, place, rivals[place]);
      }
      sale.paid(bidder) = due;
      list_losing_bids(sale, bidder, after);
    }
  }

  BNE_FN void list_losing_bids(const Sale<T>& sale, int64_t bidder, Scratch<V> list) const {
    for (int64_t unit = 0; unit < sale.dim; ++unit)
      insert_falling(list, sale.dim, select(sale.won(bidder, unit) > 0, least(), sale.bid(bidder, unit)));
  }
};

BNE_KERNELS(BNE_AUCTION(Play, MultiUnit), BNE_AUCTION(CriticalBids, MultiUnit),
            BNE_AUCTION(Fitness, MultiUnit));

}  // namespace bne::BNE_TARGET
