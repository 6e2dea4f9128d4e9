// The exact finish of one auction: from rows that seem to bind, to discounts that are proved optimal.
//
// The point is projected onto the rows' boundaries. If their multipliers are not negative and no other row is
// broken, that is the projection onto the core. If not, the dual steps of Goldfarb and Idnani mend the set.
// Last, the pull was enough if (1, ..., 1) is a non-negative combination of the rows, since then no discounts
// in the core have a larger sum. If not, it is raised.
#pragma once

#include "kernels/combinatorial/core.h"

namespace bne::BNE_TARGET {

template <int kFixed>
class ActiveSet {
 public:
  static constexpr int kRoom = Core<kFixed>::kRoom;
  double discounts[kRoom];

  BNE_FN ActiveSet(const Core<kFixed>& core, int lane) : core_(core), lane_(lane) {}

  // Adds a row, unless it depends on those that are there.
  BNE_FN void offer(int row) {
    if (size_ < core_.winners() && orthogonalize(row)) ++size_;
  }

  // Whether `discounts` are now proved. `spare` has room for a number a row.
  BNE_FN bool finish(Scratch<Doubles> spare) {
    double pull = kFirstPull;
    for (int round = 0; round < kMostRounds && pull <= kLastPull; ++round) {
      const double tolerance = kTolerance * pull;
      for (int i = 0; i < core_.winners(); ++i) discounts[i] = core_.target[i][lane_] + pull;
      project<true>(discounts, multipliers_);
      if (const int wrong = most_negative(multipliers_, tolerance); wrong >= 0) {
        remove(wrong);
      } else if (const Breach breach = worst_breach(spare); breach.excess > tolerance) {
        if (!enforce(breach)) return false;
      } else if (sum_is_largest()) {
        return true;
      } else {
        pull *= 4;
      }
    }
    return false;
  }

 private:
  static constexpr int kMostRounds = 50 * kMostWinners;
  // A is made of 0, 1 and -1, so a ratio of its minors is either zero or far above kZero.
  static constexpr double kTolerance = 1e-12, kZero = 1e-9, kLastPull = 65536;
  const Core<kFixed>& core_;
  int lane_, size_ = 0;
  // The rows, and after them one on trial. Row a is normal[a] + sum over b < a of mix[a][b] normal[b].
  int rows_[kRoom + 1];
  double normal_[kRoom + 1][kRoom], mix_[kRoom + 1][kRoom], inverse_square_[kRoom + 1];
  double multipliers_[kRoom];

  struct Breach {
    int row;
    double excess;
  };

  BNE_FN double dot(const double* a, const double* b) const {
    double sum = 0;
    for (int i = 0; i < core_.winners(); ++i) sum += a[i] * b[i];
    return sum;
  }

  // Puts a row on trial, by Gram-Schmidt, and says whether it is independent of the others.
  BNE_OUTLINED bool orthogonalize(int row) {
    double rest[kRoom];
    for (int i = 0; i < core_.winners(); ++i) rest[i] = core_.entry(row, i);
    for (int b = 0; b < size_; ++b) {
      const double part = mix_[size_][b] = dot(rest, normal_[b]) * inverse_square_[b];
      for (int i = 0; i < core_.winners(); ++i) rest[i] -= part * normal_[b][i];
    }
    for (int i = 0; i < core_.winners(); ++i) normal_[size_][i] = rest[i];
    const double square = dot(rest, rest);
    rows_[size_] = row;
    inverse_square_[size_] = square > kZero ? 1 / square : kInfinity<double>;
    return square > kZero;
  }

  BNE_FN void remove(int place) {
    const int last = size_ - 1;
    for (size_ = place; size_ < last; ++size_) {
      multipliers_[size_] = multipliers_[size_ + 1];
      orthogonalize(rows_[size_ + 1]);
    }
  }

  // Turns a combination of the normals into the same combination of the rows.
  BNE_FN void onto_rows(double* parts) const {
    for (int a = size_ - 1; a > 0; --a)
      for (int b = 0; b < a; ++b) parts[b] -= mix_[a][b] * parts[a];
  }

  // Moves a point to the nearest where the rows equal their limits, or zero, and gives their multipliers.
  template <bool kToLimits>
  BNE_FN void project(double* point, double* multipliers) const {
    for (int a = 0; a < size_; ++a) {
      double excess = kToLimits ? -core_.limit[rows_[a]][lane_] : 0;
      for (int i = 0; i < core_.winners(); ++i) excess += core_.entry(rows_[a], i) * point[i];
      multipliers[a] = excess * inverse_square_[a];
      for (int i = 0; i < core_.winners(); ++i) point[i] -= multipliers[a] * normal_[a][i];
    }
    onto_rows(multipliers);
  }

  // The place of the lowest multiplier, or -1 if none is below -tolerance.
  BNE_FN int most_negative(const double* multipliers, double tolerance) const {
    int place = -1;
    for (int a = 0; a < size_; ++a)
      if (multipliers[a] < (place < 0 ? -tolerance : multipliers[place])) place = a;
    return place;
  }

  BNE_FN Breach worst_breach(Scratch<Doubles> sums) const {
    Doubles point[kRoom];
    for (int i = 0; i < core_.winners(); ++i) point[i] = discounts[i];
    core_.multiply(point, sums);
    Breach worst{0, 0};
    for (int row = 1; row < core_.rows(); ++row) {
      const double excess = sums[row][0] - core_.limit[row][lane_];
      worst = {excess > worst.excess ? row : worst.row, max(excess, worst.excess)};
    }
    return worst;
  }

  // Raises a broken row's multiplier until the row holds, and releases each row whose own falls to zero.
  BNE_FN bool enforce(Breach breach) {
    for (;;) {
      const bool independent = orthogonalize(breach.row);
      double falls[kRoom];
      for (int a = 0; a < size_; ++a) falls[a] = mix_[size_][a];
      onto_rows(falls);
      double step = breach.excess * inverse_square_[size_];
      int released = -1;
      for (int a = 0; a < size_; ++a)
        if (falls[a] > kZero && multipliers_[a] < step * falls[a]) {
          step = multipliers_[a] / falls[a];
          released = a;
        }
      if (released < 0) {
        size_ += independent;
        return independent;
      }
      breach.excess -= step / inverse_square_[size_];
      for (int a = 0; a < size_; ++a) multipliers_[a] -= step * falls[a];
      remove(released);
    }
  }

  BNE_FN bool sum_is_largest() const {
    double rest[kRoom], parts[kRoom];
    for (int i = 0; i < core_.winners(); ++i) rest[i] = 1;
    project<false>(rest, parts);
    return dot(rest, rest) < kZero * kZero && most_negative(parts, kZero) < 0;
  }
};

}  // namespace bne::BNE_TARGET
