// NPGA's fitness: one bidder's total utility under each network of a population, against fixed rivals.
//
// A tile of auctions stays in the cache while the whole population passes through network, auction and
// utility, so nothing of size population x batch is stored. Given a table of the networks, it reads their
// outputs from that. Beyond what shared/auction.h asks, the rules have:
//
//   kFitness           the name of its operator
//   prepare(sale, i)   optional: keeps in `work` what depends only on bidder i's rivals; called once
//   settle(sale, i)    with it: fills bidder i's `won` and `paid`, and changes no rival's bid
//
// Without the last two, each network's bids go through `play`.
#pragma once

#include "kernels/shared/auction.h"
#include "kernels/shared/lattice.h"
#include "kernels/shared/network.h"
#include "kernels/shared/utility.h"

namespace bne::BNE_TARGET {

template <class T, template <class> class Rules>
struct Fitness {
  static constexpr const char* kName = Rules<T>::kFitness;
  static constexpr bool kPrepared = requires { &Rules<T>::prepare; };
  Market<T, Rules> market;
  Network<T> network;
  LatticeTable<T> table;
  Utility<T> utility;
  In<T, 2> population, observations, values;
  Out<double, 2> totals;
  int64_t bidder, seed, earlier;
  bool lottery;

  void fields(auto& field) {
    market.fields(field);
    network.fields(field);
    table.fields(field);
    utility.fields(field);
    field("population", population, "members parameters");
    field("observations", observations, "batch type_dim");
    field("values", values, "batch dim");
    field("totals", totals, "1 members");
    field("bidder", bidder);
    field("seed", seed);
    field("earlier", earlier);
    field("lottery", lottery);
  }

  void run(Device& device) const {
    market.check_bidder(bidder);
    network.check(population.size[1], population.stride[1]);
    require(network.outputs.size[1] <= values.size[1], "the network makes more bids than the auction takes");
    if (!table.empty()) table.check(observations.size[1]);
    const int64_t seat_size = values.size[1] + market.checked_scratch();
    const int64_t units_size = table.empty() ? network.scratch() : kTile * table.columns();
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> lanes, Scratch<Vec<T>> memory, Sums<T> sums) {
      const Tile tile{lanes, values.size[0], seat_size, memory};
      const auto units = memory + kTile * seat_size;
      for (int slot = 0; slot < kTile; ++slot) take_seat(tile, slot, units);
      for (int64_t member = 0; member < population.size[0]; ++member) {
        bid(tile, table.empty() ? network.forward(&population(member, 0), units)
                                : units + member * network.outputs.size[1] * kTile);
        settle(tile);
        sums.add(member, payoff(tile));
      }
    };
    device.reduce<T>(totals, tile_items<T>(values.size[0]), kTile * seat_size + units_size, body);
  }

  // Each slot has a seat: the bidder's values, and then its sale. Each stage goes over all slots before the
  // next begins, so that none waits for what it has just stored.
  struct Tile {
    Lanes<T> lanes;
    int64_t batch, seat_size;
    Scratch<Vec<T>> seats;

    BNE_FN TileSlot<T> place(int slot) const { return {lanes, slot, batch}; }
    BNE_FN Scratch<Vec<T>> worth(int slot) const { return seats + slot * seat_size; }
    BNE_FN bool full() const { return (lanes.first + kLanes<T>)*kTile <= batch; }
  };

  BNE_FN Sale<T> sale_in(const Tile& tile, int slot) const {
    return market.sale(tile.place(slot).at, seed, tile.worth(slot) + values.size[1], earlier);
  }

  // Leaves in `units` the networks' inputs, or from a table all their outputs.
  BNE_FN void take_seat(const Tile& tile, int slot, Scratch<Vec<T>> units) const {
    const Sale<T> sale = sale_in(tile, slot);
    if (table.empty())
      network.observe(observations, sale.at, slot, units);
    else
      table.read(observations, sale.at,
                 [&](int64_t column, Vec<T> unit) { units[column * kTile + slot] = unit; });
    sale.read(market.bids);
    for (int64_t entry = 0; entry < sale.dim; ++entry) {
      tile.worth(slot)[entry] = values.load(sale.at, entry);
      sale.bid(bidder, entry) = 0;
    }
    if constexpr (kPrepared) market.rules.prepare(sale, bidder);
    for (int64_t padding = network.outputs.size[1]; padding < sale.dim; ++padding)
      sale.bid(bidder, padding) = 0;
  }

  BNE_FN void bid(const Tile& tile, Scratch<Vec<T>> outputs) const {
    for (int64_t entry = 0; entry < network.outputs.size[1]; ++entry) {
      const auto frame = network.frame(entry);
      BNE_UNROLL
      for (int slot = 0; slot < kTile; ++slot)
        sale_in(tile, slot).bid(bidder, entry) = frame.bid(outputs[entry * kTile + slot]);
    }
  }

  // Prepared rules do not go through the bidders, so their number need not be the usual one.
  BNE_FN void settle(const Tile& tile) const {
    const int64_t bidders = market.bids.size[1], dim = market.bids.size[2];
    if constexpr (kPrepared && requires { Rules<T>::kUsualDim; }) {
      if (dim == Rules<T>::kUsualDim) return settle(tile, bidders, Rules<T>::kUsualDim);
    } else if constexpr (requires { Rules<T>::kUsualBidders; }) {
      if (bidders == Rules<T>::kUsualBidders && dim == Rules<T>::kUsualDim)
        return settle(tile, Rules<T>::kUsualBidders, Rules<T>::kUsualDim);
    }
    settle(tile, bidders, dim);
  }

  BNE_FN void settle(const Tile& tile, int64_t bidders, int64_t dim) const {
    BNE_KEEP_ROLLED
    for (int slot = 0; slot < kTile; ++slot) {
      Sale<T> sale = sale_in(tile, slot);
      sale.bidders = bidders, sale.dim = dim;
      if constexpr (kPrepared)
        market.rules.settle(sale, bidder);
      else
        market.rules.play(sale);
    }
  }

  // Each lane's utility, summed over the slots.
  BNE_FN Vec<T> payoff(const Tile& tile) const {
    Vec<T> total = 0;
    if (utility.neutral() && tile.full()) {
      Vec<T> gains[kTile];
      BNE_UNROLL
      for (int slot = 0; slot < kTile; ++slot) gains[slot] = -sale_in(tile, slot).paid(bidder);
      for (int64_t entry = 0; entry < values.size[1]; ++entry) {
        BNE_UNROLL
        for (int slot = 0; slot < kTile; ++slot)
          gains[slot] += sale_in(tile, slot).won(bidder, entry) * tile.worth(slot)[entry];
      }
      BNE_UNROLL
      for (int slot = 0; slot < kTile; ++slot) total += gains[slot];
      return total;
    }
    for (int slot = 0; slot < kTile && tile.place(slot).exists; ++slot) {
      const Sale<T> sale = sale_in(tile, slot);
      total += select(sale.at.live(), payoff(sale, tile.worth(slot)), 0);
    }
    return total;
  }

  BNE_FN Vec<T> payoff(const Sale<T>& sale, Scratch<Vec<T>> worth) const {
    Vec<T> gain = -sale.paid(bidder);
    if (lottery && !utility.neutral()) {
      const Vec<T> chance = sale.won(bidder);
      return chance * utility(worth[0] + gain) + (1 - chance) * utility(gain);
    }
    for (int64_t entry = 0; entry < sale.dim; ++entry) gain += sale.won(bidder, entry) * worth[entry];
    return utility(gain);
  }
};

}  // namespace bne::BNE_TARGET
