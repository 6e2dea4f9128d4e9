// Piecewise-linear interpolation on a grid whose cells are cut into simplices along their main diagonals.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

// A point's simplex is the walk from its cell's lowest corner to the highest that takes the axes in falling
// order of the point's fractions. Each step of the walk adds its fraction of the change along it.
template <class T>
struct Interpolate {
  static constexpr const char* kName = "interpolate";
  In<T, 1> nodes;
  In<T, 2> table, points;
  Out<T, 2> out;

  void fields(auto& field) {
    field("nodes", nodes, "nodes");
    field("table", table, "entries corners");
    field("points", points, "batch axes");
    field("out", out, "batch entries");
  }

  void run(Device& device) const {
    const int64_t count = nodes.size[0], axes = points.size[1];
    int64_t corners = 1;
    for (int64_t axis = 0; axis < axes && corners <= table.size[1]; ++axis) corners *= count;
    require(count > 1 && corners == table.size[1] && corners < (1 << 24), "the table does not fit the grid");
    device.map<T>(
        1, points.size[0], 3 * axes, BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<Vec<T>> fractions) {
          const auto strides = fractions + axes, ends = strides + axes;
          Vec<T> lowest = 0;
          for (int64_t axis = axes - 1, stride = 1; axis >= 0; --axis, stride *= count) {
            const Vec<T> x = points.load(at, axis);
            const Ints<T> cell = cell_of(x);
            const Vec<T> left = nodes.gather(cell), right = nodes.gather(cell + 1);
            fractions[axis] = clamp((x - left) / (right - left), 0, 1);
            strides[axis] = T(stride);
            lowest += cast<T>(cell) * T(stride);
          }
          for (int64_t axis = 0; axis < axes; ++axis) {
            Vec<T> end = lowest;
            for (int64_t other = 0; other < axes; ++other) {
              const Vec<T> lead = fractions[other] - fractions[axis];
              end += select(other <= axis ? lead >= 0 : lead > 0, strides[other], 0);
            }
            ends[axis] = end;
          }
          for (int64_t entry = 0; entry < out.size[1]; ++entry) {
            Vec<T> sum = corner(lowest, entry);
            for (int64_t axis = 0; axis < axes; ++axis)
              sum +=
                  fractions[axis] * (corner(ends[axis], entry) - corner(ends[axis] - strides[axis], entry));
            out.store(sum, at, entry);
          }
        });
  }

  BNE_FN Ints<T> cell_of(Vec<T> x) const {
    Ints<T> cell = 0;
    for (int64_t cells = nodes.size[0] - 1; cells > 1; cells -= cells / 2) {
      const Ints<T> middle = cell + Int<T>(cells / 2);
      cell = select(nodes.gather(middle) <= x, middle, cell);
    }
    return cell;
  }

  // The clamp matters only for a point that is not a number.
  BNE_FN Vec<T> corner(Vec<T> place, int64_t entry) const {
    return table.gather(cast<Int<T>>(max(place, 0)), entry);
  }
};

BNE_KERNELS(Interpolate<double>);

}  // namespace bne::BNE_TARGET
