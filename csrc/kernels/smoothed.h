// First- and second-price auctions with a softmax in place of the argmax, and their derivatives.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

// Each item is shared out by softmax(bids / temperature), and its price is paid in the same shares. The
// reserve takes part as one more bid; minus infinity stands for none. A procurement is the same on negated
// bids.
template <class T>
struct SoftMarket {
  In<T, 3> bids;
  bool second_price, procurement;
  T reserve, floor, temperature;

  void fields(auto& field) {
    field("bids", bids, "batch bidders items");
    field("second_price", second_price);
    field("procurement", procurement);
    field("reserve", reserve);
    field("floor", floor);
    field("temperature", temperature);
  }

  BNE_FN T sign() const { return procurement ? -1 : 1; }
  BNE_FN Vec<T> offer(Lanes<T> at, int64_t bidder, int64_t item) const {
    return sign() * bids.load(at, bidder, item);
  }

  // Writes each bidder's share of the item, and returns its price, which is at least `floor`.
  BNE_FN Vec<T> share_out(Lanes<T> at, int64_t item, Scratch<Vec<T>> shares) const {
    const int64_t bidders = bids.size[1];
    Vec<T> first = floor, second = floor;
    for (int64_t bidder = 0; bidder < bidders; ++bidder) {
      const Vec<T> own = shares[bidder] = offer(at, bidder, item);
      second = max(second, min(first, own));
      first = max(first, own);
    }
    Vec<T> total = weight(reserve - first);
    for (int64_t bidder = 0; bidder < bidders; ++bidder)
      total += shares[bidder] = weight(shares[bidder] - first);
    const Vec<T> unit = 1 / total;
    for (int64_t bidder = 0; bidder < bidders; ++bidder) shares[bidder] *= unit;
    return second_price ? second : first;
  }

  // Far behind the best bid this is exactly zero, since subnormal numbers would slow down all that follows.
  BNE_FN Vec<T> weight(Vec<T> behind) const {
    const Vec<T> exponent = behind * (1 / temperature);
    return select(exponent > kLeastExponent, exp(max(exponent, kLeastExponent)), 0);
  }
  static constexpr T kLeastExponent = -30;
};

template <class T>
struct SmoothedOutcome {
  static constexpr const char* kName = "smoothed_outcome";
  SoftMarket<T> market;
  Out<T, 3> allocation;
  Out<T, 2> payments;

  void fields(auto& field) {
    market.fields(field);
    field("allocation", allocation, "batch bidders items");
    field("payments", payments, "batch bidders");
  }

  void run(Device& device) const {
    const int64_t bidders = allocation.size[1];
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<Vec<T>> shares) {
      const auto paid = shares + bidders;
      for (int64_t bidder = 0; bidder < bidders; ++bidder) paid[bidder] = 0;
      for (int64_t item = 0; item < allocation.size[2]; ++item) {
        const Vec<T> price = market.share_out(at, item, shares);
        for (int64_t bidder = 0; bidder < bidders; ++bidder) {
          allocation.store(market.sign() * shares[bidder], at, bidder, item);
          paid[bidder] += shares[bidder] * price;
        }
      }
      for (int64_t bidder = 0; bidder < bidders; ++bidder) payments.store(paid[bidder], at, bidder);
    };
    device.map<T>(1, allocation.size[0], 2 * bidders, body);
  }
};

// The derivative of each bidder's gain, allocation · values − payments, with respect to its own bids:
// (v − p) x (1 − x) / temperature, less x for the bid that sets the price p.
template <class T>
struct SmoothedSlopes {
  static constexpr const char* kName = "smoothed_slopes";
  SoftMarket<T> market;
  In<T, 3> values;
  Out<T, 3> slopes;

  void fields(auto& field) {
    market.fields(field);
    field("values", values, "batch bidders items");
    field("slopes", slopes, "batch bidders items");
  }

  void run(Device& device) const {
    const auto body = BNE_LAMBDA(int64_t item, Lanes<T> at, Scratch<Vec<T>> shares) {
      const Vec<T> price = market.share_out(at, item, shares);
      for (int64_t bidder = 0; bidder < slopes.size[1]; ++bidder) {
        const Vec<T> share = shares[bidder], margin = market.sign() * values.load(at, bidder, item) - price;
        const Vec<T> paying = select(market.offer(at, bidder, item) == price, share, 0);
        const Vec<T> winning = margin * share * (1 - share) * (1 / market.temperature);
        slopes.store(market.sign() * (winning - paying), at, bidder, item);
      }
    };
    device.map<T>(slopes.size[2], slopes.size[0], slopes.size[1], body);
  }
};

// For each bid, the weighted sums over `rivals` of the share x = sigmoid((bid − rival) / temperature) and of
// its first two derivatives with respect to bid / temperature.
template <class T>
struct SmoothedShare {
  static constexpr const char* kName = "smoothed_share";
  In<T, 1> bids, rivals, weights;
  Out<double, 2> sums;
  T temperature;

  void fields(auto& field) {
    field("bids", bids, "bids");
    field("rivals", rivals, "samples");
    field("weights", weights, "samples");
    field("sums", sums, "bids 3");
    field("temperature", temperature);
  }

  void run(Device& device) const {
    const auto body = BNE_LAMBDA(int64_t bid, Lanes<T> at, Scratch<Vec<T>>, Sums<T> totals) {
      const Vec<T> behind = (rivals.load(at) - bids(bid)) * (1 / temperature);
      const Vec<T> odds = exp(clamp(behind, -kWidest, kWidest)), share = 1 / (1 + odds);
      const Vec<T> rest = odds * share, part = weights.load(at) * share, slope = part * rest;
      totals.add(0, part);
      totals.add(1, slope);
      totals.add(2, slope * (rest - share));
    };
    device.reduce<T>(sums, rivals.size[0], 0, body);
  }
  static constexpr T kWidest = 30;  // Keeps float32 clear of overflow and of subnormal numbers.
};

BNE_KERNELS(SmoothedOutcome<float>, SmoothedOutcome<double>, SmoothedSlopes<float>, SmoothedSlopes<double>,
            SmoothedShare<float>, SmoothedShare<double>);

}  // namespace bne::BNE_TARGET
