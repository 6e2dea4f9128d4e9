// The sums behind the gradient of a game on a grid. None of them stores a utility for each type and bid
// profile.
#pragma once

#include "kernels/shared/utility.h"

namespace bne::BNE_TARGET {

// Order statistics of independent rivals: the chance that exactly d of them come ahead of a bid on a ladder.
//
// Given the bidder's own lot t, a rival with an equal bid is ahead with chance t. The answer is then the
// coefficient of z^d in the product over rivals of (behind + ahead z), and a quadrature over t settles ties.
struct GridRanks {
  static constexpr const char* kName = "grid_ranks";
  In<double, 1> made;
  In<int64_t, 1> places, counts, asked;
  In<double, 2> lots;
  Out<double, 2> chances, ranks;

  void fields(auto& field) {
    field("made", made, "made");
    field("places", places, "made");
    field("counts", counts, "classes");
    field("asked", asked, "bids");
    field("lots", lots, "nodes 2");
    field("chances", chances, "classes rungs");
    field("ranks", ranks, "depth bids");
  }

  void run(Device& device) const {
    using V = Vec<double>;
    const int64_t classes = chances.size[0], rungs = chances.size[1], depth = ranks.size[0];
    require(depth > 0 && classes * rungs > 0, "there must be a first rank, a class and a rung");
    require(chances.contiguous(), "the chances must be contiguous");
    device.expect(classes * rungs * depth * lots.size[0]);
    device.histogram<double>(
        Out<double, 2>::over(chances.data, 1, classes * rungs), made.size[0], 0,
        BNE_LAMBDA(int64_t, Lanes<double> at, Scratch<V>, Bins<double> bins) {
          bins.add(clamp(places.load(at), 0, classes * rungs - 1), made.load(at));
        });
    const auto at_most = device.allocate<double>(classes, rungs);
    device.tasks<double>(
        classes, 0, BNE_LAMBDA(int64_t group, Scratch<double>) {
          double sum = 0;
          for (int64_t rung = 0; rung < rungs; ++rung) at_most(group, rung) = sum += chances(group, rung);
        });
    device.map<double>(
        1, asked.size[0], 2 * depth, BNE_LAMBDA(int64_t, Lanes<double> at, Scratch<V> product) {
          const auto total = product + depth;
          const Ints<double> rung = clamp(asked.load(at), 0, rungs - 1);
          for (int64_t d = 0; d < depth; ++d) total[d] = 0;
          for (int64_t node = 0; node < lots.size[0]; ++node) {
            for (int64_t d = 0; d < depth; ++d) product[d] = d == 0 ? lots(node, 1) : 0;
            for (int64_t group = 0; group < classes; ++group) {
              const V behind = at_most.gather(rung, group) - lots(node, 0) * chances.gather(rung, group);
              for (int64_t rival = 0; rival < counts(group); ++rival) {
                for (int64_t d = depth - 1; d > 0; --d)
                  product[d] = product[d] * behind + product[d - 1] * (1 - behind);
                product[0] *= behind;
              }
            }
            for (int64_t d = 0; d < depth; ++d) total[d] += product[d];
          }
          for (int64_t d = 0; d < depth; ++d) ranks.store(total[d], d, at);
        });
  }
};

// The sum of factor * weight over the points at or below each corner, on a lattice of height x width places.
// Points off the lattice count for nothing. All layers of points share the weights.
struct GridPrefixSums {
  static constexpr const char* kName = "grid_prefix_sums";
  In<int64_t, 4> points;
  In<double, 3> factors;
  In<double, 2> weights;
  In<int64_t, 2> corners;
  Out<double, 2> sums;
  int64_t height, width;

  void fields(auto& field) {
    field("points", points, "rows 2 layers count");
    field("factors", factors, "rows layers count");
    field("weights", weights, "rows count");
    field("corners", corners, "2 queries");
    field("sums", sums, "rows queries");
    field("height", height);
    field("width", width);
  }

