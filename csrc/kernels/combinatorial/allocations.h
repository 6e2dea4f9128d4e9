// Winner determination, by a walk over the feasible allocations that ops/allocations.py lists.
#pragma once

#include "kernels/shared/auction.h"

namespace bne::BNE_TARGET {

// The highest of several offers, the one that made it, and the next highest.
template <class T>
struct Highest {
  Vec<T> best = -kInfinity<T>, next = -kInfinity<T>;
  Ints<T> index = 0;

  BNE_FN void consider(Vec<T> offer, int64_t place) {
    index = select(offer > best, Ints<T>(Int<T>(place)), index);
    next = max(next, min(best, offer));
    best = max(best, offer);
  }
};

// Uses the start of a sale's `work`, and leaves there the best welfare of each coalition.
template <class T>
struct Allocations {
  using V = Vec<T>;
  enum Column { kWinners, kEntry, kCoalition, kSlot };
  In<uint8_t, 2> choices;
  In<int32_t, 2> steps;
  In<int64_t, 1> coalitions;

  void fields(auto& field) {
    field("choices", choices, "allocations bidders");
    field("steps", steps, "allocations 4");
    field("coalitions", coalitions, "coalitions");
  }
  void check() const { require(steps.size[0] > 1 && coalitions.size[0] > 1, "no allocation is listed"); }
  BNE_FN int64_t scratch() const { return coalitions.size[0] + choices.size[1] + 1; }

  // The most that exactly these bidders can bid together. Valid after allocate<true>.
  BNE_FN V& welfare(const Sale<T>& sale, int64_t coalition) const { return sale.work()[coalition]; }

  // Fills every `won`, charges winners their bids, and gives the sum of those.
  template <bool kByCoalition>
  BNE_FN V allocate(const Sale<T>& sale) const {
    if constexpr (kByCoalition)
      for (int64_t coalition = 0; coalition < coalitions.size[0]; ++coalition) welfare(sale, coalition) = 0;
    Highest<T> top;
    walk(sale, [&](int64_t allocation, V sum) {
      if constexpr (kByCoalition) {
        V& best = welfare(sale, steps(allocation, kCoalition));
        best = max(best, sum);
      }
      if (steps(allocation, kSlot) >= 0) top.consider(sum, allocation);
    });
    const Ints<T> chosen = any(top.best == top.next) ? draw_among(sale, top.best) : top.index;
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder)
      award(sale, bidder, Ints<T>::from([&](int lane) { return choices(chosen[lane], bidder); }));
    return top.best;
  }

  // Gives a bidder the bundle that `choice` names, or none if that is `dim`, at its bid.
  static BNE_FN void award(const Sale<T>& sale, int64_t bidder, Ints<T> choice) {
    V paid = 0;
    for (int64_t entry = 0; entry < sale.dim; ++entry) {
      const Mask<T> wins = choice == Int<T>(entry);
      sale.won(bidder, entry) = indicator<T>(wins);
      paid = select(wins, sale.bid(bidder, entry), paid);
    }
    sale.paid(bidder) = paid;
  }

  // For each of a bidder's dim + 1 choices, finds the most that the others bid in an allocation that can win.
  // Gives the most of all, which is their welfare without it. Clears the bidder's own bids.
  BNE_FN V others_by_choice(const Sale<T>& sale, int64_t bidder, Scratch<V> others) const {
    for (int64_t entry = 0; entry < sale.dim; ++entry) sale.bid(bidder, entry) = 0;
    for (int64_t choice = 0; choice <= sale.dim; ++choice) others[choice] = -kInfinity<T>;
    V most = 0;
    walk(sale, [&](int64_t allocation, V sum) {
      if (steps(allocation, kSlot) < 0) return;
      V& best = others[choices(allocation, bidder)];
      best = max(best, sum);
      most = max(most, sum);
    });
    return most;
  }

 private:
  // Calls visit(allocation, the sum of its bids) on each but the empty one.
  template <class Visit>
  BNE_FN void walk(const Sale<T>& sale, Visit visit) const {
    const auto sums = sale.work() + coalitions.size[0];
    sums[0] = 0;
    for (int64_t allocation = 1; allocation < steps.size[0]; ++allocation) {
      const int winners = steps(allocation, kWinners);
      visit(allocation, sums[winners] = sums[winners - 1] + sale.bid(0, steps(allocation, kEntry)));
    }
  }

  BNE_FN Ints<T> draw_among(const Sale<T>& sale, V best) const {
    Highest<T> luckiest;
    walk(sale, [&](int64_t allocation, V sum) {
      const int slot = steps(allocation, kSlot);
      if (slot >= 0 && any(sum == best))
        luckiest.consider(select(sum == best, sale.luck(slot), -1), allocation);
    });
    return luckiest.index;
  }
};

}  // namespace bne::BNE_TARGET
