// Single-item auctions, or several side by side: first, second and third price and all-pay, with a reserve.
#pragma once

#include "kernels/shared/draws.h"

namespace bne::BNE_TARGET {

enum class ItemRule { kFirstPrice, kSecondPrice, kThirdPrice, kAllPay };

// A procurement is the same auction on negated bids, with negated outcomes.
template <class T>
struct SingleItem {
  static constexpr const char* kName = "single_item";
  In<T, 3> bids;
  Out<T, 3> allocation;
  Out<T, 2> payments;
  ItemRule rule;
  T reserve;
  bool procurement;
  int64_t seed;

  void fields(auto& field) {
    field("bids", bids, "batch bidders items");
    field("allocation", allocation, "batch bidders items");
    field("payments", payments, "batch bidders");
    field("rule", rule);
    field("reserve", reserve);
    field("procurement", procurement);
    field("seed", seed);
  }

  void run(Device& device) const {
    require(rule >= ItemRule::kFirstPrice && rule <= ItemRule::kAllPay, "unknown rule");
    const int64_t bidders = bids.size[1], items = bids.size[2];
    const T sign = procurement ? -1 : 1;
    device.map<T>(
        1, bids.size[0], 2 * bidders, BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<Vec<T>> offers) {
          const auto paid = offers + bidders;
          for (int64_t bidder = 0; bidder < bidders; ++bidder) paid[bidder] = 0;
          for (int64_t item = 0; item < items; ++item) {
            Vec<T> first = -kInfinity<T>, second = first, third = first, winner = 0;
            for (int64_t bidder = 0; bidder < bidders; ++bidder) {
              const Vec<T> offer = offers[bidder] = sign * bids.load(at, bidder, item);
              winner = select(offer > first, T(bidder), winner);
              third = max(third, min(second, offer));
              second = max(second, min(first, offer));
              first = max(first, offer);
            }
            if (any(first == second)) winner = draw_winner(at, item, offers, first);
            const Vec<T> price = rule == ItemRule::kSecondPrice  ? second
                                 : rule == ItemRule::kThirdPrice ? third
                                                                 : first;
            for (int64_t bidder = 0; bidder < bidders; ++bidder) {
              const Mask<T> admitted = offers[bidder] >= sign * reserve,
                            wins = admitted & (winner == T(bidder));
              allocation.store(select(wins, Vec<T>(sign), 0), at, bidder, item);
              paid[bidder] += rule == ItemRule::kAllPay ? select(admitted, offers[bidder], 0)
                                                        : select(wins, max(price, sign * reserve), 0);
            }
          }
          for (int64_t bidder = 0; bidder < bidders; ++bidder) payments.store(paid[bidder], at, bidder);
        });
  }

  BNE_FN Vec<T> draw_winner(Lanes<T> at, int64_t item, Scratch<Vec<T>> offers, Vec<T> best) const {
    Vec<T> winner = 0, highest = -1;
    for (int64_t bidder = 0; bidder < bids.size[1]; ++bidder) {
      const Vec<T> luck = select(offers[bidder] == best, draw(seed, at, bidder * bids.size[2] + item), -1);
      winner = select(luck > highest, T(bidder), winner);
      highest = max(highest, luck);
    }
    return winner;
  }
};

BNE_KERNELS(SingleItem<float>, SingleItem<double>);

}  // namespace bne::BNE_TARGET
