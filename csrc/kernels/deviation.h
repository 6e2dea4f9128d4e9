// The verifier's tables: for each corner of a grid, the mean weight of the samples whose keys lie below it.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

constexpr int64_t kMostBins = int64_t(1) << 28;

inline void require_grid(In<double, 3> edges, int64_t corners, int64_t least_size) {
  require(edges.size[1] > 0 && edges.size[2] >= least_size, "the grid has too few edges");
  int64_t expected = 1;
  for (int64_t axis = 0; axis < edges.size[1] && expected <= kMostBins; ++axis) expected *= edges.size[2];
  require(expected == corners && corners <= kMostBins, "the table must have a column for each corner");
}

// The first edge that is not below the key, or the last one. Every lane bisects equally often.
BNE_FN Ints<double> first_edge(In<double, 3> edges, Vec<double> key, int64_t row, int64_t axis) {
  Ints<double> first = 0;
  for (int64_t length = edges.size[2]; length > 1; length -= length / 2)
    first = select(edges.gather(first + (length / 2 - 1), row, axis) < key, first + length / 2, first);
  return first;
}

struct DeviationTable {
  static constexpr const char* kName = "deviation_table";
  using V = Vec<double>;
  In<double, 3> keys, weights, edges;
  Out<double, 3> table;

  void fields(auto& field) {
    field("keys", keys, "rows samples axes");
    field("weights", weights, "rows samples weights");
    field("edges", edges, "rows axes size");
    field("table", table, "rows weights corners");
  }

  void run(Device& device) const {
    const int64_t rows = table.size[0], kinds = table.size[1], corners = table.size[2];
    const int64_t samples = keys.size[1], axes = keys.size[2], size = edges.size[2];
    require_grid(edges, corners, 1);
    require(corners <= kMostBins / max(kinds, int64_t(1)), "the table is too large");

    const auto bins = device.allocate<double>(rows, kinds * corners);
    device.histogram<double>(
        bins, samples, 0, BNE_LAMBDA(int64_t row, Lanes<double> at, Scratch<V>, Bins<double> totals) {
          Ints<double> cell = 0;
          Mask<double> inside = true;
          for (int64_t axis = 0; axis < axes; ++axis) {
            const V key = keys.load(row, at, axis);
            cell = cell * size + first_edge(edges, key, row, axis);
            inside = inside & (key <= edges(row, axis, size - 1));
          }
          for (int64_t kind = 0; kind < kinds; ++kind)
            totals.add(cell + kind * corners, select(inside, weights.load(row, at, kind), 0));
        });

    // Prefix sums, an axis at a time. A task takes one line, and the last axis also fills the table.
    const double share = 1.0 / double(max(samples, int64_t(1)));
    const int64_t lines = corners / size;
    for (int64_t axis = 0, gap = lines; axis < axes; ++axis, gap /= size) {
      const bool last = axis == axes - 1;
      device.tasks<double>(
          rows * kinds * lines, 0, BNE_LAMBDA(int64_t task, Scratch<double>) {
            const int64_t line = task % lines, kind = task / lines % kinds, row = task / lines / kinds;
            int64_t corner = line / gap * gap * size + line % gap;
            double sum = 0;
            for (int64_t step = 0; step < size; ++step, corner += gap) {
              sum += bins(row, kind * corners + corner);
              if (last)
                table(row, kind, corner) = sum * share;
              else
                bins(row, kind * corners + corner) = sum;
            }
          });
    }
  }
};

// Reads a table between its corners, as if each bin's samples were spread evenly.
struct DeviationLookUp {
  static constexpr const char* kName = "deviation_look_up";
  static constexpr int kMostAxes = 4;
  using V = Vec<double>;
  In<double, 3> table, edges, keys;
  Out<double, 3> sums;
  Out<double, 2> narrowest;

  void fields(auto& field) {
    field("table", table, "rows weights corners");
    field("edges", edges, "rows axes size");
    field("keys", keys, "rows queries axes");
    field("sums", sums, "rows weights queries");
    field("narrowest", narrowest, "rows queries");
  }

  void run(Device& device) const {
    const int64_t axes = edges.size[1], size = edges.size[2];
    require(axes <= kMostAxes, "the grid has too many axes");
    require_grid(edges, table.size[2], 2);
    device.map<double>(
        keys.size[0], keys.size[1], 0, BNE_LAMBDA(int64_t row, Lanes<double> at, Scratch<V>) {
          V shares[kMostAxes] = {}, least = kInfinity<double>;
          Ints<double> lowest = 0;
          for (int64_t axis = 0; axis < axes; ++axis) {
            const V key = keys.load(row, at, axis);
            const Ints<double> found = first_edge(edges, key, row, axis);
            const Ints<double> lower = select(found > 0, found - 1, found);
            const V start = edges.gather(lower, row, axis),
                    width = edges.gather(lower + 1, row, axis) - start;
            shares[axis] =
                select(width > 0, clamp((key - start) / width, 0, 1), indicator<double>(key > start));
            least = select(width > 0, min(least, width), least);
            lowest = lowest * size + lower;
          }
          narrowest.store(least, row, at);
          for (int64_t kind = 0; kind < table.size[1]; ++kind) {
            V sum = 0;
            for (int corner = 0; corner < 1 << axes; ++corner) {
              V weight = 1;
              int64_t offset = 0;
              for (int64_t axis = 0; axis < axes; ++axis) {
                const int upper = corner >> axis & 1;
                weight = weight * (upper ? shares[axis] : 1 - shares[axis]);
                offset = offset * size + upper;
              }
              sum += weight * table.gather(lowest + offset, row, kind);
            }
            sums.store(sum, row, kind, at);
          }
        });
  }
};

BNE_KERNELS(DeviationTable, DeviationLookUp);

}  // namespace bne::BNE_TARGET
