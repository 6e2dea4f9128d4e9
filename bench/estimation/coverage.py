"""How often the 95% intervals of a counterfactual's revenue hold the truth, which is an integral.

python -m bench.estimation.coverage [--seed N] [--samples N] [--resamples N]
"""

import argparse
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from distributed import Client

import pybnelearn as bne
from bench.estimation.bids import PRIORS, Quantiles, joined, scaled, symmetric, weak_and_strong


class Design(NamedTuple):
    bids: Callable[[np.random.Generator], pd.DataFrame]
    options: dict[str, Any]
    vary: dict[str, list[Any]]
    truth: list[float]


def revenue(prior: Quantiles, bidders: int, reserve: float = 0.0, *, procurement: bool = False) -> float:
    """By revenue equivalence: the second best value, or the reserve if only one is above it."""
    ranks = (np.arange(100_000) + 0.5) / 100_000
    values = prior(1 - ranks if procurement else ranks)
    second = bidders * (bidders - 1) * ranks ** (bidders - 2) * (1 - ranks)
    below = np.mean(values < reserve)
    alone = bidders * below ** (bidders - 1) * (1 - below)
    return float(np.mean(values * second * (values >= reserve)) + reserve * alone)


DESIGNS = {
    "a reserve, for 2 or 4 lognormal buyers": Design(
        lambda random: joined(*(symmetric(PRIORS["lognormal"], count, 250, random) for count in (2, 4))),
        {},
        {"reserve": [0, 1]},
        [np.mean([revenue(PRIORS["lognormal"], count, reserve) for count in (2, 4)]) for reserve in (0, 1)],
    ),
    "a reserve, for 3 uniform buyers": Design(
        lambda random: symmetric(PRIORS["uniform"], 3, 300, random),
        {},
        {"reserve": [0, 0.5]},
        [revenue(PRIORS["uniform"], 3, reserve) for reserve in (0, 0.5)],
    ),
    "two or three strong buyers, from one weak and one strong": Design(
        lambda random: weak_and_strong(1, 2, 500, random),
        {"classes": "class"},
        {"bidders.weak.count": [0], "bidders.strong.count": [2, 3]},
        [2 / 3, 1],
    ),
    "one more supplier, with a hidden factor": Design(
        lambda random: scaled(
            symmetric(PRIORS["normal"], 3, 400, random, procurement=True), random.normal(0, 0.2, 400)
        ),
        {"procurement": True},
        {"count": [3, 4]},
        [revenue(PRIORS["normal"], count, procurement=True) for count in (3, 4)],
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--samples", type=int, default=40, help="data sets for each design")
    parser.add_argument("--resamples", type=int, default=20)
    options, rows = parser.parse_args(), []
    with Client(
        processes=False,
        n_workers=1,
        threads_per_worker=1,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as client:
        for sample in range(options.samples):
            for place, (name, design) in enumerate(DESIGNS.items()):
                bids = design.bids(np.random.default_rng([options.seed, place, sample]))
                fit = bne.estimate(bids, auction="auction", bid="bid", seed=sample, **design.options)
                row = fit.counterfactual(design.vary, bootstrap=options.resamples, client=client).iloc[1]
                truths = {"revenue": design.truth[1], "revenue_change": design.truth[1] - design.truth[0]}
                rows.append(
                    {"design": name, "data sets": 1}
                    | {key: row[f"{key}_low"] <= truth <= row[f"{key}_high"] for key, truth in truths.items()}
                )
            table = pd.DataFrame(rows).groupby("design", sort=False).sum()
            if (sample + 1) % 10 == 0 or sample + 1 == options.samples:
                table.loc["all"] = table.sum()
                print(f"{table.to_string()}\nCPU: {time.process_time():.0f} s.\n", flush=True)


if __name__ == "__main__":
    main()
