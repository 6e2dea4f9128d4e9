// Kernels that any auction gets from its rules. The rules are a struct, templated on T, with:
//
//   kPlay                          the name of its operator
//   fields(field)                  its settings
//   check(bidders, dim)            refuses what it cannot play
//   scratch(bidders, dim)          how many vectors of `work` it needs
//   play(sale)                     fills every `won` and `paid`; it may reorder each bidder's bids
//   kUsualDim, kUsualBidders       optional: sizes that are worth code of their own, with loops unrolled
//   kMostUsualBidders              optional: playing has such code for every number of bidders up to this
//   kCritical, critical(sale, i)   optional: leaves bidder i's critical bids in its `won`
//
// shared/fitness.h adds one more.
#pragma once

#include "framework/rows.h"
#include "kernels/shared/draws.h"

namespace bne::BNE_TARGET {

// One auction a lane, held in scratch memory.
template <class T>
struct Sale {
  Lanes<T> at;
  int64_t bidders, dim, seed;
  Scratch<Vec<T>> memory;
  int64_t earlier = 0;  // Auctions of the batch that other launches played. Ties are drawn by place in it.

  // The vectors that it takes, before the rules' own.
  static constexpr BNE_FN int64_t size(int64_t bidders, int64_t dim) { return bidders * (2 * dim + 1); }

  BNE_FN Vec<T>& bid(int64_t bidder, int64_t entry = 0) const { return memory[bidder * dim + entry]; }
  BNE_FN Vec<T>& won(int64_t bidder, int64_t entry = 0) const { return bid(bidders + bidder, entry); }
  BNE_FN Vec<T>& paid(int64_t bidder) const { return bid(2 * bidders, bidder); }
  BNE_FN Scratch<Vec<T>> bids(int64_t bidder) const { return memory + bidder * dim; }
  BNE_FN Scratch<Vec<T>> allocation() const { return bids(bidders); }
  BNE_FN Scratch<Vec<T>> work() const { return memory + size(bidders, dim); }
  BNE_FN Vec<T> luck(int64_t slot) const { return draw(seed, Lanes<T>{earlier + at.first, at.count}, slot); }

  template <class E>
  BNE_FN void read(In<E, 3> batch) const {
    for (int64_t bidder = 0; bidder < bidders; ++bidder)
      for (int64_t entry = 0; entry < dim; ++entry) bid(bidder, entry) = batch.load(at, bidder, entry);
  }
  template <class E>
  BNE_FN void write(Out<E, 3> allocation, Out<E, 2> payments) const {
    for (int64_t bidder = 0; bidder < bidders; ++bidder) {
      for (int64_t entry = 0; entry < dim; ++entry) allocation.store(won(bidder, entry), at, bidder, entry);
      payments.store(paid(bidder), at, bidder);
    }
  }
};

// The bids and the rules, which every kernel of an auction starts from.
template <class T, template <class> class Rules>
struct Market {
  In<T, 3> bids;
  Rules<T> rules;

  void fields(auto& field) {
    field("bids", bids, "batch bidders dim");
    rules.fields(field);
  }

  // Checks the market, and gives the vectors that a Sale takes.
  int64_t checked_scratch() const {
    require(bids.size[1] > 0 && bids.size[2] > 0, "an auction needs a bidder and a bid");
    rules.check(bids.size[1], bids.size[2]);
    return Sale<T>::size(bids.size[1], bids.size[2]) + rules.scratch(bids.size[1], bids.size[2]);
  }
  void check_bidder(int64_t bidder) const { require(bidder >= 0 && bidder < bids.size[1], "no such bidder"); }

  BNE_FN Sale<T> sale(Lanes<T> at, int64_t seed, Scratch<Vec<T>> memory, int64_t earlier = 0) const {
    return {at, bids.size[1], bids.size[2], seed, memory, earlier};
  }
};

template <class T, template <class> class Rules>
struct Play {
  static constexpr const char* kName = Rules<T>::kPlay;
  Market<T, Rules> market;
  Out<T, 3> allocation;
  Out<T, 2> payments;
  int64_t seed, earlier;

