"""What a bidder sees in each state, and what it then believes of the state."""

from collections.abc import Callable

import torch
from torch import Tensor

from pybnelearn.priors import graded
from pybnelearn.priors.distributions.mixture import Mixture
from pybnelearn.priors.signals.marginal import marginal_of
from pybnelearn.priors.signals.signal import Signal
from pybnelearn.priors.signals.variable import Variable
from pybnelearn.sampling import EDGE, GAUSS_POINTS

_WINDOW, _LEAST_WINDOW = 1e-6, 1e-13  # In probability: as a share of the nearer tail, and at least.
_SAMPLED_CELLS = 512


class Observer:
    """A signal and its marginal distribution, in a game with this state."""

    def __init__(self, signal: Signal, state: Variable) -> None:
        self.signal, self._state, self.marginal = signal, state, marginal_of(signal)
        self._own = Variable(self.marginal)
        self._density = self.marginal.continuous if isinstance(self.marginal, Mixture) else self.marginal

    def _nearest_atom(self, signals: Tensor) -> tuple[Tensor, Tensor]:
        """Its place among the atoms, and its value."""
        atoms = self._own.atoms.to(signals)
        places = torch.bucketize(signals.contiguous(), (atoms[1:] + atoms[:-1]) / 2)
        return places, atoms[places]

    def observe(self, noises: Tensor, states: Tensor) -> Tensor:
        """The signals at these levels, in float64. An atom is always the very same number."""
        signals = self.signal(self.signal.state.at(states), self.signal.noise.at(noises))
        if not len(self._own.atoms):
            return signals
        _, atoms = self._nearest_atom(signals)
        if self._own.discrete:
            return atoms
        return atoms.where((signals - atoms).abs() <= self.signal.reach(atoms), signals)

    def at_levels(self, levels: Tensor, cdf: Callable[[Tensor], Tensor]) -> Tensor:
        """A CDF of the signal, at these levels of its marginal. Across an atom it is linear in them."""
        signals = self.marginal.draw(levels.clamp(0, 1))
        signals = signals.masked_fill(levels <= 0, -torch.inf).masked_fill(levels >= 1, torch.inf)
        if not len(self._own.atoms):
            return cdf(signals)
        places, atoms = self._nearest_atom(signals)
        on_atom, blur = signals == atoms, self.signal.reach(atoms)
        middles, masses = self._own.middles.to(levels)[places], self._own.masses.to(levels)[places]
        shares = ((levels - middles) / masses + 0.5).clamp(0, 1).where(on_atom, 1.0)
        below = cdf((atoms - blur).where(on_atom, -torch.inf))
        return below.lerp_(cdf((atoms + blur).where(on_atom, signals)), shares)

    def _windows(self, signals: Tensor) -> tuple[Tensor, Tensor]:
        """`[2, k, 1]` ends of a short interval about each signal, and whether that stands for an atom.

        A signal that cannot occur counts as the nearest that can.
        """
        on_atom = torch.full_like(signals, self._own.discrete, dtype=torch.bool)
        centres, halves = signals, torch.zeros_like(signals)
        if not self._own.discrete:
            law = self._density
            centres = signals.clamp(*law.draw(signals.new_tensor([EDGE, 1 - EDGE])))
            levels = torch.as_tensor(law.cdf(centres.cpu().numpy())).to(signals)
            room = _WINDOW * levels.minimum(1 - levels) + _LEAST_WINDOW
            halves = (law.draw(torch.stack([levels - room, levels + room])) - centres).abs().amin(0)
            halves = halves.maximum(1e-14 * centres.abs())
        if len(self._own.atoms):
            _, atoms = self._nearest_atom(signals)
            away, blur = (signals - atoms).abs(), self.signal.reach(atoms)
            on_atom |= (away <= blur) | (signals == atoms.float())
            if not self._own.discrete:
                apart = torch.as_tensor(self._density.pdf(signals.cpu().numpy()) < 1e-12).to(on_atom)
                on_atom |= apart & (away < halves + (signals - centres).abs())
            halves = blur.where(on_atom, halves.minimum((centres - atoms).abs() / 2))
            centres = atoms.where(on_atom, centres)
        return torch.stack([centres - halves, centres + halves]), on_atom

    def _bounds(self, limits: Tensor, cells: int) -> Tensor:
        """`[k, ·]` rising levels that cut the states which may give a signal in each window into about so many cells.

        Within a cell the likelihood is smooth, and neither the state nor the noise moves far.
        """
        signal, breaks = self.signal, self._state.breaks.to(limits)
        if self._state.few:
            tops = self._state.masses.to(limits).cumsum(0)
            return torch.nn.functional.pad(tops, (1, 0)).expand(limits.shape[1], -1)
        corners = signal.by_state.crossing(limits, signal.corners.to(limits)).transpose(0, 1).flatten(1)
        first, last = corners.aminmax(dim=1, keepdim=True)
        steps = _steps(cells if signal.noise.discrete else cells // 2, limits)
        cuts = [corners, first.lerp(last, steps), breaks.clamp(first, last)]
        if not signal.noise.discrete:
            cuts.append(signal.by_state.crossing(limits[1], signal.noise.at(steps)))
        return torch.cat(cuts, 1).sort().values

    def _weighed(self, limits: Tensor, bounds: Tensor, shares: tuple[float, ...]) -> tuple[Tensor, Tensor]:
        """The levels at these shares of each cell, and their weights by Bayes' rule, given each window."""
        nodes = bounds[:, :-1, None].lerp(bounds[:, 1:, None], bounds.new_tensor(shares)).flatten(1)
        below, above = self.signal.by_noise.share(limits, self._state.at(nodes))
        weights = (above - below).clamp_(min=0) * bounds.diff().repeat_interleave(len(shares), 1)
        if (
            lost := weights.sum(1) == 0
        ).any():  # Far in a tail, in rounding. The median noise then stands for all.
            median = self.signal.noise.at(bounds.new_tensor([0.5]))
            nearest = (nodes - self.signal.by_state.crossing(limits[1], median)).abs().argmin(1)
            weights[lost, nearest[lost]] = 1.0
        return nodes, weights / weights.sum(1, keepdim=True)

    def posterior_nodes(self, signals: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """Levels of the state given `[k, 1]` signals, and their weights: two Gauss points in each cell."""
        state = self._state
        if not self.signal.informative:
            if state.few:
                return state.middles.to(signals)[None], state.masses.to(signals)[None]
            cuts = [signals.new_tensor([0, 1]), _steps(count // 2, signals), state.breaks.to(signals)]
            bounds = torch.cat(cuts).unique()
            nodes = bounds[:-1, None].lerp(bounds[1:, None], bounds.new_tensor(GAUSS_POINTS))
            return nodes.view(1, -1), bounds.diff().repeat_interleave(2)[None] / 2
        distinct, places = signals[:, 0].unique(return_inverse=True)
        limits = self.signal.index.limit(self._windows(distinct[:, None])[0])
        shares = (0.5,) if state.few else GAUSS_POINTS
        nodes, weights = self._weighed(limits, self._bounds(limits, count // 2), shares)
        return nodes[places], weights[places]

    def posterior(self, signals: Tensor, uniforms: Tensor) -> Tensor:
        """`[k, batch]` levels of the state given `[k, 1]` signals: the quantiles at `[batch]` uniform numbers."""
        uniforms = uniforms.clamp(EDGE, 1 - EDGE).expand(len(signals), -1).contiguous()
        if not self.signal.informative:
            return uniforms
        windows, on_atom = self._windows(signals)
        limits = self.signal.index.limit(windows)
        bounds = self._bounds(limits, _SAMPLED_CELLS)
        first, second = self._weighed(limits, bounds, GAUSS_POINTS)[1].unflatten(1, (-1, 2)).unbind(2)
        weights = first + second
        tops = weights.cumsum(1)
        cells = torch.searchsorted(tops, uniforms).clamp_(max=weights.shape[1] - 1)
        rest = 1 - ((tops.gather(1, cells) - uniforms) / weights.gather(1, cells)).clamp_(EDGE, 1 - EDGE)
        # Across a cell the density is the line through its two Gauss points, so the CDF is a quadratic.
        tilts = (3**0.5 * (second - first) / weights).clamp_(-1, 1).gather(1, cells)
        shares = 2 * rest / (1 - tilts + ((1 - tilts) ** 2 + 4 * tilts * rest).sqrt())
        levels = bounds.gather(1, cells).lerp(bounds.gather(1, cells + 1), shares)
        return levels.where(on_atom, self._sharpened(levels, windows)) if self.signal.jumps else levels

    def _sharpened(self, levels: Tensor, windows: Tensor) -> Tensor:
        """With an atom of the noise, a signal names one state. This undoes how the window spreads that."""
        signal = self.signal
        limits = signal.index.limit(torch.stack([windows[0], windows.mean(0), windows[1]]))
        first, exact, last = (
            signal.by_state.crossing(limits, signal.corners.to(levels)).sort().values.sort(0).values
        )
        places = torch.searchsorted(last.contiguous(), levels).clamp_(max=last.shape[1] - 1)
        inside = (first.gather(1, places) <= levels) & (levels <= last.gather(1, places))
        return exact.gather(1, places).where(inside, levels)


def _steps(cells: int, like: Tensor) -> Tensor:
    """The graded levels between about so many cells."""
    return graded.levels(max(cells, 2) + 1, like.device)[1:-1]
