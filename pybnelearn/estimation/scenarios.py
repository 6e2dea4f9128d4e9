"""A counterfactual's figures under one fit: for a resample, which needs them quickly rather than verified."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pybnelearn.api.job import Job
from pybnelearn.api.loop import Loop
from pybnelearn.api.solution import solution_record
from pybnelearn.estimation.bidding import Equilibria, Market
from pybnelearn.estimation.estimator import fit_model
from pybnelearn.estimation.play import DRAWS, Played, play
from pybnelearn.estimation.sample import Index, Rules, Sample
from pybnelearn.estimation.sieve import LEVELS
from pybnelearn.estimation.typical import Tables, Typical
from pybnelearn.priors.distributions.base import Array
from pybnelearn.sampling import derive
from pybnelearn.studies.plan import Base, Planned
from pybnelearn.studies.results import Row, solved_row

_SAMPLED = 6  # Mixes, where each takes a solver.
_LIGHTLY = 3e-3  # The tolerance there, as a share of the range.
_PLAIN = {"rule", "procurement", "reserve", "name", "count", "preference", "risk", "values"}


def solved(job: Job) -> Row:
    """A sweep's row for it."""
    return solved_row(Planned({}, None), solution_record(Loop(job).run()))


@dataclass(frozen=True)
class Scenarios:
    """Each of `changes` to the typical auction, in each of the sample's mixes of bidders."""

    typical: Typical
    sample: Sample
    changes: Sequence[Mapping[str, Any]]
    mixes: Index
    seed: int

    def weights(self, sample: Sample) -> Array:
        """The share of the auctions that has each mix, counting those in which nobody bid."""
        counts = np.vstack([self.mixes, sample.counts(self.mixes.shape[1])])
        mixes = np.unique(counts, axis=0, return_inverse=True)[1][len(self.mixes) :]
        weights = sample.weights[sample.starts]
        return np.bincount(mixes, weights, len(self.mixes)) / weights.sum()

    def tables(self, change: Mapping[str, Any], mix: Index) -> Tables:
        return self.typical.tables(mix, {key: value for key, value in change.items() if key != "method"})

    def job(self, change: Mapping[str, Any], mix: Index) -> Job:
        return Base(self.tables(change, mix), {}, change.get("method", "auto"), {}, {"seed": self.seed}).job(
            {}
        )

    def reference(self) -> dict[str, Any]:
        """For each change, each mix's figures by the quick way, or None if that does not apply."""
        return {"figures": [self._quickly(change) for change in self.changes]}

    def resampled(self, number: int) -> dict[str, Any]:
        """The mixes' `weights` in this resample; and for each change, each mix's `figures` and their `shares`.

        Where there is no quick way, only some mixes are solved, drawn by systematic sampling.
        """
        random, model = np.random.default_rng(derive(self.seed, "resample", number)), self.typical.model
        sample = self.sample.resampled(random)
        refitted = fit_model(sample, model.rules, model.hidden, model).best.model
        own, weights = replace(self, typical=replace(self.typical, model=refitted)), self.weights(sample)
        drawn = np.searchsorted(weights.cumsum(), (np.arange(_SAMPLED) + random.uniform()) / _SAMPLED)
        some = weights if len(weights) <= _SAMPLED else np.bincount(drawn, minlength=len(weights)) / _SAMPLED
        figures = own.reference()["figures"]
        shares = [(weights if quick else some).tolist() for quick in figures]
        for place, change in enumerate(self.changes):
            figures[place] = figures[place] or [
                own._lightly(change, mix) if share else {}
                for mix, share in zip(self.mixes, some, strict=True)
            ]
        return {"weights": weights.tolist(), "figures": figures, "shares": shares}

    def _lightly(self, change: Mapping[str, Any], mix: Index) -> Row:
        job = self.job(change, mix)
        tolerance = max(job.tolerance, _LIGHTLY * job.game.utility_scale)
        return solved(replace(job, tolerance=tolerance, target=tolerance))

    def _quickly(self, change: Mapping[str, Any]) -> list[Row] | None:
        """By the likelihood's own equilibria, if nothing changes but the reserve, preferences, counts and risk."""
        games, model = [self.tables(change, mix) for mix in self.mixes], self.typical.model
        auction = games[0]["auction"]
        classes = {each["name"]: each for game in games for each in game["bidders"]}
        risks = {each.get("risk") or 1.0 for each in classes.values()}
        members = [{each["name"]: each["count"] for each in game["bidders"]} for game in games]
        counts = np.array([[own.get(name, 0) for name in model.rules.names] for own in members], dtype=float)
        if (
            games[0]["prior"]
            or {key for each in (auction, *classes.values()) for key in each} - _PLAIN
            or (auction["rule"], auction["procurement"]) != ("first-price", model.rules.procurement)
            or any(each["values"] != self.typical.distributions[name] for name, each in classes.items())
            or len(risks) > 1
            or not counts.sum(1).min() > 1
        ):
            return None
        preferences = tuple(classes.get(name, {}).get("preference") or 0.0 for name in model.rules.names)
        rules = replace(model.rules, preferences=preferences, risk=risks.pop())
        reserve = rules.least_offer(auction["reserve"]) if auction.get("reserve") else -np.inf
        changed = replace(model, rules=rules)
        spans = np.array([each["span"] for each in self.typical.distributions.values()])
        unit = float(np.mean([np.ptp(np.interp([0.2, 0.8], LEVELS, own)) for own in model.values]))
        curves = Equilibria(
            Market(counts, np.full(len(counts), reserve), rules.risk, unit), changed.offers
        ).curves()
        return [
            _figures(play(curves, game, own, self.seed), rules, reserve, np.ptp(spans[own > 0]))
            for game, own in enumerate(counts)
        ]


def _figures(played: Played, rules: Rules, reserve: float, scale: float) -> Row:
    """As a report defines them. `scale` is the game's."""
    money, draws, winners = np.abs(rules.rates)[played.classes], np.arange(DRAWS), played.offers.argmax(1)
    values, sold = played.values / money, played.offers[draws, winners] >= reserve
    won, paid = values[draws, winners] * sold, played.offers[draws, winners] / money[winners] * sold
    best = values.max(1) * (sold if rules.procurement else 1)
    figures = {
        "revenue": rules.sign * paid.mean(),
        "efficiency": (won.sum() / best.sum()) ** rules.sign if sold.any() else 0.0,
        "efficient_share": np.mean(won == values.max(1)),
        "sale_probability": sold.mean(),
    }
    gains = scale * ((won - paid).clip(min=0) / scale) ** rules.risk
    for place, count in zip(*np.unique(played.classes, return_counts=True), strict=True):
        own = played.classes[winners] == place
        for key, amounts in (("utilities", gains), ("win_probabilities", sold), ("payments", paid)):
            figures[f"{key}.{rules.names[place]}"] = np.mean(amounts * own) / count
    return {key: float(figure) for key, figure in figures.items()}
