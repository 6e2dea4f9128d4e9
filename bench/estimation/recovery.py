"""What `estimate` recovers of known values, prices, coefficients and markups.

python -m bench.estimation.recovery [--seed N] [--samples N]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import pybnelearn as bne
from bench.estimation.bids import PRIORS, joined, scaled, symmetric, weak_and_strong

LEVELS = np.linspace(0.05, 0.95, 91)
Random = np.random.Generator
Findings = Iterator[tuple[str, float]]


def estimate(bids: pd.DataFrame, **options: Any) -> bne.Fit:
    return bne.estimate(bids.drop(columns="value"), auction="auction", bid="bid", classes="class", **options)


def error(fit: bne.Fit, name: str, truth: Any) -> float:
    """Root mean squared, over the levels that are identified, as a share of the range."""
    return float(
        np.sqrt(np.nanmean((fit.quantiles(name, LEVELS) - truth(LEVELS)) ** 2)) / (truth(1) - truth(0))
    )


def markup_error(fit: bne.Fit, bids: pd.DataFrame) -> float:
    return float(fit.table["markup"].mean() / (bids["value"] / bids["bid"] - 1).abs().mean() - 1)


def has_factor(fit: bne.Fit) -> bool:
    return "standard deviation" in str(fit)


def asymmetric(random: Random) -> Findings:
    for strong in (1.5, 2.0):
        fit = estimate(bids := weak_and_strong(1, strong, 3000, random))
        price = bne.solve(fit.game({"weak": 1, "strong": 1})).report.revenue
        yield f"1 against {strong}: the weak one's error", error(fit, "weak", lambda levels: levels)
        yield (
            f"1 against {strong}: the strong one's error",
            error(fit, "strong", lambda u, top=strong: top * u),
        )
        yield (
            f"1 against {strong}: price over the data's, less 1",
            price / bids.groupby("auction")["bid"].max().mean() - 1,
        )
        yield "a factor is added where there is none", has_factor(fit)


def covariates(random: Random) -> Findings:
    """Larger lots draw more bidders, which a plain regression would take for their own effect."""
    bids = joined(*(symmetric(PRIORS["lognormal"], count, 1000, random) for count in (2, 3, 5)))
    size, grade = random.lognormal(np.repeat([0, 0.4, 0.8], 1000), 0.5), random.normal(size=3000)
    bids = scaled(bids, 0.7 * np.log(size) - 0.2 * grade)
    fit = estimate(
        bids.assign(size=size[bids["auction"]], grade=grade[bids["auction"]]), covariates=["size", "grade"]
    )
    yield "coefficient of log(size), less 0.7", fit.coefficients.get("log(size)", np.inf) - 0.7
    yield "coefficient of grade, less -0.2", fit.coefficients["grade"] + 0.2
    yield "a factor is added where there is none", has_factor(fit)


def hidden(random: Random) -> Findings:
    for name, bids, procurement in (
        ("3 lognormal buyers", symmetric(PRIORS["lognormal"], 3, 3000, random), False),
        ("3 normal suppliers", symmetric(PRIORS["normal"], 3, 3000, random, procurement=True), True),
        ("weak and strong", weak_and_strong(1, 2, 3000, random), False),
    ):
        fit = estimate(bids := scaled(bids, random.normal(0, 0.3, 3000)), procurement=procurement)
        yield "a factor is missed", not has_factor(fit)
        yield f"hidden factor, {name}: mean markup over the truth, less 1", markup_error(fit, bids)


def rules(random: Random) -> Findings:
    prior = PRIORS["beta"]
    yield (
        "risk 0.5: error",
        error(estimate(symmetric(prior, 3, 2000, random, risk=0.5), risk=0.5), "bidder", prior),
    )
    bids = symmetric(prior, 4, 2000, random, reserve=0.25)
    yield "reserve: error", error(estimate(bids, reserve=0.25), "bidder", prior)
    yield (
        "reserve, with only bids listed: error",
        error(estimate(bids.dropna(), reserve=0.25), "bidder", prior),
    )
    grade = random.normal(0, 1, 2000)
    grade -= grade.mean()
    bids = scaled(symmetric(prior, 4, 2000, random, reserve=0.25 * np.exp(-0.2 * grade)), 0.2 * grade)
    fit = estimate(bids.assign(grade=grade[bids["auction"]]), reserve=0.25, covariates=["grade"])
    yield "a fixed reserve and a covariate: error", error(fit, "bidder", prior)
    yield "a fixed reserve and a covariate: coefficient, less 0.2", fit.coefficients["grade"] - 0.2
    yield "a factor is added where there is none", has_factor(fit)
    bids = symmetric(PRIORS["normal"], 3, 2000, random, procurement=True, reserve=11.5)
    yield (
        "procurement with a reserve: error",
        error(estimate(bids, procurement=True, reserve=11.5), "bidder", PRIORS["normal"]),
    )
    # A buyer whose bids count 1.2 times plays as one whose values are 1.2 times as high.
    bids = weak_and_strong(1.2, 2, 3000, random)
    bids["bid"] /= np.where(bids["class"] == "weak", 1.2, 1)
    yield (
        "preference of 20%: error",
        error(estimate(bids, preference={"weak": 0.2}), "weak", lambda levels: levels),
    )


STUDIES: list[Callable[[Random], Findings]] = [asymmetric, covariates, hidden, rules]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--samples", type=int, default=10)
    options = parser.parse_args()
    found = [
        (name, float(figure))
        for place, study in enumerate(STUDIES)
        for sample in range(options.samples)
        for name, figure in study(np.random.default_rng([options.seed, place, sample]))
    ]
    table = pd.DataFrame(found, columns=["", "figure"]).groupby("", sort=False)["figure"]
    print(table.agg(["count", "mean", "min", "max"]).round(4).to_string())
    print(f"\nCPU: {time.process_time():.0f} s.")


if __name__ == "__main__":
    main()
