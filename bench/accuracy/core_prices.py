"""Core prices on random bundle structures, against an independent LP and QP that prove their own answers.

Run `python -m bench.accuracy.core_prices [--auctions N]`, with the test dependencies installed.
"""

import argparse

import numpy as np

from pybnelearn.ops import core_prices
from tests.ops.core_reference import RULES, price_errors, random_bids, random_bundles

BATCH = 20
SCALES = (1e-3, 1.0, 1e3, 1e6, 1e9)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--auctions", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    structures = -(-arguments.auctions // BATCH)
    doubles, singles, winners = [], {scale: [0.0] for scale in SCALES}, []
    for structure in range(structures):
        bundles, scale = random_bundles(rng), SCALES[structure % len(SCALES)]
        rule = RULES[structure // len(SCALES) % len(RULES)]
        bids = random_bids(rng, bundles, BATCH)
        outcome = core_prices(bids, bundles, rule)
        doubles.append(price_errors(bundles, bids, rule, outcome).absolute)
        winners += outcome.allocation.sum((1, 2)).int().tolist()
        bids = (scale * bids).float()
        singles[scale].append(price_errors(bundles, bids, rule, core_prices(bids, bundles, rule)).relative)
    print(f"{structures * BATCH:,} auctions on {structures:,} bundle structures, in each precision")
    print(f"auctions with 1, 2, ... winners: {np.bincount(winners)[1:].tolist()}")
    print(f"float64, largest error: {np.max(doubles):.1e} (target 1e-07)")
    for scale, errors in singles.items():
        print(
            f"float32 at scale {scale:g}, as a share of the top winning bid: {np.max(errors):.1e} (target 1e-04)"
        )


if __name__ == "__main__":
    main()
