// Contests, in which everyone pays its bid.
#pragma once

#include "kernels/shared/fitness.h"
#include "kernels/shared/order.h"

namespace bne::BNE_TARGET {

// Bidder i wins with chance b_i^r / sum of b_j^r. The chances are equal if nobody bids.
template <class T>
struct Tullock {
  static constexpr const char* kPlay = "tullock";
  static constexpr const char* kFitness = "tullock_fitness";
  using V = Vec<T>;
  T exponent;

  void fields(auto& field) { field("exponent", exponent); }
  void check(int64_t, int64_t dim) const { require(dim == 1, "a contestant makes one bid"); }
  int64_t scratch(int64_t, int64_t) const { return 0; }

  BNE_FN void play(const Sale<T>& sale) const {
    V top = 0, total = 0;
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) top = max(top, sale.bid(bidder));
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      const V share = select(top > 0, sale.bid(bidder) / top, 1);
      total += sale.won(bidder) = exponent == 1 ? share : pow(share, exponent);
      sale.paid(bidder) = sale.bid(bidder);
    }
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) sale.won(bidder) /= total;
  }
};

// The k-th prize goes to the k-th highest bid.
template <class T>
struct RankOrder {
  static constexpr const char* kPlay = "rank_order";
  static constexpr const char* kFitness = "rank_order_fitness";
  In<double, 1> prizes;

  void fields(auto& field) { field("prizes", prizes, "prizes"); }
  void check(int64_t, int64_t dim) const { require(dim == 1, "a contestant makes one bid"); }
  int64_t scratch(int64_t bidders, int64_t) const { return 2 * bidders; }

  BNE_FN void play(const Sale<T>& sale) const {
    const auto luck = sale.work(), unplaced = luck + sale.bidders;
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      luck[bidder] = sale.luck(bidder);
      unplaced[bidder] = sale.paid(bidder) = sale.bid(bidder);
      sale.won(bidder) = 0;
    }
    for (int64_t place = 0; place < min(prizes.size[0], sale.bidders); ++place) {
      Leader<T> next;
      for (int64_t bidder = 0; bidder < sale.bidders; ++bidder)
        next.consider(bidder, unplaced[bidder], luck[bidder]);
      for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
        sale.won(bidder) = select(next.is(bidder), T(prizes(place)), sale.won(bidder));
        unplaced[bidder] = select(next.is(bidder), -kInfinity<T>, unplaced[bidder]);
      }
    }
  }
};

BNE_KERNELS(BNE_AUCTION(Play, Tullock), BNE_AUCTION(Fitness, Tullock), BNE_AUCTION(Play, RankOrder),
            BNE_AUCTION(Fitness, RankOrder));

}  // namespace bne::BNE_TARGET
