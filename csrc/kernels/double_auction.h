// The k-double auction: buyers and sellers of one unit each trade at one price that clears the market.
#pragma once

#include "kernels/shared/fitness.h"
#include "kernels/shared/order.h"

namespace bne::BNE_TARGET {

// The sellers come last. Of all bids and asks, the `sellers` highest end up holding a unit.
template <class T>
struct DoubleAuction {
  static constexpr const char* kPlay = "double_auction";
  static constexpr const char* kFitness = "double_auction_fitness";
  using V = Vec<T>;
  int64_t sellers;
  T k;

  void fields(auto& field) {
    field("sellers", sellers);
    field("k", k);
  }
  void check(int64_t bidders, int64_t dim) const {
    require(sellers > 0 && sellers < bidders, "a double auction needs a buyer and a seller");
    require(k >= 0 && k <= 1, "k must be from 0 to 1");
    require(dim == 1, "a trader makes one bid");
  }
  int64_t scratch(int64_t, int64_t) const { return sellers + 1; }

  BNE_FN void play(const Sale<T>& sale) const {
    const auto top = sale.work();
    keep_highest(top, sellers + 1, sale.bidders, -kInfinity<T>,
                 [&](int64_t bidder) { return sale.bid(bidder); });
    const V low = top[sellers], high = top[sellers - 1];
    const V price = clamp((1 - k) * low + k * high, low, high);  // Rounding could pass either.
    if (any(low == high))
      draw_holders(sale, high);
    else
      for (int64_t bidder = 0; bidder < sale.bidders; ++bidder)
        sale.won(bidder) = indicator<T>(sale.bid(bidder) >= high);
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      const V bought = sale.won(bidder) -= endowment(sale, bidder);
      sale.paid(bidder) = select(bought == 0, 0, bought * price);
    }
  }

 private:
  BNE_FN T endowment(const Sale<T>& sale, int64_t bidder) const {
    return bidder < sale.bidders - sellers ? 0 : 1;
  }

  // Bids above the margin hold a unit. At it, buyers rank above sellers, and then luck decides.
  BNE_FN void draw_holders(const Sale<T>& sale, V margin) const {
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      const V bid = sale.bid(bidder), lot = sale.luck(bidder) - endowment(sale, bidder);
      sale.won(bidder) = select(bid > margin, 2, select(bid == margin, lot, -2));
    }
    mark_highest(sale.work(), sellers, sale.bidders, sale.allocation());
  }
};

BNE_KERNELS(BNE_AUCTION(Play, DoubleAuction), BNE_AUCTION(Fitness, DoubleAuction));

}  // namespace bne::BNE_TARGET
