// Piecewise-linear interpolation on a grid whose cells are cut into simplices along their main diagonals.
#pragma once

#include "kernels/shared/simplex.h"

namespace bne::BNE_TARGET {

// Each step of the walk through a point's simplex adds its fraction of the change along it.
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
    require(is_grid(count, axes, table.size[1]), "the table does not fit the grid");
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<Vec<T>> ends) {
      Simplex<T> simplex{axes, ends + axes};
      for (int64_t axis = axes - 1, stride = 1; axis >= 0; --axis, stride *= count) {
        const Vec<T> x = points.load(at, axis);
        const Ints<T> cell = cell_of(x);
        const Vec<T> left = nodes.gather(cell), right = nodes.gather(cell + 1);
        simplex.locate(axis, stride, cast<T>(cell), clamp((x - left) / (right - left), 0, 1));
      }
      for (int64_t axis = 0; axis < axes; ++axis) ends[axis] = simplex.after(axis).place;
      for (int64_t entry = 0; entry < out.size[1]; ++entry) {
        Vec<T> sum = corner(simplex.lowest, entry);
        for (int64_t axis = 0; axis < axes; ++axis)
          sum += simplex.fraction(axis) *
                 (corner(ends[axis], entry) - corner(ends[axis] - simplex.stride(axis), entry));
        out.store(sum, at, entry);
      }
    };
    device.map<T>(1, points.size[0], axes + Simplex<T>::size(axes), body);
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
