"""A local search without derivatives, for many maximisations at once. It serves for both bids and types."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from pybnelearn import deadline


@dataclass(frozen=True, eq=False)
class Candidates:
    """For each axis of a box, rising positions worth trying. The box spans them."""

    axes: tuple[Tensor, ...]

    def gaps(self, points: Tensor) -> Tensor:
        """How far from each of `[k, dim]` points a better one might lie, unseen by the candidates around it."""
        gaps = []
        for candidates, place in zip(self.axes, points.T.contiguous(), strict=True):
            index = torch.searchsorted(candidates, place)
            before, after = (
                candidates[(index - 2).clamp(min=0)],
                candidates[(index + 1).clamp(max=len(candidates) - 1)],
            )
            gaps.append(torch.maximum(place - before, after - place))
        return torch.stack(gaps, dim=1)

    def pick(self, uniforms: Tensor) -> Tensor:
        """The points that `[k, dim]` uniform numbers choose."""
        picks = [
            candidates[(each * len(candidates)).long()]
            for candidates, each in zip(self.axes, uniforms.T, strict=True)
        ]
        return torch.stack(picks, dim=1)


class Incumbent(NamedTuple):
    """The best `[k, dim]` points so far, their heights, and how much the last stencil may have missed."""

    points: Tensor
    heights: Tensor
    slack: Tensor


@dataclass(frozen=True)
class PatternSearch:
    """Maximises `height`, which takes `[k, m, dim]` points that `snap` has made feasible and gives `[k, m]`."""

    height: Callable[[Tensor], Tensor]
    snap: Callable[[Tensor], Tensor]

    def maximise(self, points: Tensor, heights: Tensor, radius: Tensor, rounds: int, reach: int) -> Incumbent:
        """Try `reach` steps each way along each axis and diagonal, move to the best, and narrow the radius."""
        dim = points.shape[1]
        directions = torch.eye(dim).to(points)
        if dim > 1:
            directions = torch.cat(
                [directions, points.new_tensor([[1.0] * dim, [1.0, -1.0]][: 1 + (dim == 2)])]
            )
        steps = points.new_tensor([step for step in range(-reach, reach + 1) if step]) / (reach + 1)
        incumbent, narrowing = Incumbent(points, heights, torch.zeros_like(heights)), 1 / (reach + 1)
        for _ in range(rounds):
            lengths = torch.cat(
                [radius, radius.mean(1, keepdim=True).expand(-1, len(directions) - dim)], dim=1
            )
            moves = (directions[:, None] * steps[:, None]) * lengths[..., None, None]
            before, incumbent = incumbent, self.move(incumbent, incumbent.points[:, None, None] + moves)
            # With several axes a ridge may lead on, so the radius narrows more slowly while the point moves.
            moving = (incumbent.heights > before.heights) & (dim > 1)
            radius = torch.where(moving[:, None], radius * narrowing**0.5, radius * narrowing)
        return incumbent

    def move(self, start: Incumbent, trials: Tensor) -> Incumbent:
        """The best of the start and `[k, lines, m, dim]` trials, whose first `dim` lines each follow an axis."""
        deadline.check()
        trials = self.snap(trials)
        rows, dim = torch.arange(len(trials), device=trials.device), trials.shape[-1]
        heights = self.height(trials.flatten(1, 2)).view(trials.shape[:3])
        along = torch.cat([heights[:, :dim], start.heights[:, None, None].expand(-1, dim, 1)], dim=2)
        first, second = along.topk(2, dim=2).values.unbind(2)
        points = torch.cat([start.points[:, None], trials.flatten(1, 2)], dim=1)
        options = torch.cat([start.heights[:, None], heights.flatten(1)], dim=1)
        if dim > 2:  # Each axis's best move, all at once.
            places = torch.cat([trials[:, :dim].diagonal(dim1=1, dim2=3), start.points[:, None]], dim=1)
            together = self.snap(places.gather(1, along.argmax(2)[:, None]))
            points, options = torch.cat([points, together], 1), torch.cat([options, self.height(together)], 1)
        best = options.argmax(1)
        return Incumbent(points[rows, best], options[rows, best], (first - second).sum(1))
