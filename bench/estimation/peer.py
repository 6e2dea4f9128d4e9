"""The error of the value quantiles from 5% to 95%, as a share of simple-fpa's on the same bids.

simple-fpa is no dependency of ours. Install it in a folder of its own, and give that:

    pip install --target DIR --no-deps simple-fpa statsmodels patsy formulaic seaborn multiprocess dill 'setuptools<80'
    python -m bench.estimation.peer DIR

It runs with its own defaults, but with no bid trimmed, so that its levels are those of all the bids. Of its
plain and its rearranged estimate, the better counts in each design.
"""

import argparse
import contextlib
import io
import sys
import time
import warnings
from importlib import import_module
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import pybnelearn as bne
from bench.estimation.bids import PRIORS, symmetric

LEVELS = np.linspace(0.05, 0.95, 91)
BIDDERS, AUCTIONS = (2, 4, 6), (200, 2000)


def peer_quantiles(peer: Any, bids: pd.DataFrame) -> list[Any]:
    model = peer.Model(bids.rename(columns={"auction": "auctionid"}), ["auctionid"], "bid")
    model.data = model.data.assign(_resid=model.data["bid"]).sort_values("_resid")  # There are no covariates.
    model.trim_residuals(0)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        model.fit()
    return [np.interp(LEVELS, model.u_grid, values) for values in (model.hat_v, model.hat_v_rea)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", help="where simple-fpa is, unless it is installed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--samples", type=int, default=20, help="for each design")
    options = parser.parse_args()
    sys.path.extend([options.folder] if options.folder else [])
    with warnings.catch_warnings(action="ignore"):
        peer = import_module("simple_fpa")
    rows = []
    for design, (name, bidders, auctions) in enumerate(product(PRIORS, BIDDERS, AUCTIONS)):
        truth, squares = PRIORS[name](LEVELS), []
        for sample in range(options.samples):
            random = np.random.default_rng([options.seed, design, sample])
            bids = symmetric(PRIORS[name], bidders, auctions, random)[["auction", "bid"]]
            ours = bne.estimate(bids, auction="auction", bid="bid").quantiles("bidder", LEVELS)
            squares.append(np.mean((np.array([ours, *peer_quantiles(peer, bids)]) - truth) ** 2, axis=1))
        ours, *theirs = np.sqrt(np.mean(squares, axis=0)) / (truth[-1] - truth[0])
        rows.append((name, bidders, auctions, ours, min(theirs), ours / min(theirs)))
    table = pd.DataFrame(rows, columns=["prior", "bidders", "auctions", "ours", "peer", "ratio"])
    print(
        table.pivot(index="prior", columns=["auctions", "bidders"], values="ratio")
        .sort_index(axis=1)
        .round(2)
    )
    ours, theirs = np.sqrt((table[["ours", "peer"]] ** 2).mean())
    print(
        f"\nOver all designs, as shares of the range from 5% to 95%: ours {ours:.4f}, simple-fpa's {theirs:.4f}."
    )
    print(
        f"Their ratio is {ours / theirs:.2f}. The designs' ratios have the mean {table['ratio'].mean():.2f},",
        end=" ",
    )
    print(
        f"and {(table['ratio'] > 0.8).sum()} of {len(table)} are over 0.8. CPU: {time.process_time():.0f} s."
    )


if __name__ == "__main__":
    main()
