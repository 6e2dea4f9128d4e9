// Tabulates networks on a lattice of observations, and reads their bids from that table.
#pragma once

#include "kernels/shared/lattice.h"
#include "kernels/shared/network.h"

namespace bne::BNE_TARGET {

// The table holds the last layer's outputs. Limits apply only after interpolation, so their kinks stay sharp.
template <class T>
struct Tabulate {
  static constexpr const char* kName = "lattice_table";
  Network<T> network;
  Lattice<T> lattice;
  In<T, 2> population;
  Out<T, 3> table;

  void fields(auto& field) {
    network.fields(field);
    lattice.fields(field);
    field("population", population, "members parameters");
    field("table", table, "corners members bid_dim");
  }

  void run(Device& device) const {
    const int64_t corners = table.size[0];
    network.check(population.size[1], population.stride[1]);
    lattice.check(network.width(0), corners);
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> tile, Scratch<Vec<T>> units) {
      for (int64_t axis = network.width(0) - 1, stride = 1; axis >= 0; --axis, stride *= lattice.points)
        for (int slot = 0; slot < kTile; ++slot)
          network.show(lattice.coordinate(TileSlot<T>(tile, slot, corners).at, stride), axis, slot, units);
      for (int64_t member = 0; member < table.size[1]; ++member) {
        const auto outputs = network.forward(&population(member, 0), units);
        for (int slot = 0; slot < kTile; ++slot) {
          const TileSlot<T> place(tile, slot, corners);
          if (!place.exists) break;
          for (int64_t entry = 0; entry < table.size[2]; ++entry)
            table.store(outputs[entry * kTile + slot], place.at, member, entry);
        }
      }
    };
    device.map<T>(1, tile_items<T>(corners), network.scratch(), body, kTile * population.size[0]);
  }
};

template <class T>
struct LatticeBids {
  static constexpr const char* kName = "lattice_bids";
  Network<T> network;
  LatticeTable<T> table;
  In<T, 2> observations;
  Out<T, 2> bids;

  void fields(auto& field) {
    network.fields(field);
    table.fields(field);
    field("observations", observations, "batch type_dim");
    field("bids", bids, "batch bid_dim");
  }

  void run(Device& device) const {
    table.check(observations.size[1]);
    require(table.columns() == bids.size[1], "the table must be of one network");
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<Vec<T>>) {
      table.read(observations, at,
                 [&](int64_t entry, Vec<T> unit) { bids.store(network.frame(entry).bid(unit), at, entry); });
    };
    device.map<T>(1, bids.size[0], 0, body);
  }
};

BNE_KERNELS(Tabulate<float>, Tabulate<double>, LatticeBids<float>, LatticeBids<double>);

}  // namespace bne::BNE_TARGET
