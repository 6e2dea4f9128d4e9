// NPGA's fitness: one bidder's total utility under each network of a population, against fixed rivals.
//
// A tile of auctions stays in the cache while the whole population passes through network, auction and
// utility, so nothing of size population x batch is stored. Beyond what shared/auction.h asks, the rules
// have:
//
//   kFitness           the name of its operator
//   prepare(sale, i)   optional: keeps in `work` what depends only on bidder i's rivals; called once
//   settle(sale, i)    with it: fills bidder i's `won` and `paid`, and changes no rival's bid
//
// Without the last two, each network's bids go through `play`.
#pragma once

#include "kernels/shared/auction.h"
#include "kernels/shared/network.h"
#include "kernels/shared/utility.h"

namespace bne::BNE_TARGET {

template <class T, template <class> class Rules>
struct Fitness {
  static constexpr const char* kName = Rules<T>::kFitness;
  static constexpr bool kPrepared = requires { &Rules<T>::prepare; };
  Market<T, Rules> market;
  Network<T> network;
  Utility<T> utility;
  In<T, 2> population, observations, values;
  Out<double, 2> totals;
  int64_t bidder, seed;
  bool lottery;

  void fields(auto& field) {
    market.fields(field);
    network.fields(field);
    utility.fields(field);
    field("population", population, "members parameters");
    field("observations", observations, "batch type_dim");
    field("values", values, "batch dim");
    field("totals", totals, "1 members");
    field("bidder", bidder);
    field("seed", seed);
    field("lottery", lottery);
  }

  void run(Device& device) const {
    market.check_bidder(bidder);
    network.check(population.size[1], population.stride[1]);
    const int64_t batch = values.size[0], dim = values.size[1];
    require(network.outputs.size[1] <= dim, "the network makes more bids than the auction takes");
    // Each slot of the tile has the bidder's values, and then its sale.
    const int64_t slot_size = dim + market.checked_scratch();
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> tile, Scratch<Vec<T>> memory, Sums<T> sums) {
      const auto units = memory + kTile * slot_size;
      for (int slot = 0; slot < kTile; ++slot) {
        const Lanes<T> at = TileSlot<T>(tile, slot, batch).at;
        network.observe(observations, at, slot, units);
        take_seat(at, memory + slot * slot_size);
      }
      for (int64_t member = 0; member < population.size[0]; ++member) {
        const auto outputs = network.forward(&population(member, 0), units);
        Vec<T> total = 0;
        for (int slot = 0; slot < kTile; ++slot) {
          const TileSlot<T> place(tile, slot, batch);
          if (!place.exists) break;
          const Vec<T> gain = payoff(place.at, outputs + slot, memory + slot * slot_size);
          total += place.at.full() ? gain : select(place.at.live(), gain, 0);
        }
        sums.add(member, total);
      }
    };
    const int64_t scratch = kTile * slot_size + network.units_before(network.layers() + 1);
    device.reduce<T>(totals, tile_items<T>(batch), scratch, body);
  }

  BNE_FN void take_seat(Lanes<T> at, Scratch<Vec<T>> worth) const {
    const Sale<T> sale = market.sale(at, seed, worth + values.size[1]);
    sale.read(market.bids);
    for (int64_t entry = 0; entry < sale.dim; ++entry) {
      worth[entry] = values.load(at, entry);
      sale.bid(bidder, entry) = 0;
    }
    if constexpr (kPrepared) market.rules.prepare(sale, bidder);
    for (int64_t padding = network.outputs.size[1]; padding < sale.dim; ++padding)
      sale.bid(bidder, padding) = 0;
  }

  BNE_FN Vec<T> payoff(Lanes<T> at, Scratch<Vec<T>> outputs, Scratch<Vec<T>> worth) const {
    const Sale<T> sale = market.sale(at, seed, worth + values.size[1]);
    for (int64_t entry = 0; entry < network.outputs.size[1]; ++entry)
      sale.bid(bidder, entry) = network.bid(outputs[entry * kTile], entry);
    if constexpr (kPrepared)
      market.rules.settle(sale, bidder);
    else
      market.rules.play(sale);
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
