// The Euclidean projection of each row onto the simplex of its own total.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

// The projection is max(point - level, 0). Michelot's iteration raises the level until it drops no more
// entries. Entries count from the row's largest, so that a tiny total keeps its digits.
struct SimplexProjection {
  static constexpr const char* kName = "simplex_projection";
  In<double, 2> points;
  In<double, 1> totals;
  Out<double, 2> projected;

  void fields(auto& field) {
    field("points", points, "rows columns");
    field("totals", totals, "rows");
    field("projected", projected, "rows columns");
  }

  void run(Device& device) const {
    const int64_t rows = points.size[0], columns = points.size[1];
    const auto tops = device.allocate<double>(rows), levels = device.allocate<double>(rows);
    device.tasks<double>(
        rows, columns, BNE_LAMBDA(int64_t row, Scratch<double> kept) {
          tops(row) = largest(row);
          levels(row) = level(row, tops(row), kept);
        });
    device.map<double>(
        rows, columns, 0, BNE_LAMBDA(int64_t row, Lanes<double> at, Scratch<Vec<double>>) {
          projected.store(max(points.load(row, at) - tops(row) - levels(row), 0), row, at);
        });
  }

  BNE_FN double largest(int64_t row) const {
    Vec<double> tops = -kInfinity<double>;
    for (int64_t first = 0; first < points.size[1]; first += kLanes<double>)
      tops = max(tops, points.load(row, Lanes<double>::between(first, points.size[1])));
    double top = tops[0];
    for (int lane = 1; lane < kLanes<double>; ++lane) top = max(top, tops[lane]);
    return top;
  }

  BNE_FN double level(int64_t row, double top, Scratch<double> kept) const {
    const double total = totals(row);
    int64_t count = 0;
    for (int64_t column = 0; column < points.size[1]; ++column)
      if (const double entry = points(row, column) - top; entry >= -total) kept[count++] = entry;
    for (;;) {
      double sum = -total;
      for (int64_t i = 0; i < count; ++i) sum += kept[i];
      const double guess = sum / double(count);
      int64_t left = 0;
      for (int64_t i = 0; i < count; ++i) {
        const double entry = kept[left] = kept[i];
        left += entry >= guess;
      }
      if (left == count) return guess;
      count = left;
    }
  }
};

BNE_KERNELS(SimplexProjection);

}  // namespace bne::BNE_TARGET