  void fields(auto& field) {
    market.fields(field);
    field("allocation", allocation, "batch bidders dim");
    field("payments", payments, "batch bidders");
    field("seed", seed);
    field("earlier", earlier);
  }

  void run(Device& device) const {
    const int64_t batch = payments.size[0], scratch = market.checked_scratch();
    const bool contiguous = market.bids.contiguous() && allocation.contiguous() && payments.contiguous();
    const int64_t by_rows = contiguous ? Rows<T>::movable(batch) : 0;
    int64_t done = 0;
    if constexpr (requires { Rules<T>::kUsualBidders; })
      if (scratch <= kRegisters && market.bids.size[2] == Rules<T>::kUsualDim)
        done = run_usual_size<Rules<T>::kUsualBidders>(device, by_rows);
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> rest, Scratch<Vec<T>> memory) {
      const Sale<T> sale = market.sale({done + rest.first, rest.count}, seed, memory, earlier);
      sale.at.first < by_rows ? read_rows(sale) : sale.read(market.bids);
      market.rules.play(sale);
      sale.at.first < by_rows ? write_rows(sale) : sale.write(allocation, payments);
    };
    device.map<T>(1, batch - done, scratch, body);
  }

  // Plays the first `count` auctions with the sale in registers, if it has a usual size. Returns how many.
  template <int kBidders>
  int64_t run_usual_size(Device& device, int64_t count) const {
    if (market.bids.size[1] == kBidders) {
      device.map<T>(1, count, 0, UsualSize<kBidders>{*this});
      return count;
    }
    if constexpr (requires { requires kBidders < Rules<T>::kMostUsualBidders; })
      return run_usual_size<kBidders + 1>(device, count);
    else
      return 0;
  }

  static constexpr int kRegisters = 18;
  template <int kBidders>
  struct UsualSize {
    Play kernel;
    BNE_FN void operator()(int64_t, Lanes<T> at, Scratch<Vec<T>>) const {
      Vec<T> registers[kRegisters];
      const Sale<T> sale{{at.first, kLanes<T>}, kBidders,    Rules<T>::kUsualDim,
                         kernel.seed,           {registers}, kernel.earlier};
      kernel.read_rows(sale);
      kernel.market.rules.play(sale);
      kernel.write_rows(sale);
    }
  };

  BNE_FN void read_rows(const Sale<T>& sale) const {
    Rows<T>::load(market.bids.data, sale.bidders * sale.dim, sale.at, sale.memory);
  }
  BNE_FN void write_rows(const Sale<T>& sale) const {
    const int64_t width = sale.bidders * sale.dim;
    Rows<T>::store(allocation.data, width, sale.at, sale.memory + width);
    Rows<T>::store(payments.data, sale.bidders, sale.at, sale.memory + 2 * width);
  }
};

template <class T, template <class> class Rules>
struct CriticalBids {
  static constexpr const char* kName = Rules<T>::kCritical;
  Market<T, Rules> market;
  Out<T, 2> critical;
  int64_t bidder;

  void fields(auto& field) {
    market.fields(field);
    field("critical", critical, "batch dim");
    field("bidder", bidder);
  }

  void run(Device& device) const {
    market.check_bidder(bidder);
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<Vec<T>> memory) {
      const Sale<T> sale = market.sale(at, 0, memory);
      sale.read(market.bids);
      market.rules.critical(sale, bidder);
      for (int64_t entry = 0; entry < sale.dim; ++entry) critical.store(sale.won(bidder, entry), at, entry);
    };
    device.map<T>(1, critical.size[0], market.checked_scratch(), body);
  }
};

// For BNE_KERNELS: a kernel of this file or of shared/fitness.h, in both precisions.
#define BNE_AUCTION(Kernel, Rules) Kernel<float, Rules>, Kernel<double, Rules>

}  // namespace bne::BNE_TARGET
