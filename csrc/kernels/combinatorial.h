// Combinatorial auctions under first price and VCG. The core rules are in core_prices.h.
#pragma once

#include "kernels/combinatorial/allocations.h"
#include "kernels/shared/fitness.h"

namespace bne::BNE_TARGET {

template <class T>
struct Combinatorial {
  static constexpr const char* kPlay = "combinatorial";
  static constexpr const char* kCritical = "combinatorial_critical";
  static constexpr const char* kFitness = "combinatorial_fitness";
  static constexpr int kUsualDim = 2;
  using V = Vec<T>;
  Allocations<T> allocations;
  bool vcg;

  void fields(auto& field) {
    allocations.fields(field);
    field("vcg", vcg);
  }
  void check(int64_t, int64_t) const { allocations.check(); }
  int64_t scratch(int64_t, int64_t dim) const { return allocations.scratch() + dim + 2; }

  // Under VCG, a winner's discount on its bid is the welfare that would be lost without it.
  BNE_FN void play(const Sale<T>& sale) const {
    if (!vcg) {
      allocations.template allocate<false>(sale);
      return;
    }
    const V best = allocations.template allocate<true>(sale);
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      V without = 0;
      for (int64_t coalition = 0; coalition < allocations.coalitions.size[0]; ++coalition)
        if (!(allocations.coalitions(coalition) >> bidder & 1))
          without = max(without, allocations.welfare(sale, coalition));
      sale.paid(bidder) = max(0, sale.paid(bidder) - (best - without));
    }
  }

  // What the others lose if the bidder takes each bundle. That is infinite for padding.
  BNE_FN void critical(const Sale<T>& sale, int64_t bidder) const {
    prepare(sale, bidder);
    const auto others = kept(sale);
    for (int64_t entry = 0; entry < sale.dim; ++entry)
      sale.won(bidder, entry) = others[sale.dim + 1] - others[entry];
  }

  // Keeps the others' welfare under each of the bidder's choices, and then their welfare without it.
  BNE_FN void prepare(const Sale<T>& sale, int64_t bidder) const {
    kept(sale)[sale.dim + 1] = allocations.others_by_choice(sale, bidder, kept(sale));
  }

  BNE_FN void settle(const Sale<T>& sale, int64_t bidder) const {
    const auto others = kept(sale);
    Highest<T> top;
    for (int64_t entry = 0; entry < sale.dim; ++entry)
      top.consider(others[entry] + sale.bid(bidder, entry), entry);
    top.consider(others[sale.dim], sale.dim);
    // Choices that tie, or might in another order of summing, need the whole auction and its draws.
    if (any(top.next >= top.best * (1 - T(sale.bidders) * kEpsilon<T>))) return play(sale);
    allocations.award(sale, bidder, top.index);
    if (vcg) sale.paid(bidder) = max(0, sale.paid(bidder) - max(0, top.best - others[sale.dim + 1]));
  }

 private:
  BNE_FN Scratch<V> kept(const Sale<T>& sale) const { return sale.work() + allocations.scratch(); }
};

BNE_KERNELS(BNE_AUCTION(Play, Combinatorial), BNE_AUCTION(CriticalBids, Combinatorial),
            BNE_AUCTION(Fitness, Combinatorial));

}  // namespace bne::BNE_TARGET
