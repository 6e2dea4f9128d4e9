// The distribution of the price to beat: its empirical CDF, a Gaussian kernel density, and that density's
// slope.
//
// With g the plain estimate, reflection at the sample's ends gives g(b) + g(2 low - b) + g(2 high - b)
// between them, and zero outside.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

template <class T>
struct MarketPrice {
  static constexpr const char* kName = "market_price";
  // The binned estimate has this many nodes to a bandwidth, and cuts the Gaussian at kReach nodes.
  static constexpr int kNodes = 16, kReach = 5 * kNodes;
  using V = Vec<T>;
  In<T, 1> prices;  // All of them, rising.
  In<T, 1> smooth;  // Those that the density is made of, all within [low, high].
  In<T, 1> bids;
  Out<T, 2> result;  // CDF, density and slope.
  T low, high, bandwidth;
  bool reflect, binned;

  void fields(auto& field) {
    field("prices", prices, "samples");
    field("smooth", smooth, "smooth");
    field("bids", bids, "bids");
    field("result", result, "3 bids");
    field("low", low);
    field("high", high);
    field("bandwidth", bandwidth);
    field("reflect", reflect);
    field("binned", binned);
  }

  void run(Device& device) const {
    require(prices.size[0] > 0 && prices.size[0] < (1ll << 31), "there must be 1 to 2^31 - 1 prices");
    require(bandwidth > 0 && high >= low, "the bandwidth must be positive, and the ends in order");
    if (binned) return run_binned(device);
    const auto sums = device.allocate<double>(bids.size[0], 2);
    const auto add_bumps = BNE_LAMBDA(int64_t row, Lanes<T> at, Scratch<V>, Sums<T> sum) {
      const V price = smooth.load(at);
      const T bid = bids(row);
      const Bump total =
          mirrored((bid - price) * (1 / bandwidth), (low - bid + (low - price)) * (1 / bandwidth),
                   (high - bid + (high - price)) * (1 / bandwidth), [](V z) { return gaussian(z); });
      sum.add(0, total.height);
      sum.add(1, total.slope);
    };
    device.reduce<T>(sums, smooth.size[0], 0, add_bumps);
    const auto answer = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<V>) {
      finish(at, {sums.load(at, 0), sums.load(at, 1)});
    };
    device.map<T>(1, bids.size[0], 0, answer);
  }

  // Linear binning, a short convolution and linear interpolation: O(samples + grid + bids).
  void run_binned(Device& device) const {
    const T per_unit = kNodes / bandwidth, span = (high - low) * per_unit;
    require(span <= (1 << 22), "the bandwidth is too small for a grid");
    const int64_t nodes = int64_t(span) + 2 + 2 * kReach;  // Node kReach is at `low`.
    device.expect(smooth.size[0] + bids.size[0] + kNodes * nodes);
    const auto counts = device.allocate<double>(1, nodes + 2 * kReach);
    const auto taps = device.allocate<T>(2, 2 * kReach + 1), curve = device.allocate<T>(2, nodes);

    const auto bin = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<V>, Bins<T> bins) {
      const V place = clamp((smooth.load(at) - low) * per_unit, 0, span);
      const Ints<T> node = cast<Int<T>>(place);
      bins.add(node + 2 * kReach, 1 - (place - cast<T>(node)));
      bins.add(node + 2 * kReach + 1, place - cast<T>(node));
    };
    device.histogram<T>(counts, smooth.size[0], 0, bin);

    const auto tabulate = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<V>) {
      const Bump tap = gaussian((kReach - at.index()) * (T(1) / kNodes));
      taps.store(tap.height, 0, at);
      taps.store(tap.slope, 1, at);
    };
    device.map<T>(1, taps.size[1], 0, tabulate);

    const auto weights = device.allocate<T>(counts.size[1]);
    const auto narrow = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<V>) {
      weights.store(counts.load(0, at), at);
    };
    device.map<T>(1, counts.size[1], 0, narrow);

    const auto convolve = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<V>) {
      V height = 0, slope = 0;
      for (int tap = 0; tap <= 2 * kReach; ++tap) {
        const V count = weights.load(Lanes<T>{at.first + tap, at.count});
        height += count * taps(0, tap);
        slope += count * taps(1, tap);
      }
      curve.store(height, 0, at);
      curve.store(slope, 1, at);
    };
    device.map<T>(1, nodes, 0, convolve);

    const auto answer = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<V>) {
      const V place = (bids.load(at) - low) * per_unit;
      finish(at,
             mirrored(place, -place, 2 * span - place, [&](V x) { return interpolate(curve, x + kReach); }));
    };
    device.map<T>(1, bids.size[0], 0, answer);
  }

  // In units of the bandwidth, and without the Gaussian's constant.
  struct Bump {
    V height, slope;
  };

  static BNE_FN Bump gaussian(V z) {
    const V near = clamp(z, -12, 12), height = select(z == near, exp(T(-0.5) * near * near), 0);
    return {height, -near * height};
  }

  static BNE_FN Bump interpolate(Out<T, 2> curve, V place) {
    const V inside = clamp(place, 0, T(curve.size[1] - 2));
    const Ints<T> node = cast<Int<T>>(inside);
    const V right = inside - cast<T>(node), left = 1 - right, weight = indicator<T>(inside == place);
    return {weight * (left * curve.gather(node, 0) + right * curve.gather(node + 1, 0)),
            weight * (left * curve.gather(node, 1) + right * curve.gather(node + 1, 1))};
  }

  template <class Estimate>
  BNE_FN Bump mirrored(V direct, V below, V above, Estimate estimate) const {
    const Bump plain = estimate(direct);
    if (!reflect) return plain;
    const Bump lower = estimate(below), upper = estimate(above);
    return {plain.height + lower.height + upper.height, plain.slope - lower.slope - upper.slope};
  }

  BNE_FN void finish(Lanes<T> at, Bump total) const {
    const V bid = bids.load(at);
    // How many prices are at most the bid, by a binary search of the same length in every lane.
    Ints<T> count = 0;
    for (int64_t left = prices.size[0]; left > 1; left -= left / 2)
      count = select(prices.gather(count + Int<T>(left / 2 - 1)) <= bid, count + Int<T>(left / 2), count);
    count = select(prices.gather(count) <= bid, count + 1, count);
    const Mask<T> supported = Mask<T>(!reflect) | ((bid >= low) & (bid <= high));
    const T unit = T(0.3989422804014327) / (T(prices.size[0]) * bandwidth);
    result.store(cast<T>(count) / T(prices.size[0]), 0, at);
    result.store(select(supported, total.height * unit, 0), 1, at);
    result.store(select(supported, total.slope * unit / bandwidth, 0), 2, at);
  }
};

BNE_KERNELS(MarketPrice<float>, MarketPrice<double>);

}  // namespace bne::BNE_TARGET
