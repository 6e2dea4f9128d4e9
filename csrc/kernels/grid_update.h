// The parts of a grid method's step that go through a strategy row by row.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

using Doubles = Vec<double>;

BNE_FN double largest(const In<double, 2>& table, int64_t row, Crew<double> crew) {
  Doubles tops = -kInfinity<double>;
  crew.each(table.size[1], [&](Lanes<double> at) { tops = max(tops, table.load(row, at)); });
  return crew.largest(tops);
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
    const int64_t types = gradient.size[0], bids = gradient.size[1];
    device.expect(types * bids);
    const auto parts = device.allocate<double>(2, types);  // Each type's part of the two utilities.
    device.sweep<double>(
        types, BNE_LAMBDA(int64_t type, Crew<double> crew) {
          const double best = largest(gradient, type, crew), size = sizes(type) * factor;
          const double per_unit = 1 / (relative * max(best, -best) + absolute);
          Doubles had = 0;
          crew.each(bids, [&](Lanes<double> at) {
            const Doubles utility = gradient.load(type, at);
            had += select(at.live(), strategy.load(type, at) * utility, 0);
            shortfalls.store(max((utility - best) * per_unit, -worst) * size, type, at);
          });
          parts(0, type) = masses(type) * best;
          parts(1, type) = crew.sum(had);
        });
    device.expect(types);
    device.sweep<double>(
        2, BNE_LAMBDA(int64_t which, Crew<double> crew) {
          Doubles total = 0;
          crew.each(types, [&](Lanes<double> at) { total += select(at.live(), parts.load(which, at), 0); });
          utilities(which) = crew.sum(total);
        });
  }
};

// Each row of weights * exp(exponents), scaled to its own total, and then raised to at least `least`.
struct Reweigh {
  static constexpr const char* kName = "grid_reweigh";
  In<double, 2> weights, exponents;
  In<double, 1> totals;
  Out<double, 2> reweighed;
  double least;

  void fields(auto& field) {
    field("weights", weights, "rows columns");
    field("exponents", exponents, "rows columns");
    field("totals", totals, "rows");
    field("reweighed", reweighed, "rows columns");
    field("least", least);
  }

  void run(Device& device) const {
    const int64_t rows = weights.size[0], columns = weights.size[1];
    device.expect(rows * columns);
    device.sweep<double>(
        rows, BNE_LAMBDA(int64_t row, Crew<double> crew) {
          Doubles sum = 0;
          crew.each(columns, [&](Lanes<double> at) {
            const Doubles weight = weights.load(row, at) * exp(exponents.load(row, at));
            reweighed.store(weight, row, at);
            sum += select(at.live(), weight, 0);
          });
          const double factor = totals(row) / crew.sum(sum);
          crew.each(columns, [&](Lanes<double> at) {
            reweighed.store(max(least, reweighed.load(row, at) * factor), row, at);
          });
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
    device.expect(rows * columns);
    device.sweep<double>(
        rows, BNE_LAMBDA(int64_t row, Crew<double> crew) {
          const double top = largest(points, row, crew), cut = level(row, top, crew);
          crew.each(columns, [&](Lanes<double> at) {
            projected.store(max(points.load(row, at) - top - cut, 0), row, at);
          });
        });
  }

  BNE_FN double level(int64_t row, double top, Crew<double> crew) const {
    double cut = -totals(row);
    for (double before = kInfinity<double>;;) {
      Doubles sum = 0, kept = 0;
      crew.each(points.size[1], [&](Lanes<double> at) {
        const Doubles entry = points.load(row, at) - top;
        const Mask<double> stays = at.live() & (entry >= cut);
        sum += select(stays, entry, 0);
        kept += indicator<double>(stays);
      });
      const double count = crew.sum(kept);
      if (count >= before) return cut;
      cut = (crew.sum(sum) - totals(row)) / count;
      before = count;
    }
  }
};

BNE_KERNELS(GridShortfalls, Reweigh, SimplexProjection);

}  // namespace bne::BNE_TARGET
