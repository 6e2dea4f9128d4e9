// One policy network's bids, and the gradient of a function of those bids with respect to its parameters.
#pragma once

#include "kernels/shared/network.h"

namespace bne::BNE_TARGET {

// A network and a batch of observations, which both kernels take through it a tile at a time.
template <class T>
struct Pass {
  Network<T> network;
  In<T, 1> parameters;
  In<T, 2> observations;

  void fields(auto& field) {
    network.fields(field);
    field("parameters", parameters, "parameters");
    field("observations", observations, "batch type_dim");
  }

  void check() const { network.check(parameters.size[0], parameters.stride[0]); }
  int64_t tiles() const { return tile_items<T>(observations.size[0]); }
  BNE_FN TileSlot<T> place(Lanes<T> tile, int slot) const { return {tile, slot, observations.size[0]}; }

  BNE_FN Scratch<Vec<T>> forward(Lanes<T> tile, Scratch<Vec<T>> units) const {
    for (int slot = 0; slot < kTile; ++slot) network.observe(observations, place(tile, slot).at, slot, units);
    return network.forward(parameters.data, units);
  }
};

template <class T>
struct NetworkBids {
  static constexpr const char* kName = "network_bids";
  Pass<T> pass;
  Out<T, 2> bids;

  void fields(auto& field) {
    pass.fields(field);
    field("bids", bids, "batch bid_dim");
  }

  void run(Device& device) const {
    pass.check();
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> tile, Scratch<Vec<T>> units) {
      const auto outputs = pass.forward(tile, units);
      for (int slot = 0; slot < kTile; ++slot) {
        const TileSlot<T> place = pass.place(tile, slot);
        if (!place.exists) break;
        for (int64_t entry = 0; entry < bids.size[1]; ++entry)
          bids.store(pass.network.frame(entry).bid(outputs[entry * kTile + slot]), place.at, entry);
      }
    };
    device.map<T>(1, pass.tiles(), pass.network.scratch(), body, kTile);
  }
};

// Adds one layer's gradient to `sums` from column `first` on, given its inputs and the slopes at its outputs.
template <class T>
BNE_OUTLINED void add_layer_gradient(int64_t inputs, int64_t outputs, Scratch<Vec<T>> from,
                                     Scratch<Vec<T>> slopes, Sums<T> sums, int64_t first) {
  for (int64_t unit = 0; unit < outputs; ++unit) {
    Vec<T> slope[kTile], bias = 0;
    BNE_UNROLL
    for (int slot = 0; slot < kTile; ++slot) bias += slope[slot] = slopes[unit * kTile + slot];
    sums.add(first + outputs * inputs + unit, bias);
    for (int64_t input = 0; input < inputs; ++input) {
      Vec<T> weight = 0;
      BNE_UNROLL
      for (int slot = 0; slot < kTile; ++slot) weight += slope[slot] * from[input * kTile + slot];
      sums.add(first + unit * inputs + input, weight);
    }
  }
}

// An activation's derivative, from its result.
template <class T>
BNE_FN Vec<T> activation_slope(Activation activation, Vec<T> result) {
  if (activation == Activation::kSelu) return select(result > 0, T(kSeluScale), result - T(kSeluFloor));
  if (activation == Activation::kRelu) return indicator<T>(result > 0);
  return 1 - result * result;
}

// Replaces a layer's inputs by the slopes before their activation.
template <class T>
BNE_OUTLINED void pull_back(const T* weights, int64_t inputs, int64_t outputs, Activation activation,
                            Scratch<Vec<T>> from, Scratch<Vec<T>> slopes) {
  for (int64_t input = 0; input < inputs; ++input) {
    Vec<T> sums[kTile];
    BNE_UNROLL
    for (int slot = 0; slot < kTile; ++slot) sums[slot] = 0;
    for (int64_t unit = 0; unit < outputs; ++unit) {
      const Vec<T> weight = weights[unit * inputs + input];
      BNE_UNROLL
      for (int slot = 0; slot < kTile; ++slot) sums[slot] += weight * slopes[unit * kTile + slot];
    }
    BNE_UNROLL
    for (int slot = 0; slot < kTile; ++slot) {
      Vec<T>& unit = from[input * kTile + slot];
      unit = sums[slot] * activation_slope(activation, unit);
    }
  }
}

// The sum of slopes · d bids / d parameters. It runs the forward pass again, so that nothing is stored
// between the two.
template <class T>
struct NetworkGradient {
  static constexpr const char* kName = "network_gradient";
  Pass<T> pass;
  In<T, 2> slopes;
  Out<double, 2> gradient;

  void fields(auto& field) {
    pass.fields(field);
    field("slopes", slopes, "batch bid_dim");
    field("gradient", gradient, "1 parameters");
  }

  void run(Device& device) const {
    pass.check();
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> tile, Scratch<Vec<T>> units, Sums<T> sums) {
      const Network<T>& network = pass.network;
      seed(tile, pass.forward(tile, units));
      for (int64_t layer = network.layers() - 1; layer >= 0; --layer) {
        const int64_t inputs = network.width(layer), outputs = network.width(layer + 1);
        const int64_t first = network.parameters_before(layer);
        const auto from = units + network.units_before(layer), after = from + inputs * kTile;
        add_layer_gradient(inputs, outputs, from, after, sums, first);
        if (layer) pull_back(pass.parameters.data + first, inputs, outputs, network.activation, from, after);
      }
    };
    device.reduce<T>(gradient, pass.tiles(), pass.network.scratch(), body);
  }

  // Replaces the last layer's outputs by the slopes there: zero in spare lanes, and where a limit binds.
  BNE_FN void seed(Lanes<T> tile, Scratch<Vec<T>> outputs) const {
    for (int slot = 0; slot < kTile; ++slot) {
      const TileSlot<T> place = pass.place(tile, slot);
      const Mask<T> live = place.at.live() & place.exists;
      for (int64_t entry = 0; entry < slopes.size[1]; ++entry) {
        Vec<T>& unit = outputs[entry * kTile + slot];
        const auto frame = pass.network.frame(entry);
        const Vec<T> bid = frame.unlimited(unit);
        const Mask<T> free = (bid >= frame.low) & (bid <= frame.high);
        unit = select(live & free, frame.scale * slopes.load(place.at, entry), 0);
      }
    }
  }
};

BNE_KERNELS(NetworkBids<float>, NetworkBids<double>, NetworkGradient<float>, NetworkGradient<double>);

}  // namespace bne::BNE_TARGET
