// A grid's cell, cut into simplices along its main diagonal. A point's simplex is the walk from the cell's
// lowest corner to the highest that takes the axes in falling order of the point's fractions.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

template <class T>
struct Simplex {
  int64_t axes;
  Scratch<Vec<T>> memory;
  Vec<T> lowest = 0;  // Corners are numbered in T, so there must be fewer than 2^24.

  struct Corner {
    Vec<T> place, weight;
  };

  static constexpr BNE_FN int64_t size(int64_t axes) { return 2 * axes; }

  // Sets the point's cell along one axis, and how far through the cell it is.
  BNE_FN void locate(int64_t axis, int64_t its_stride, Vec<T> cell, Vec<T> its_fraction) {
    fraction(axis) = its_fraction;
    stride(axis) = T(its_stride);
    lowest += cell * T(its_stride);
  }

  // The corner where the walk starts, and its share in the point.
  BNE_FN Corner first() const {
    Vec<T> largest = 0;
    for (int64_t axis = 0; axis < axes; ++axis) largest = max(largest, fraction(axis));
    return {lowest, 1 - largest};
  }

  // The corner that the step along this axis reaches, and its share.
  BNE_FN Corner after(int64_t axis) const {
    Vec<T> place = lowest, next = 0;
    for (int64_t other = 0; other < axes; ++other) {
      const Vec<T> lead = fraction(other) - fraction(axis);
      const Mask<T> taken = other <= axis ? lead >= 0 : lead > 0;
      place += select(taken, stride(other), 0);
      next = max(next, select(taken, 0, fraction(other)));
    }
    return {place, fraction(axis) - next};
  }

  BNE_FN Vec<T>& fraction(int64_t axis) const { return memory[2 * axis]; }
  BNE_FN Vec<T>& stride(int64_t axis) const { return memory[2 * axis + 1]; }
};

// Whether a grid with so many points on each axis has this many corners, and a Simplex can number them.
inline bool is_grid(int64_t points, int64_t axes, int64_t corners) {
  int64_t count = 1;
  if (points < 2 || points > corners || corners >= (1 << 24)) return false;
  for (int64_t axis = 0; axis < axes && count <= corners; ++axis) count *= points;
  return count == corners;
}

}  // namespace bne::BNE_TARGET
