// A logit choice of one cell for each entry of a bid, where no entry's cell is above the one before.
//
// A choice weighs exp(the sum of its entries' scores), so the entries form a Markov chain. A pass from the
// last entry to the first sums the weights, and a pass back gives the marginals (forward-backward).
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

template <class T>
struct OrderedLogit {
  static constexpr const char* kName = "ordered_logit";
  static constexpr T kNever = T(-1e30);
  using V = Vec<T>;
  In<T, 3> scores;
  In<T, 2> lowest, highest;
  Out<T, 3> log_sums, cdfs;

  void fields(auto& field) {
    field("scores", scores, "entries cells types");
    field("lowest", lowest, "entries types");
    field("highest", highest, "entries types");
    field("log_sums", log_sums, "entries cells types");
    field("cdfs", cdfs, "entries cells types");
  }

  void run(Device& device) const {
    const int64_t entries = scores.size[0], cells = scores.size[1];
    require(cells > 0 && cells < (1 << 24), "there must be from 1 to 2^24 cells");
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<V> row) {
      const auto hazards = row + cells;
      for (int64_t cell = 0; cell < cells; ++cell) row[cell] = 0;
      for (int64_t entry = entries - 1; entry >= 0; --entry) sum(at, entry, row, hazards + entry * cells);
      for (int64_t cell = 0; cell < cells; ++cell) row[cell] = T(cell == cells - 1);
      for (int64_t entry = 0; entry < entries; ++entry) spread(at, entry, row, hazards + entry * cells);
    };
    device.map<T>(1, scores.size[2], (entries + 1) * cells, body, 32);
  }

  // Turns the next entry's log sums in `row` into this one's. A hazard is the probability of a cell, given
  // that none above it is chosen.
  BNE_FN void sum(Lanes<T> at, int64_t entry, Scratch<V> row, Scratch<V> hazards) const {
    const V first = lowest.load(entry, at), last = highest.load(entry, at);
    V top = kNever, total = 0;  // The sum so far is total * exp(top).
    for (int64_t cell = 0; cell < scores.size[1]; ++cell) {
      const Mask<T> allowed = (first <= T(cell)) & (last >= T(cell));
      const V score = select(allowed, scores.load(entry, cell, at) + row[cell], 2 * kNever);
      const V ratio = exp(max(-abs(score - top), T(-60)));
      const V weight = select(score > top, 1, select(allowed, ratio, 0));
      total = total * select(score > top, ratio, 1) + weight;
      top = max(top, score);
      hazards[cell] = weight / max(total, 1);
      row[cell] = total;
      log_sums.store(top, entry, cell, at);
    }
    for (int64_t cell = 0; cell < scores.size[1]; ++cell) {
      row[cell] = log_sums.load(entry, cell, at) + log(max(row[cell], 1));
      log_sums.store(row[cell], entry, cell, at);
    }
  }

  // Turns the probabilities of the entry before, in `row`, into this one's.
  BNE_FN void spread(Lanes<T> at, int64_t entry, Scratch<V> row, Scratch<V> hazards) const {
    V waiting = 0, below = 1;
    for (int64_t cell = scores.size[1] - 1; cell >= 0; --cell) {
      cdfs.store(max(below, 0), entry, cell, at);
      waiting = select(waiting > T(1e-10), waiting, 0) + row[cell];  // Subnormal numbers are slow.
      row[cell] = waiting * hazards[cell];
      waiting -= row[cell];
      below -= row[cell];
    }
  }
};

BNE_KERNELS(OrderedLogit<float>);

}  // namespace bne::BNE_TARGET
