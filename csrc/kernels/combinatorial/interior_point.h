// Mehrotra's primal-dual interior-point method, for the projection of z = target + M onto the core.
//
// With slacks s, multipliers y and weights W = y / s, the full Newton step toward s y = c ends at the d with
//
//   (I + A'WA) d = z - A'(y + c / s - W limit),
//
// so only s and y are kept, and the start need not be feasible. Steps are held as relative changes:
// ds / s = (limit - A d) / s - 1, and dy / y = c / (s y) - 1 - ds / s.
#pragma once

#include "kernels/combinatorial/core.h"

namespace bne::BNE_TARGET {

template <int kFixed>
class InteriorPoint {
 public:
  static constexpr int kArrays = 6;

  // `memory` has room for kArrays numbers a row.
  BNE_FN InteriorPoint(const Core<kFixed>& core, Scratch<Doubles> memory) : core_(core), memory_(memory) {}

  // A lane stops when its own gap is small, so the others never change its result.
  BNE_FN void solve() {
    Doubles gap = start();
    for (int step = 0; step < kMostSteps && any(gap > kGap); ++step) {
      factor();
      gap = correct(gap, predict(gap));
    }
  }

  // Whether the path is heading for this row's boundary.
  BNE_FN bool binds(int row, int lane) const { return multiplier(row)[lane] > kBinding * slack(row)[lane]; }
  // A number a row, which holds nothing between calls.
  BNE_FN Scratch<Doubles> spare() const { return array(5); }

 private:
  static constexpr int kRoom = Core<kFixed>::kRoom, kMostSteps = 30;
  // At this gap the binding rows are right in about nine auctions of ten. Mending the rest is cheaper than
  // going on.
  static constexpr double kGap = 1e-4, kBinding = 4, kToBoundary = 0.99;
  const Core<kFixed>& core_;
  Scratch<Doubles> memory_;
  Doubles lower_[kRoom][kRoom];  // L of I + A'WA = L D L', with 1 / D on its diagonal.

  BNE_FN Scratch<Doubles> array(int index) const { return memory_ + index * core_.rows(); }
  BNE_FN Doubles& slack(int row) const { return array(0)[row]; }
  BNE_FN Doubles& multiplier(int row) const { return array(1)[row]; }
  BNE_FN Doubles& inverse(int row) const { return array(2)[row]; }  // 1 / (s y)
  BNE_FN Doubles& slack_change(int row) const { return array(3)[row]; }
  BNE_FN Doubles& aim(int row) const { return array(4)[row]; }  // c / (s y)
  BNE_FN Doubles over_slack(int row) const { return multiplier(row) * inverse(row); }
  BNE_FN Doubles multiplier_change(int row) const { return aim(row) - 1 - slack_change(row); }
  BNE_FN double share() const { return 1.0 / (core_.rows() - 1); }

  // The multipliers of each winner's sets start by balancing the pull. Gives the gap, which is the mean s y.
  BNE_FN Doubles start() const {
    Doubles sum = 0;
    for (int row = 1; row < core_.rows(); ++row) {
      slack(row) = 0.5 * core_.limit[row] + 0.2;
      multiplier(row) = row < core_.sets() ? 2 * kFirstPull / core_.sets() : 1;
      sum += slack(row) * multiplier(row);
    }
    return sum * share();
  }

  BNE_FN void factor() {
    const auto weights = spare();
    for (int row = 1; row < core_.rows(); ++row) {
      inverse(row) = 1 / (slack(row) * multiplier(row));
      weights[row] = multiplier(row) * over_slack(row);
      aim(row) = 0;
    }
    core_.sum_supersets(weights);
    for (int i = 0; i < core_.winners(); ++i) {
      Doubles scaled[kRoom], pivot = 1 + weights[1 << i] + weights[core_.sets() + i];
      for (int j = 0; j < i; ++j) {
        scaled[j] = weights[1 << i | 1 << j];
        for (int l = 0; l < j; ++l) scaled[j] -= scaled[l] * lower_[j][l];
        lower_[i][j] = scaled[j] * lower_[j][j];
        pivot -= scaled[j] * lower_[i][j];
      }
      lower_[i][i] = 1 / max(pivot, 1);  // Only rounding can make it less.
    }
  }

  // Along a step of length a, the gap changes by a slope + a^2 curvature.
  struct Step {
    Doubles longest, slope, curvature;
  };

  // The Newton step toward the present aims, and how far it can go while s and y stay positive.
  BNE_OUTLINED Step newton() const {
    const auto sums = spare();
    for (int row = 1; row < core_.rows(); ++row)
      sums[row] = multiplier(row) * (1 + aim(row) - over_slack(row) * core_.limit[row]);
    core_.sum_supersets(sums);
    Doubles discounts[kRoom];
    for (int i = 0; i < core_.winners(); ++i) {
      discounts[i] = core_.target[i] + kFirstPull - sums[1 << i] + sums[core_.sets() + i];
      for (int j = 0; j < i; ++j) discounts[i] -= lower_[i][j] * discounts[j];
    }
    for (int i = core_.winners() - 1; i >= 0; --i) {
      discounts[i] *= lower_[i][i];
      for (int j = i + 1; j < core_.winners(); ++j) discounts[i] -= lower_[j][i] * discounts[j];
    }
    core_.multiply(discounts, sums);
    Doubles steepest = -kToBoundary, slope = 0, curvature = 0;
    for (int row = 1; row < core_.rows(); ++row) {
      const Doubles product = slack(row) * multiplier(row);
      slack_change(row) = (core_.limit[row] - sums[row]) * over_slack(row) - 1;
      steepest = min(steepest, min(slack_change(row), multiplier_change(row)));
      slope += product * (aim(row) - 1);
      curvature += product * slack_change(row) * multiplier_change(row);
    }
    return {-kToBoundary / steepest, slope * share(), curvature * share()};
  }

  // Tries the step toward s y = 0. The further that gets, the lower it aims the real step.
  BNE_FN Step predict(Doubles gap) const {
    const Step trial = newton();
    const Doubles left = min(1, 1 + trial.longest * (trial.slope + trial.longest * trial.curvature) / gap);
    const Doubles centre = left * left * left * gap;
    for (int row = 1; row < core_.rows(); ++row)
      aim(row) = centre * inverse(row) - trial.longest * slack_change(row) * multiplier_change(row);
    return newton();
  }

  // Takes the step, but not past the point where the gap would rise again: unguarded, the method can cycle.
  BNE_FN Doubles correct(Doubles gap, Step step) const {
    const Doubles lowest = select(step.curvature > 0, -step.slope / (2 * step.curvature), 1);
    const Doubles length = min(step.longest, max(lowest, 0.1));
    const Mask<double> moving = gap > kGap;
    for (int row = 1; row < core_.rows(); ++row) {
      slack(row) *= select(moving, 1 + length * slack_change(row), 1);
      multiplier(row) *= select(moving, 1 + length * multiplier_change(row), 1);
    }
    return select(moving, gap + length * (step.slope + length * step.curvature), gap);
  }
};

}  // namespace bne::BNE_TARGET
