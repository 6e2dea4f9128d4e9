// The small policy networks, run on a tile of several vectors of observations at once.
//
// A tile shares each weight among its vectors, and gives the processor independent sums to overlap. So one
// loop is fast at every width, and no network size needs code of its own.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

constexpr int kTile = BNE_VECTOR_BYTES ? 8 : 4;

// Vector `slot` of the tile that a driver's `at` stands for, when the driver runs over tile_items(items).
// Slots past the end repeat the last item; `exists` tells them apart.
template <class T>
struct TileSlot {
  Lanes<T> at;
  bool exists;

  BNE_FN TileSlot(Lanes<T> tile, int slot, int64_t items) {
    const int64_t first = tile.first * kTile + slot * kLanes<T>;
    at = Lanes<T>::between(min(first, items - 1), items);
    exists = first < items;
  }
};

template <class T>
int64_t tile_items(int64_t items) {
  return divide_up(items, kTile * kLanes<T>) * kLanes<T>;
}

enum class Activation { kSelu, kRelu, kTanh, kNone };
constexpr double kSeluScale = 1.0507009873554805, kSeluFloor = -1.7580993408473766;

// factor * e^x for x <= 0. In float32 the relative error is 2e-7 (1 + |x|), and it takes a third less than
// exp.
template <class T>
BNE_FN Vec<T> decay(Vec<T> x, double factor) {
  if constexpr (sizeof(T) == 8 || kLanes<T> == 1) return T(factor) * exp(x);
  x = max(T(-80), x);
  const Vec<T> rounded = x * T(1 / kLog2) + kRounder<T>, r = x - (rounded - kRounder<T>)*T(kLog2);
  const Vec<T> near = polynomial(r, factor, factor * 0.99999971, factor * 0.49999150, factor * 0.16667636,
                                 factor * 0.04189793, factor * 0.00829031);
  using Bits = std::make_unsigned_t<Int<T>>;
  return reinterpret<T>(reinterpret<Bits>(near) + (reinterpret<Bits>(rounded) << kMantissaBits<T>));
}

template <class T>
BNE_FN Vec<T> selu(Vec<T> x) {
  return max(0, x) * T(kSeluScale) + T(kSeluFloor) + decay(min(0, x), -kSeluFloor);
}

template <class T>
BNE_FN Vec<T> tanh(Vec<T> x) {
  const Vec<T> small = decay(-2 * abs(x), 1), size = (1 - small) / (1 + small);
  return select(x < 0, -size, size);
}

// One layer on a tile. Unit u of slot s is at [u * kTile + s]; `weights` is [outputs, inputs], then the
// biases.
template <class T>
BNE_OUTLINED void dense(const T* weights, int64_t inputs, int64_t outputs, Activation activation,
                        Scratch<Vec<T>> from, Scratch<Vec<T>> to) {
  for (int64_t unit = 0; unit < outputs; ++unit) {
    Vec<T> sums[kTile];
    BNE_UNROLL
    for (int slot = 0; slot < kTile; ++slot) sums[slot] = weights[outputs * inputs + unit];
    for (int64_t input = 0; input < inputs; ++input) {
      const Vec<T> weight = weights[unit * inputs + input];
      BNE_UNROLL
      for (int slot = 0; slot < kTile; ++slot) sums[slot] += weight * from[input * kTile + slot];
    }
    BNE_UNROLL
    for (int slot = 0; slot < kTile; ++slot) to[unit * kTile + slot] = sums[slot];
  }
  const int64_t count = outputs * kTile;
  if (activation == Activation::kSelu)
    for (int64_t index = 0; index < count; ++index) to[index] = selu(to[index]);
  if (activation == Activation::kRelu)
    for (int64_t index = 0; index < count; ++index) to[index] = max(0, to[index]);
  if (activation == Activation::kTanh)
    for (int64_t index = 0; index < count; ++index) to[index] = tanh(to[index]);
}

// bid = clamp(offset + scale * layers((observation - center) / spread), low, high), for any parameters.
template <class T>
struct Network {
  Integers hidden;
  Activation activation;
  In<T, 2> inputs, outputs;

  void fields(auto& field) {
    field("hidden", hidden);
    field("activation", activation);
    field("inputs", inputs, "2 type_dim");
    field("outputs", outputs, "4 bid_dim");
  }

  BNE_FN int64_t layers() const { return hidden.count + 1; }
  // Of the input at 0, and of the output at layers().
  BNE_FN int64_t width(int64_t depth) const {
    return depth == 0 ? inputs.size[1] : depth == layers() ? outputs.size[1] : hidden.values[depth - 1];
  }
  // Where a layer's parameters start; at layers(), how many there are.
  BNE_FN int64_t parameters_before(int64_t layer) const {
    int64_t count = 0;
    for (int64_t depth = 0; depth < layer; ++depth) count += (width(depth) + 1) * width(depth + 1);
    return count;
  }
  // Where the tile of one depth starts among the units; at layers() + 1, how many vectors they take.
  BNE_FN int64_t units_before(int64_t depth) const {
    int64_t count = 0;
    while (depth-- > 0) count += width(depth) * kTile;
    return count;
  }

  int64_t scratch() const { return units_before(layers() + 1); }

  void check(int64_t parameters, int64_t stride) const {
    require(activation >= Activation::kSelu && activation <= Activation::kTanh, "unknown activation");
    for (int64_t depth = 0; depth <= layers(); ++depth)
      require(width(depth) >= 1 && width(depth) <= 4096, "a layer must have 1 to 4096 units");
    require(parameters == parameters_before(layers()), "the parameters do not fit the layers");
    require(stride == 1, "a network's parameters must be contiguous");
  }

  BNE_FN void show(Vec<T> observation, int64_t input, int slot, Scratch<Vec<T>> units) const {
    units[input * kTile + slot] = (observation - inputs(0, input)) / inputs(1, input);
  }
  BNE_FN void observe(In<T, 2> observations, Lanes<T> at, int slot, Scratch<Vec<T>> units) const {
    for (int64_t input = 0; input < inputs.size[1]; ++input)
      show(observations.load(at, input), input, slot, units);
  }

  // Fills `units` from the observed tile at its start, and returns the last layer's tile.
  BNE_FN Scratch<Vec<T>> forward(const T* parameters, Scratch<Vec<T>> units) const {
    for (int64_t layer = 0; layer < layers(); ++layer) {
      const int64_t from = width(layer), to = width(layer + 1);
      dense(parameters, from, to, layer < hidden.count ? activation : Activation::kNone, units,
            units + from * kTile);
      parameters += (from + 1) * to;
      units = units + from * kTile;
    }
    return units;
  }

  // What makes a bid of one unit of the last layer.
  struct Frame {
    T offset, scale, low, high;

    BNE_FN Vec<T> unlimited(Vec<T> unit) const { return offset + scale * unit; }
    BNE_FN Vec<T> bid(Vec<T> unit) const { return clamp(unlimited(unit), low, high); }
  };
  BNE_FN Frame frame(int64_t entry) const {
    return {outputs(0, entry), outputs(1, entry), outputs(2, entry), outputs(3, entry)};
  }
};

}  // namespace bne::BNE_TARGET
