// The core of an auction with k winners, in terms of their discounts d = bids - prices:
//
//   sum of d over S <= limit[S]   for each set S of winners: the welfare lost when just those are left out,
//   -d[i] <= 0                    for each winner.
//
// Call that A d <= limit. Row S is the set with those bits, so row 0 is unused, and row 2^k + i is winner
// i's. Of the discounts with the largest sum, a core rule wants the nearest to a target. That is the
// projection of target + M onto the core, once the pull M is large enough.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

using Doubles = Vec<double>;

constexpr int kMostWinners = 12;
// In units of the largest winning bid. It is enough for nearly every auction, and each one is checked.
constexpr double kFirstPull = 4;

// One auction a lane, all with as many winners. That is kFixed, which unrolls the loops, or if zero `count`.
template <int kFixed>
struct Core {
  static constexpr int kRoom = kFixed ? kFixed : kMostWinners;
  int count;
  Scratch<Doubles> limit;
  Doubles target[kRoom];

  BNE_FN int winners() const { return kFixed ? kFixed : count; }
  BNE_FN int sets() const { return 1 << winners(); }
  BNE_FN int rows() const { return sets() + winners(); }

  // One entry of A.
  BNE_FN double entry(int row, int winner) const {
    return row < sets() ? row >> winner & 1 : -(row - sets() == winner);
  }

  // out = A d, at one addition a row.
  BNE_FN void multiply(const Doubles* discounts, Scratch<Doubles> out) const {
    out[0] = 0;
    for (int winner = 0; winner < winners(); ++winner) {
      for (int set = 0; set < 1 << winner; ++set) out[set + (1 << winner)] = out[set] + discounts[winner];
      out[sets() + winner] = -discounts[winner];
    }
  }

  // Replaces each set's number by the sum over the sets that contain it. The entries of A'y and of A'WA are
  // such sums, at the sets of one and of two winners.
  BNE_FN void sum_supersets(Scratch<Doubles> numbers) const {
    for (int winner = 0; winner < winners(); ++winner)
      for (int rest = 1; rest < sets() / 2; ++rest) {
        const int set = rest + (rest >> winner << winner);  // With a zero bit put in for the winner.
        numbers[set] += numbers[set + (1 << winner)];
      }
  }
};

}  // namespace bne::BNE_TARGET
