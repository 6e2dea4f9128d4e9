"""Estimate bidders' values from their bids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pybnelearn.estimation.comparison import compare, value_ratios
from pybnelearn.estimation.design import Design, design_of
from pybnelearn.estimation.estimator import Estimate, fit_model
from pybnelearn.estimation.fit import Fit
from pybnelearn.estimation.request import Request
from pybnelearn.estimation.rows import Rows
from pybnelearn.estimation.sieve import LEVELS
from pybnelearn.estimation.summary import summarise
from pybnelearn.estimation.typical import Typical
from pybnelearn.files.tables import read_table
from pybnelearn.priors.distributions.base import Array

_ADDED = ("value", "markup", "used", "reason")
_RAREST_SALE = 0.98  # A greater probability that nobody bids would let one auction outweigh many.


def estimate(
    data: Any,
    *,
    auction: str,
    bid: str,
    classes: str | None = None,
    procurement: bool = False,
    scale: str | None = None,
    covariates: Sequence[str] = (),
    categories: Sequence[str] = (),
    preference: Mapping[str, float] | None = None,
    reserve: str | float | None = None,
    risk: float = 1.0,
    heterogeneity: bool | str = "auto",
    seed: int = 0,
) -> Fit:
    """Estimate the distribution of each class's private values from first-price bids.

    The method is sieve maximum likelihood through the equilibrium of each mix of bidders, after dividing the bids by
    their auction's observed factor. How smooth the distributions are is chosen from the data.

    Args:
        data: A DataFrame or a file, with a row for each bid.
        auction: The column that tells auctions apart.
        bid: The column of bids.
        classes: The column of each bidder's class. Without it there is one, named "bidder".
        procurement: Whether the lowest bid wins, and values are costs.
        scale: A column that bids are divided by, such as an engineer's estimate.
        covariates: Columns in which the log of the auction's factor is linear. A positive one enters in logs if
            that fits better.
        categories: Columns with a level of the factor for each of their values.
        preference: By class, the share δ by which its bids were favoured.
        reserve: A column, or a number in the bids' money. A row without a bid is then a bidder who stayed out.
        risk: ρ in the utility x^ρ of every bidder. It is assumed, not estimated.
        heterogeneity: Whether there is a factor that bidders see and the data lack. With "auto" there is one if
            bids correlate within auctions.
        seed: For resamples, and for the simulations that check the fit. The estimates do not depend on it.
    """
    given: Any = (scale, covariates, categories, preference, reserve, risk, heterogeneity, seed)
    request = Request(auction, bid, classes, procurement, *given)
    rows = Rows(read_table(data, request.columns), request)
    design = design_of(rows)
    found = fit_model(design.fitted, design.rules, design.hidden)
    design = replace(design, sample=replace(design.sample, weights=_weights(design, found)))
    typical, comparison = _typical(design, found), compare(found, request.seed)
    ratios = np.where(design.sample.seen, value_ratios(found), np.nan)
    markups = pd.Series(design.rules.sign * (ratios - 1))
    summary = summarise(rows, design, found, typical, comparison, markups)
    coefficients = pd.Series(found.factor.coefficients, list(design.terms), name="coefficient")
    table = _table(data, rows, design, ratios)
    return Fit(table, coefficients, summary, typical, comparison, design.fitted, request.scale, request.seed)


def _weights(design: Design, found: Estimate) -> Array:
    """One over the probability that somebody bids in a row's auction, since only such auctions are in the sample."""
    sample, model = design.sample, found.best.model
    if not design.modelled:
        return sample.weights
    reserves = np.exp(sample.reserves - found.factor.logs)
    below = np.choose(sample.classes, [np.interp(reserves, own, LEVELS) for own in model.values])
    nobody = np.multiply.reduceat(1 - below if design.rules.procurement else below, sample.starts)
    return np.asarray(1 / (1 - nobody.clip(max=_RAREST_SALE))[sample.auctions])


def _typical(design: Design, found: Estimate) -> Typical:
    sample, sign, model = design.sample, design.rules.sign, found.best.model
    reserves = (sample.reserves - found.factor.logs)[sample.starts]
    reserve = float(
        np.exp(np.quantile(reserves, 0.5, weights=sample.weights[sample.starts], method="inverted_cdf"))
    )
    if not reserve > 1e-6 * model.values[:, model.values.shape[1] // 2].min():
        return Typical(model, None, None)
    lenient = float(np.exp(sign * np.quantile(sign * reserves, 0.05)))
    return Typical(model, reserve, lenient if design.binds else None)


def _table(data: Any, rows: Rows, design: Design, ratios: Any) -> pd.DataFrame:
    """A column of the data that has the name of an added one gains the ending "_data"."""
    table = data if isinstance(data, pd.DataFrame) else rows.table.frame()
    table = table.rename(columns={name: f"{name}_data" for name in _ADDED})
    own, seen = np.full(len(table), np.nan), design.sample.seen
    own[design.sample.rows[seen]] = ratios[seen]
    return table.assign(
        value=own * rows.bids, markup=design.rules.sign * (own - 1), used=~np.isnan(own), reason=rows.reasons
    )
