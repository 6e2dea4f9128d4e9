// The parts of a grid method's step that go through a strategy row by row.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

BNE_FN double largest(const In<double, 2>& table, int64_t row) {
  Vec<double> tops = -kInfinity<double>;
  for (int64_t first = 0; first < table.size[1]; first += kLanes<double>)
    tops = max(tops, table.load(row, Lanes<double>::between(first, table.size[1])));
  double top = tops[0];
  for (int lane = 1; lane < kLanes<double>; ++lane) top = max(top, tops[lane]);
  return top;
}

// What each bid falls short of its type's best utility, scaled to a step; and the expected utilities of the
// best response and of the strategy.
struct GridShortfalls {
  static constexpr const char* kName = "grid_shortfalls";
  In<double, 2> strategy, gradient;
  In<double, 1> masses, sizes;
  Out<double, 2> shortfalls;
  Out<double, 1> utilities;
  double factor, relative, absolute, worst;

  void fields(auto& field) {
    field("strategy", strategy, "types bids");
    field("gradient", gradient, "types bids");
    field("masses", masses, "types");
    field("sizes", sizes, "types");
    field("shortfalls", shortfalls, "types bids");
    field("utilities", utilities, "2");
    field("factor", factor);
    field("relative", relative);
    field("absolute", absolute);
    field("worst", worst);
  }

  void run(Device& device) const {
    using V = Vec<double>;
    const int64_t types = gradient.size[0], bids = gradient.size[1];
    const auto rows = device.allocate<double>(3, types);  // The best utility, the one had, and 1 / the unit.
    device.tasks<double>(
        types, 0, BNE_LAMBDA(int64_t type, Scratch<double>) {
          V had = 0;
          for (int64_t first = 0; first < bids; first += kLanes<double>) {
            const auto at = Lanes<double>::between(first, bids);
            had += select(at.live(), strategy.load(type, at) * gradient.load(type, at), 0);
          }
          const double best = rows(0, type) = largest(gradient, type);
          rows(1, type) = 0;
          for (int lane = 0; lane < kLanes<double>; ++lane) rows(1, type) += had[lane];
          rows(2, type) = 1 / (relative * max(best, -best) + absolute);
        });
    device.map<double>(
        types, bids, 0, BNE_LAMBDA(int64_t type, Lanes<double> at, Scratch<V>) {
          const V share = (gradient.load(type, at) - rows(0, type)) * rows(2, type);
          shortfalls.store(max(share, -worst) * (sizes(type) * factor), type, at);
        });
    device.tasks<double>(
        1, 0, BNE_LAMBDA(int64_t, Scratch<double>) {
          double most = 0, had = 0;
          for (int64_t type = 0; type < types; ++type) {
            most += masses(type) * rows(0, type);
            had += rows(1, type);
          }
          utilities(0) = most;
          utilities(1) = had;
        });
  }
};

// The Euclidean projection of each row onto the simplex of its own total.
//
// It is max(point - level, 0). Michelot's iteration raises the level until it drops no more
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
          tops(row) = largest(points, row);
          levels(row) = level(row, tops(row), kept);
        });
    device.map<double>(
        rows, columns, 0, BNE_LAMBDA(int64_t row, Lanes<double> at, Scratch<Vec<double>>) {
          projected.store(max(points.load(row, at) - tops(row) - levels(row), 0), row, at);
        });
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

BNE_KERNELS(GridShortfalls, SimplexProjection);

}  // namespace bne::BNE_TARGET
