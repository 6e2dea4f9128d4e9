"""Levels of probability that resolve both the bulk of a distribution and its tails."""

from functools import cache

import torch
from torch import Tensor
from torch.special import ndtr, ndtri

FARTHEST = 6.1
"""The normal score of the most extreme uniform number that is drawn."""

_EVEN_SHARE = 0.6  # So many of the levels are evenly spread in probability, and the rest in normal scores.
_CPU = torch.device("cpu")


def coordinate(levels: Tensor) -> Tensor:
    """From 0 to 1: the coordinate in which graded levels are evenly spaced."""
    scores = ndtri(levels).clamp(-FARTHEST, FARTHEST)
    return _EVEN_SHARE * levels + (1 - _EVEN_SHARE) * (scores / FARTHEST + 1) / 2


@cache
def levels(count: int, device: torch.device = _CPU) -> Tensor:
    """So many rising levels, by bisection."""
    wanted = torch.linspace(0, 1, count, dtype=torch.float64, device=device)
    scores, step = torch.zeros_like(wanted), FARTHEST
    for _ in range(50):
        step /= 2
        scores += step * (wanted - coordinate(ndtr(scores))).sign()
    return ndtr(scores)


def quadrature(count: int, device: torch.device = _CPU) -> tuple[Tensor, Tensor]:
    """Levels and weights of the trapezoid rule in that coordinate, which converges geometrically where it is smooth."""
    nodes = levels(count, device)
    densities = torch.exp(-(ndtri(nodes) ** 2) / 2) / (2 * torch.pi) ** 0.5
    weights = 1 / (_EVEN_SHARE + (1 - _EVEN_SHARE) / (2 * FARTHEST * densities))
    return nodes, weights / weights.sum()
