"""The choices that the data make before the fit: the covariates' form, a hidden factor, and the reserve's part."""

from dataclasses import dataclass, replace

import numpy as np

from pybnelearn.errors import quote
from pybnelearn.estimation import factors
from pybnelearn.estimation.rows import Rows
from pybnelearn.estimation.sample import Mask, Rules, Sample, demeaned
from pybnelearn.priors.distributions.base import Array

_FAR = 10  # Times beyond the 1% and 99% quantiles, as only a slip in typing or units is.
_NEAR = 0.05  # To the reserve, as a share of the spread of the bids.
_BINDING = 0.01  # The share of bidders who stay out or bid that near, from which the reserve binds.
_MOST_GAMES = 1000


@dataclass(frozen=True)
class Design:
    """What is fitted.

    Attributes:
        terms: The covariates as they enter, such as "log(days)".
        correlation: Of the bids within an auction, after the observed factor.
        binds: Whether the reserve keeps bidders out. It is part of the likelihood only if `modelled`.
    """

    sample: Sample
    rules: Rules
    terms: tuple[str, ...]
    hidden: bool
    correlation: float
    binds: bool

    @property
    def modelled(self) -> bool:
        return self.binds and not self.hidden

    @property
    def fitted(self) -> Sample:
        """The sample as the likelihood takes it."""
        return self.sample if self.modelled else replace(self.sample, reserves=self.sample.reserves * np.nan)


def design_of(rows: Rows) -> Design:
    """It adds to the rows' reasons and notes."""
    request, sign = rows.request, -1 if rows.request.procurement else 1
    sample, logged = factors.in_best_form(rows.with_enough_bids(rows.sample()))
    far = _far(np.exp(sample.bids - factors.regress(sample, sample.bids, sample.cells).logs))
    rows.leave_out(
        sample.rows[far], f"a bid {_FAR} times beyond 99% of the others; its bidder still counts as a rival"
    )
    sample = replace(sample, bids=np.where(far, np.nan, sample.bids))
    sample = sample[(sample.count(sample.seen) > 0)[sample.auctions]]
    factor = factors.regress(sample, sample.bids, sample.cells)
    _check_covariates(rows, sample, factor)
    correlation, correlated = factors.correlation_within_auctions(sample, factor.logs)
    hidden = correlated if request.heterogeneity is None else request.heterogeneity
    if correlated and not hidden:
        rows.notes.append(
            f"Bids correlate {correlation:.2f} within an auction, which the model without a hidden factor cannot "
            'explain. Markups are overstated. Add covariates, or let heterogeneity be "auto".'
        )
    binds = _binds(sample, factor.logs, sign)
    if not binds or hidden:
        sample = sample[~sample.out]
    elif not sample.out.any() and np.ptp(sample.count(sample.seen)):
        sample = _with_unlisted(rows, sample, factor.logs, sign)
    lone = (np.bincount(sample.auctions) == 1)[sample.auctions]
    sample = rows.with_enough_bids(
        rows.without(sample, lone, "the only bidder in its auction: no rival reveals its value")
    )
    if (games := len(np.unique(sample.counts(len(rows.names)), axis=0))) > _MOST_GAMES:
        raise rows.table.error(
            f"It has {games:,} mixes of bidders, and the limit is {_MOST_GAMES:,}. Merge some classes."
        )
    terms = tuple(
        f"log({name})" if log else name for name, log in zip(request.covariates, logged, strict=True)
    )
    return Design(sample, request.rules(rows.names, rows.unestimated), terms, hidden, correlation, binds)


def _far(bids: Array) -> Mask:
    """Low bids are only suspect if the others keep well away from zero."""
    low, middle = np.nanquantile(bids, [0.01, 0.5], method="higher")
    high = np.nanquantile(bids, 0.99, method="lower")
    return (bids > _FAR * high) | ((bids < low / _FAR) & (low > middle / 4))


def _check_covariates(rows: Rows, sample: Sample, factor: factors.Factor) -> None:
    for name, own, coefficient in zip(
        rows.request.covariates, sample.covariates.T, factor.coefficients, strict=True
    ):
        if np.std(demeaned(own, sample.cells)) <= 1e-9 * np.abs(own).max():
            raise rows.table.error(
                f"The covariate {quote(name)} is the same in all auctions with the same bidders, so its effect "
                "cannot be told from competition's. Leave it out."
            )
        if np.isnan(coefficient):
            raise rows.table.error(
                f"The covariate {quote(name)} follows from the other covariates and categories. Leave one of them out."
            )
    levels = sum(len(np.unique(own)) for own in sample.categories.T)
    if 10 * levels > len(sample.starts):
        rows.notes.append(
            f"The categories have {levels:,} levels for {len(sample.starts):,} auctions. They absorb some of the "
            "bidders' own differences, so values seem closer together than they are."
        )


def _binds(sample: Sample, factor: Array, sign: int) -> bool:
    bids, reserves = np.exp(sample.bids - factor), np.exp(sample.reserves - factor)
    near = sign * (bids - reserves) < _NEAR * np.subtract(*np.nanquantile(bids, [0.9, 0.1]))
    near &= reserves > 1e-6 * np.nanmedian(bids)
    return bool(near.any() and np.mean(near | sample.out) > _BINDING)  # Else a blank bid has another cause.


def _with_unlisted(rows: Rows, sample: Sample, factor: Array, sign: int) -> Sample:
    """If bids do not depend on their number, the same bidders were always there (Guerre, Perrigne and Vuong, 2000)."""
    advice = "If you know who stayed out, give each a row without a bid."
    if factors.bids_follow_their_number(sample, factor, sign):
        rows.notes.append(
            "Bids are keener where there are more, so bidders are taken to know how many rivals the reserve "
            f"lets in. {advice}"
        )
        return sample
    counts = sample.counts(len(rows.names))
    most = counts.max(0)
    rows.notes.append(
        "Bids do not depend on their number, so each auction is taken to have had the most bidders of any ("
        f"{', '.join(f'{count} {quote(name)}' for name, count in zip(rows.names, most, strict=True))}), of whom "
        f"the reserve kept the rest out. {advice}"
    )
    auctions, classes = np.divmod(np.arange(counts.size).repeat((most - counts).ravel()), len(most))
    listed = len(sample.rows)
    whole = sample[np.append(np.arange(listed), sample.starts[auctions])]
    whole.classes[listed:], whole.rows[listed:] = classes, -1
    whole.bids[listed:], whole.out[listed:] = np.nan, True
    return whole[np.argsort(whole.auctions, kind="stable")]
