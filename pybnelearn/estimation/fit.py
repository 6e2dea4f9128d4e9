"""What `estimate` gives, and `load` gives back."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pybnelearn import checks
from pybnelearn.errors import InputError, quote
from pybnelearn.estimation.comparison import BID_LEVELS, Comparison
from pybnelearn.estimation.sample import Sample
from pybnelearn.estimation.sieve import LEVELS
from pybnelearn.estimation.summary import Summary
from pybnelearn.estimation.typical import Typical
from pybnelearn.files.games import build_game
from pybnelearn.files.writing import as_path
from pybnelearn.game import Game
from pybnelearn.notebook import as_html
from pybnelearn.priors.distributions.base import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Bidders' values, as estimated from their bids. Print it to see the data used, the markups and any warnings.

    Attributes:
        table: The data's rows, with each bid's `value` in the bids' money, its `markup` (the margin as a share of the
            bid), whether it was `used`, and if not the `reason`.
        coefficients: Of the covariates in the log of the auction's factor, by name; `log(name)` for one in logs.
    """

    table: pd.DataFrame
    coefficients: pd.Series
    _summary: Summary
    _typical: Typical
    _comparison: Comparison
    _sample: Sample
    _scale: str | None
    _seed: int

    def __repr__(self) -> str:
        return str(self._summary)

    def _repr_html_(self) -> str:
        from pybnelearn.plots.figures import figure_bytes

        headline, (first, *others), warnings = self._summary
        picture = figure_bytes(self.plot(), "png", dpi=80)
        last = as_html([["Warning", each] for each in warnings], png=picture)
        return "".join([as_html(first, headline), *map(as_html, others), last])

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the data cannot tell, and where the model does not fit them, as the printed fit has it."""
        return tuple(self._summary.warnings)

    def quantiles(self, name: str, levels: ArrayLike) -> Array:
        """Of a class's values or costs in a typical auction, one whose factors are at their geometric means.

        They are in the data's money, or in multiples of `scale`. Beyond a binding reserve they are NaN.
        """
        try:
            wanted = np.asarray(levels, dtype=np.float64)
        except (TypeError, ValueError):
            wanted = np.array(np.nan)
        if not ((wanted >= 0) & (wanted <= 1)).all():
            raise InputError(f"levels must be from 0 to 1, such as [0.25, 0.5, 0.75], not {quote(levels)}.")
        return self._typical.quantiles(self._typical.place(name), wanted)[()]

    def game(self, counts: Mapping[str, int] | int, **overrides: Any) -> Game:
        """The typical auction with so many bidders of each class, under the data's rules.

        Overrides are those of `load_game`. With one class, `counts` may be a number.
        """
        return build_game(self._typical.tables(self._typical.counts(counts), overrides))

    def counterfactual(
        self,
        vary: Mapping[str, Any],
        *,
        bootstrap: int = 0,
        workers: int | None = None,
        client: Any = None,
        out: str | PathLike[str] | None = None,
        force: bool = False,
        progress: bool = False,
    ) -> pd.DataFrame:
        """A sweep of the typical auction, with each row averaged over the data's mixes of bidders.

        Args:
            vary: A list of values for each key, as `sweep` takes them.
            bootstrap: How many resamples of whole auctions to fit. With any, each figure has the columns `_low` and
                `_high` for a 95% interval.
            workers, client, progress: As for `sweep`.
            out: A folder that keeps each equilibrium and resample as it ends, so that another call does only what
                is missing.
            force: Whether to overwrite other results in `out`.
        """
        from pybnelearn.estimation.counterfactual import Counterfactual

        study = Counterfactual(self._typical, self._sample, self._seed, vary, bootstrap)
        folder = None if out is None else as_path("out", out)
        return study.run(
            workers, client, folder, checks.flag("force", force), checks.flag("progress", progress)
        )

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """The values, and the observed bids beside the model's. With a path, it is saved as .png, .svg or .pdf."""
        from pybnelearn.plots.figures import save_figure
        from pybnelearn.plots.fits import Drawn, plot_fit

        rules, found = self._typical.model.rules, self._comparison
        values = np.array([self.quantiles(name, LEVELS) for name in rules.names])
        figure = plot_fit(
            Drawn(
                rules.names,
                rules.procurement,
                self._scale,
                LEVELS,
                values,
                BID_LEVELS,
                *found[:2],
                *found[3:],
            )
        )
        if path is not None:
            save_figure(figure, as_path("path", path))
        return figure

    def save(self, path: str | PathLike[str], force: bool = False) -> None:
        """Write a folder that `load` opens, with the table, the plot and a `game.toml`.

        A folder that holds other results is overwritten only with `force`.
        """
        from pybnelearn.estimation.saving import save_fit

        save_fit(self, as_path("path", path), checks.flag("force", force))