  void run(Device& device) const {
    using V = Vec<double>;
    using I = Ints<double>;
    require(height > 0 && width > 0 && height < (1 << 30) / width, "the lattice is empty or too large");
    const int64_t rows = weights.size[0];
    device.expect(rows * (factors.size[1] * weights.size[1] + height * width + sums.size[1]));
    const auto flat = device.allocate<double>(rows, height * width);
    const auto table = Out<double, 3>::over(flat.data, rows, height, width);
    device.histogram<double>(
        flat, weights.size[1], 0, BNE_LAMBDA(int64_t row, Lanes<double> at, Scratch<V>, Bins<double> bins) {
          const V weight = weights.load(row, at);
          if (all(weight == 0)) return;
          for (int64_t layer = 0; layer < factors.size[1]; ++layer) {
            const I y = points.load(row, 0, layer, at), x = points.load(row, 1, layer, at);
            const Mask<double> on = (y >= 0) & (y < height) & (x >= 0) & (x < width);
            bins.add(select(on, y * width + x, 0), select(on, weight * factors.load(row, layer, at), 0));
          }
        });
    device.tasks<double>(
        rows * height, 0, BNE_LAMBDA(int64_t line, Scratch<double>) {
          double* const cells = flat.data + line * width;
          double sum = 0;
          for (int64_t x = 0; x < width; ++x) cells[x] = sum += cells[x];
        });
    device.map<double>(
        height > 1 ? rows : 0, width, 0, BNE_LAMBDA(int64_t row, Lanes<double> at, Scratch<V>) {
          V sum = 0;
          for (int64_t y = 0; y < height; ++y) table.store(sum += table.load(row, y, at), row, y, at);
        });
    device.map<double>(
        rows, sums.size[1], 0, BNE_LAMBDA(int64_t row, Lanes<double> at, Scratch<V>) {
          const I y = clamp(corners.load(0, at), 0, height - 1), x = clamp(corners.load(1, at), 0, width - 1);
          sums.store(flat.gather(y * width + x, row), row, at);
        });
  }
};

// Each type's expected utility of each bid, from the outcome that the bid has in each weighted scenario.
// The last entry of an outcome is the payment. In a lottery, the first is the chance of winning.
struct GridUtilities {
  static constexpr const char* kName = "grid_utilities";
  In<double, 4> outcomes;
  In<double, 2> weights;
  In<double, 3> values;
  Out<double, 2> expected;
  Utility<double> utility;
  bool lottery;

  void fields(auto& field) {
    field("outcomes", outcomes, "types scenarios entries bids");
    field("weights", weights, "types scenarios");
    field("values", values, "types scenarios dim");
    field("expected", expected, "types bids");
    utility.fields(field);
    field("lottery", lottery);
  }

  void run(Device& device) const {
    using V = Vec<double>;
    const int64_t dim = values.size[2];
    require(dim > 0 && outcomes.size[2] == dim + 1, "an outcome is an allocation and a payment");
    const bool gamble = lottery && !utility.neutral();
    device.map<double>(
        expected.size[0], expected.size[1], 0, BNE_LAMBDA(int64_t type, Lanes<double> at, Scratch<V>) {
          V sum = 0;
          for (int64_t scenario = 0; scenario < weights.size[1]; ++scenario) {
            const double weight = weights(type, scenario);
            if (weight == 0) continue;
            V gain = -outcomes.load(type, scenario, dim, at);
            if (gamble) {
              const V chance = outcomes.load(type, scenario, 0, at);
              sum += weight *
                     (chance * utility(gain + values(type, scenario, 0)) + (1 - chance) * utility(gain));
            } else {
              for (int64_t entry = 0; entry < dim; ++entry)
                gain += outcomes.load(type, scenario, entry, at) * values(type, scenario, entry);
              if (utility.neutral() || any(gain != 0)) sum += weight * utility(gain);
            }
          }
          expected.store(sum, type, at);
        });
  }
};

BNE_KERNELS(GridRanks, GridPrefixSums, GridUtilities);

}  // namespace bne::BNE_TARGET
