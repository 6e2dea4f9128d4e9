// Networks' outputs on an even lattice of observations, from which a far larger batch is interpolated.
#pragma once

#include "framework/rows.h"
#include "kernels/shared/simplex.h"

namespace bne::BNE_TARGET {

// Each axis has `points` points from `low` to `high`, and the last axis runs fastest.
template <class T>
struct Lattice {
  T low, high;
  int64_t points;

  void fields(auto& field) {
    field("low", low);
    field("high", high);
    field("points", points);
  }

  void check(int64_t axes, int64_t corners) const {
    require(low < high && is_grid(points, axes, corners), "the table does not fit the lattice");
  }

  // Where corners lie along the axis that has this stride.
  BNE_FN Vec<T> coordinate(Lanes<T> corners, int64_t stride) const {
    const auto steps = Vec<T>::from([&](int lane) { return corners[lane] / stride % points; });
    return low + steps * ((high - low) / T(points - 1));
  }
};

template <class T>
struct LatticeTable {
  Lattice<T> lattice;
  In<T, 3> table;

  void fields(auto& field) {
    lattice.fields(field);
    field("table", table, "corners members bid_dim");
  }

  void check(int64_t axes) const {
    lattice.check(axes, table.size[0]);
    require(axes == 1 || axes == 2, "a lattice has one axis or two");
    require(table.contiguous(), "the table must be contiguous");
  }
  BNE_FN bool empty() const { return table.size[0] == 0; }
  BNE_FN int64_t columns() const { return table.size[1] * table.size[2]; }

  // Calls take(column, outputs) for each member's outputs. Observations beyond the lattice count as its edge.
  template <class Take>
  BNE_FN void read(In<T, 2> observations, Lanes<T> at, Take take) const {
    observations.size[1] == 1 ? interpolate<1>(observations, at, take)
                              : interpolate<2>(observations, at, take);
  }

 private:
  template <int kAxes, class Take>
  BNE_FN void interpolate(In<T, 2> observations, Lanes<T> at, Take take) const {
    const T cells = T(lattice.points - 1), density = cells / (lattice.high - lattice.low);
    Vec<T> registers[Simplex<T>::size(kAxes)], weights[kAxes + 1];
    Simplex<T> simplex{kAxes, {registers}};
    for (int64_t axis = kAxes - 1, stride = 1; axis >= 0; --axis, stride *= lattice.points) {
      const Vec<T> position = clamp((observations.load(at, axis) - lattice.low) * density, 0, cells);
      const Vec<T> cell = min(cast<T>(cast<Int<T>>(position)), cells - 1);
      simplex.locate(axis, stride, cell, position - cell);
    }
    Ints<T> rows[kAxes + 1];
    BNE_UNROLL
    for (int step = 0; step <= kAxes; ++step) {
      const auto corner = step == 0 ? simplex.first() : simplex.after(step - 1);
      rows[step] = cast<Int<T>>(corner.place);
      weights[step] = corner.weight;
    }
    Rows<T>::blend(table.data, columns(), rows, weights, take);
  }
};

}  // namespace bne::BNE_TARGET
