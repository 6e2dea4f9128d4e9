"""What makes one auction's values larger than another's: the factor that the data show, and tests for the rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import pinvh
from scipy.special import ndtri

from pybnelearn.estimation.sample import Index, Mask, Sample, demeaned
from pybnelearn.priors.distributions.base import Array

_RIDGE = 1e-3  # On the mixes' effects, so that a category keeps what it shares with a rare mix.
_RESERVE_GROUPS = 20
_SURE = 3.0  # Standard errors. Chance passes them about once in a thousand.
_SLIGHT = 0.01  # A correlation that changes no markup.


class Factor(NamedTuple):
    """Each row's log factor, with a mean of zero over auctions; and the covariates' coefficients and errors."""

    logs: Array
    coefficients: Array
    errors: Array
    squares: float  # Of the residuals.


def regress(sample: Sample, bids: Array, cells: Index) -> Factor:
    """Least squares of log bids on covariates and categories, with an effect for each cell.

    If values are proportional to a factor, so are equilibrium bids, given the class and the mix of bidders
    (Haile, Hong and Shum, 2003). Standard errors are clustered by auction.
    """
    count, seen = sample.covariates.shape[1], sample.seen
    if not count + sample.categories.shape[1]:
        return Factor(np.zeros(len(bids)), np.empty(0), np.empty(0), 0.0)
    spreads = sample.covariates.std(axis=0)
    scaled = (sample.covariates - sample.covariates.mean(axis=0)) / np.where(spreads > 0, spreads, 1)
    shown = sparse.hstack(
        [sparse.csr_array(scaled), np.ones((len(bids), 1)), *map(_dummies, sample.categories.T)]
    )
    design = sparse.hstack([shown, _dummies(cells)], format="csr")[seen]
    ridge = _RIDGE * (np.arange(design.shape[1]) >= shown.shape[1])
    products = (design.T @ design).toarray() + np.diag(ridge)
    inverse = pinvh(products, atol=1e-3 * _RIDGE, rtol=0)
    found = inverse @ (design.T @ bids[seen])
    residuals = bids[seen] - design @ found
    influence = _dummies(sample.auctions[seen]).T @ (design @ inverse[:, :count] * residuals[:, None])
    logs = shown @ found[: shown.shape[1]]
    with np.errstate(divide="ignore", invalid="ignore"):  # A resample may hold a rare covariate constant.
        coefficients, errors = found[:count] / spreads, np.linalg.norm(influence, axis=0) / spreads
    coefficients[np.diagonal(inverse[:count] @ products[:, :count]) < 0.999] = np.nan  # They are collinear.
    return Factor(logs - logs[sample.starts].mean(), coefficients, errors, float(residuals @ residuals))


def _dummies(groups: Index) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))


def in_best_form(sample: Sample) -> tuple[Sample, Mask]:
    """With each positive covariate in logs if that fits better, and which those are."""

    def formed(logged: Mask) -> Sample:
        return replace(
            sample, covariates=np.log(sample.covariates, where=logged, out=sample.covariates.copy())
        )

    def squares(logged: Mask) -> float:
        return regress(formed(logged), sample.bids, sample.cells).squares

    logged = np.array([own.min() > 0 and len(np.unique(own)) > 2 for own in sample.covariates.T], dtype=bool)
    for place in np.flatnonzero(logged):
        other = logged & (np.arange(len(logged)) != place)
        logged = min(logged, other, key=squares)
    return formed(logged), logged


def _scores(sample: Sample, factor: Array, groups: Index) -> tuple[Array, Index]:
    """The normal score of each seen bid among those of its group with a like reserve; and those finer groups."""
    reserves = np.nan_to_num(sample.reserves - factor)[sample.seen]
    edges = np.quantile(reserves, np.linspace(0, 1, _RESERVE_GROUPS + 1)[1:-1])
    groups = groups[sample.seen] * _RESERVE_GROUPS + np.searchsorted(edges, reserves)
    ranked = pd.Series((sample.bids - factor)[sample.seen]).groupby(groups)
    return ndtri((ranked.rank() - 0.5) / ranked.transform("size")).to_numpy(), groups


def correlation_within_auctions(sample: Sample, factor: Array) -> tuple[float, bool]:
    """Of two bids' normal scores, and whether it is beyond chance. Independent values would make it zero."""
    scores, auctions = _scores(sample, factor, sample.cells)[0], sample.auctions[sample.seen]
    sizes = np.bincount(auctions)
    products = (np.bincount(auctions, scores) ** 2 - np.bincount(auctions, scores**2)) / sizes.clip(min=1)
    pairs = (sizes - 1).clip(min=0)
    if not (pairs.any() and scores.any()):
        return 0.0, False
    correlation = float(products.sum() / pairs.sum() / np.mean(scores**2))
    error = np.sqrt(2 * np.sum(pairs / sizes.clip(min=1))) / pairs.sum()
    return correlation, bool(correlation > max(_SURE * error, _SLIGHT))


def bids_follow_their_number(sample: Sample, factor: Array, sign: int) -> bool:
    """Whether bids are surely better where there are more. If bidders cannot see who stays out, they are not."""
    scores, groups = _scores(sample, factor, sample.classes)
    numbers = demeaned(sample.count(sample.seen)[sample.auctions[sample.seen]].astype(float), groups)
    return bool(sign * numbers @ scores > _SURE * np.linalg.norm(numbers))
