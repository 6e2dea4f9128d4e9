"""A signal as a rising function of an index, as `exp(state + noise)` is of `state + noise`.

The index is often affine, and then has a quick inverse. The function around it takes only one number.
"""

import ast
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pybnelearn.formulas import Formula, names_in, syntax_tree, term
from pybnelearn.priors.distributions.base import Array, bisect
from pybnelearn.priors.signals.inverse import direction


class Index(NamedTuple):
    """The signal is at most x just when `at(state, noise)` is at most `limit(x)`."""

    at: Callable[[Tensor, Tensor], Tensor]
    limit: Callable[[Tensor], Tensor]


def whole_index(formula: Formula) -> Index:
    """The signal itself."""
    return Index(lambda state, noise: formula(state=state, noise=noise), lambda signals: signals)


def inner_index(formula: Formula, states: Tensor, noises: Tensor) -> Index:
    """The least part of the formula that holds all its names, if that serves as an index at these values."""
    names, tree = formula.names, syntax_tree(formula.text, formula.names)
    part = tree
    while len(holders := [each for each in _terms(part) if names_in(each, names)]) == 1:
        part = holders[0]
    if part is tree:
        return whole_index(formula)

    class Cut(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            return ast.Name("index") if node is part else self.generic_visit(node)

    inner = term(part, names)
    outer = term(Cut().generic_visit(tree), ["index"])  # type: ignore[arg-type]
    table = inner({"state": states[:, None], "noise": noises}).expand(len(states), len(noises))
    if not table.isfinite().all() or direction(table) is None or direction(table.T) is None:
        return whole_index(formula)
    low, high = float(table.min()), float(table.max())
    between = torch.linspace(low, high, 1025, dtype=torch.float64)
    signals = outer({"index": torch.cat([table.flatten(), between]).sort().values})
    if not signals.isfinite().all() or not (sign := direction(signals)):
        return whole_index(formula)
    low, high = sorted([sign * low, sign * high])

    def limit(signals: Tensor) -> Tensor:
        wanted = signals.cpu()

        def beyond(indices: Array) -> Array:
            return (outer({"index": sign * torch.as_tensor(indices)}) > wanted).numpy()

        first = bisect(beyond, np.full(wanted.shape, low), np.full(wanted.shape, high))
        limits = np.where(beyond(first), np.nextafter(first, -np.inf), np.inf)
        return torch.as_tensor(np.where(limits < low, -np.inf, limits)).to(signals)

    return Index(lambda state, noise: sign * inner({"state": state, "noise": noise}), limit)


def _terms(node: ast.expr) -> list[ast.expr]:
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
