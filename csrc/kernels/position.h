// Position auctions: slots with falling numbers of clicks, at first, generalised second or VCG prices.
#pragma once

#include "kernels/shared/fitness.h"
#include "kernels/shared/order.h"

namespace bne::BNE_TARGET {

enum class PositionRule { kFirstPrice, kSecondPrice, kVcg };

// The k-th highest bid gets the k-th slot's clicks, if it meets the reserve. Bids are per click.
template <class T>
struct PositionAuction {
  static constexpr const char* kPlay = "position";
  static constexpr const char* kFitness = "position_fitness";
  using V = Vec<T>;
  PositionRule rule;
  In<double, 1> clicks;
  T reserve;

  void fields(auto& field) {
    field("rule", rule);
    field("clicks", clicks, "slots");
    field("reserve", reserve);
  }
  void check(int64_t, int64_t dim) const {
    require(rule >= PositionRule::kFirstPrice && rule <= PositionRule::kVcg, "unknown rule");
    require(dim == 1, "an advertiser makes one bid");
  }
  int64_t scratch(int64_t bidders, int64_t) const { return 2 * bidders + min(clicks.size[0], bidders) + 1; }

  BNE_FN void play(const Sale<T>& sale) const {
    const int64_t places = min(clicks.size[0], sale.bidders);
    const auto luck = sale.work(), unplaced = luck + sale.bidders;
    const auto due = charge_places(sale, places, unplaced + sale.bidders);
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
      luck[bidder] = sale.luck(bidder);
      unplaced[bidder] = sale.bid(bidder);
      sale.won(bidder) = sale.paid(bidder) = 0;
    }
    for (int64_t place = 0; place < places; ++place) {
      Leader<T> next;
      for (int64_t bidder = 0; bidder < sale.bidders; ++bidder)
        next.consider(bidder, unplaced[bidder], luck[bidder]);
      const Mask<T> admitted = next.value >= reserve;
      for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) {
        const Mask<T> placed = admitted & next.is(bidder);
        sale.won(bidder) = select(placed, T(clicks(place)), sale.won(bidder));
        sale.paid(bidder) = select(placed, due[place], sale.paid(bidder));
        unplaced[bidder] = select(placed, -kInfinity<T>, unplaced[bidder]);
      }
    }
  }

 private:
  // What the holder of each place pays. `top` is room for one more bid than there are places, and each
  // payment overwrites the bid below its place. Under VCG, slots that outnumber the bidders would all go at
  // the reserve, so their terms add up to the last place's clicks.
  BNE_FN Scratch<V> charge_places(const Sale<T>& sale, int64_t places, Scratch<V> top) const {
    keep_highest(top, places + 1, sale.bidders, reserve, [&](int64_t bidder) { return sale.bid(bidder); });
    V displaced = 0;
    for (int64_t place = places - 1; place >= 0; --place) {
      const double rate = clicks(place), lower = place + 1 < places ? clicks(place + 1) : 0;
      const V as_bid = T(rate) * top[place], next = top[place + 1];
      displaced += T(rate - lower) * next;
      if (rule == PositionRule::kFirstPrice)
        top[place + 1] = as_bid;
      else if (rule == PositionRule::kSecondPrice)
        top[place + 1] = T(rate) * next;
      else
        top[place + 1] = min(displaced, as_bid);  // Among equal bids, rounding could pass the bid.
    }
    return top + 1;
  }
};

BNE_KERNELS(BNE_AUCTION(Play, PositionAuction), BNE_AUCTION(Fitness, PositionAuction));

}  // namespace bne::BNE_TARGET
