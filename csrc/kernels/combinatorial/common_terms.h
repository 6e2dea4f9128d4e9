// The core rules that set one number for all winners. Each has a closed form in the limits of core.h.
// Bids and limits are in units of the largest winning bid.
#pragma once

#include "kernels/combinatorial/core.h"

namespace bne::BNE_TARGET {

// A set that owes less than this owes nothing. If its bids are tiny, rounding would else set the share for
// all.
constexpr double kLimitRounding = 1e-13;

template <int kFixed>
BNE_FN Doubles sum_over(const Core<kFixed>& core, int set, const Doubles* bids) {
  Doubles sum = 0;
  for (int winner = 0; winner < core.winners(); ++winner)
    if (set >> winner & 1) sum += bids[winner];
  return sum;
}

// The least s for which the prices s b are in the core: (1 - s) b(S) <= limit[S] for each set S.
template <int kFixed>
BNE_FN Doubles least_share(const Core<kFixed>& core, const Doubles* bids) {
  Doubles share = 0;
  for (int set = 1; set < core.sets(); ++set) {
    const Doubles sum = sum_over(core, set, bids), owed = sum - core.limit[set];
    share = select(owed > kLimitRounding, max(share, owed / sum), share);
  }
  return share;
}

// The least t for which the prices min(b, t) are in the core. A set's discount is the largest b(R) - |R| t of
// its subsets R, so each R is held to the tightest limit of the sets that contain it. Overwrites the limits.
template <int kFixed>
BNE_FN Doubles least_cap(const Core<kFixed>& core, const Doubles* bids) {
  Doubles cap = 0;
  for (int set = core.sets() - 1; set > 0; --set) {
    double size = 0;
    for (int winner = 0; winner < core.winners(); ++winner) {
      core.limit[set] = min(core.limit[set], core.limit[set | 1 << winner]);
      size += set >> winner & 1;
    }
    cap = max(cap, (sum_over(core, set, bids) - core.limit[set]) / size);
  }
  return cap;
}

}  // namespace bne::BNE_TARGET
