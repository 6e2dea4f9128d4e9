// The verifier's tables: for each corner of a grid, the mean weight of the samples whose keys lie below it.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

struct DeviationTable {
  static constexpr const char* kName = "deviation_table";
  static constexpr int64_t kMostBins = int64_t(1) << 28;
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
    require(axes > 0 && size > 0, "the grid is empty");
    int64_t expected = 1;
    for (int64_t axis = 0; axis < axes && expected <= kMostBins; ++axis) expected *= size;
    require(expected == corners, "the table must have a column for each corner of the grid");
    require(corners <= kMostBins / max(kinds, int64_t(1)), "the table is too large");

    const auto bins = device.allocate<double>(rows, kinds * corners);
    device.histogram<double>(
        bins, samples, 0, BNE_LAMBDA(int64_t row, Lanes<double> at, Scratch<V>, Bins<double> totals) {
          Ints<double> cell = 0;
          Mask<double> inside = true;
          for (int64_t axis = 0; axis < axes; ++axis) {
            const V key = keys.load(row, at, axis);
            cell = cell * size + first_edge(key, row, axis);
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

  // The first edge that is not below the key, or the last one. Every lane bisects equally often.
  BNE_FN Ints<double> first_edge(V key, int64_t row, int64_t axis) const {
    Ints<double> first = 0;
    for (int64_t length = edges.size[2]; length > 1; length -= length / 2)
      first = select(edges.gather(first + (length / 2 - 1), row, axis) < key, first + length / 2, first);
    return first;
  }
};

BNE_KERNELS(DeviationTable);

}  // namespace bne::BNE_TARGET
