// A contract bought whole from one supplier, or in halves from two. Winners are paid their bids.
#pragma once

#include "kernels/shared/fitness.h"
#include "kernels/shared/order.h"

namespace bne::BNE_TARGET {

template <class T>
struct SplitAward {
  static constexpr const char* kPlay = "split_award";
  static constexpr const char* kCritical = "split_award_critical";
  static constexpr const char* kFitness = "split_award_fitness";
  static constexpr int kWhole = 0, kHalf = 1;
  static constexpr int kUsualBidders = 2, kUsualDim = 2;
  using V = Vec<T>;

  void fields(auto&) {}
  void check(int64_t bidders, int64_t dim) const {
    require(bidders >= 2 && dim == 2, "there must be two suppliers or more, with two bids each");
  }
  int64_t scratch(int64_t bidders, int64_t) const { return bidders; }

  // The lowest price leads, so the leaders' values are negated prices. One draw a supplier serves both
  // awards.
  BNE_FN void play(const Sale<T>& sale) const {
    const auto luck = sale.work();
    Leader<T> whole, half, other_half;
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      luck[bidder] = sale.luck(bidder);
      whole.consider(bidder, -sale.bid(bidder, kWhole), luck[bidder]);
      half.consider(bidder, -sale.bid(bidder, kHalf), luck[bidder]);
    }
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder)
      other_half.consider(bidder, select(half.is(bidder), -kInfinity<T>, -sale.bid(bidder, kHalf)),
                          luck[bidder]);
    const Mask<T> split = half.value + other_half.value >= whole.value;
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      const Mask<T> alone = whole.is(bidder) & !split,
                    shares = split & (half.is(bidder) | other_half.is(bidder));
      sale.won(bidder, kWhole) = select(alone, V(-1), 0);
      sale.won(bidder, kHalf) = select(shares, V(-1), 0);
      sale.paid(bidder) =
          select(alone, -sale.bid(bidder, kWhole), select(shares, -sale.bid(bidder, kHalf), 0));
    }
  }

  // The whole must undercut the rivals' cheapest award; a half must do so together with their cheapest half.
  BNE_FN void critical(const Sale<T>& sale, int64_t bidder) const {
    V whole = kInfinity<T>, half = whole, other_half = whole;
    for (int64_t rival = 0; rival < sale.bidders; ++rival) {
      if (rival == bidder) continue;
      whole = min(whole, sale.bid(rival, kWhole));
      other_half = min(other_half, max(half, sale.bid(rival, kHalf)));
      half = min(half, sale.bid(rival, kHalf));
    }
    sale.won(bidder, kWhole) = min(whole, half + other_half);
    sale.won(bidder, kHalf) = sale.won(bidder, kWhole) - half;
  }
};

BNE_KERNELS(BNE_AUCTION(Play, SplitAward), BNE_AUCTION(CriticalBids, SplitAward),
            BNE_AUCTION(Fitness, SplitAward));

}  // namespace bne::BNE_TARGET
