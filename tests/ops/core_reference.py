"""Core prices from the textbook's LP and QP, by HiGHS and Clarabel. It shares no code with the package.

General solvers stumble on these degenerate problems, so an answer is given only once it is proved.
"""

from itertools import pairwise
from typing import NamedTuple

import clarabel
import numpy as np
import torch
from scipy import optimize, sparse

RULES = ("nearest-vcg", "nearest-zero", "nearest-bid", "proportional", "proxy")
# How nearly the conditions of optimality must hold. Rounding to float32 turns ties into gaps of 1e-8, which
# the solvers cannot resolve.
_PROOFS = {torch.float64: 1e-10, torch.float32: 3e-7}
_HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_SETTINGS = clarabel.DefaultSettings()
_SETTINGS.verbose = False
_SETTINGS.tol_gap_abs = _SETTINGS.tol_gap_rel = _SETTINGS.tol_feas = 1e-12


def random_bundles(rng):
    """Up to seven bidders with small bundles, among one to three with large ones. Each lists up to three."""
    goods = list("ABCDEFGHIJKL")[: rng.integers(2, 13)]

    def wanted(largest):
        sizes = rng.integers(1, largest + 1, size=rng.integers(1, 4))
        return sorted({"+".join(sorted(rng.choice(goods, size, replace=False))) for size in sizes})

    largest = [*rng.integers(1, 3, size=rng.integers(1, 8)), *[len(goods)] * rng.integers(1, 4)]
    return [wanted(size) for size in rng.permutation(largest)]


def random_bids(rng, bundles, batch):
    """Bids that grow with the bundle. A third of the auctions are full of equal bids and zeros."""
    sizes = np.zeros((len(bundles), max(map(len, bundles))))
    for bidder, wanted in enumerate(bundles):
        sizes[bidder, : len(wanted)] = [bundle.count("+") + 1 for bundle in wanted]
    bids = rng.random((batch, *sizes.shape)) * sizes ** rng.uniform(0.3, 1)
    bids[::3] = np.round(2 * bids[::3]) / 2
    return torch.from_numpy(bids)


class Errors(NamedTuple):
    """The largest error in a batch, and the largest as a share of its auction's top winning bid."""

    absolute: float
    relative: float


def price_errors(bundles, bids, rule, outcome):
    """How far an outcome's payments are from the reference. A NaN among them makes both errors NaN."""
    proof = _PROOFS[bids.dtype]
    bids, allocation, payments = (tensor.double().numpy() for tensor in (bids, *outcome[:2]))
    expected = [
        reference_prices(bundles, *auction, rule, proof) for auction in zip(bids, allocation, strict=True)
    ]
    errors = np.abs(payments - expected).max(axis=1)
    return Errors(errors.max(), (errors / np.maximum((allocation * bids).max(axis=(1, 2)), 1e-300)).max())


def coalition_values(bundles, bids):
    """The most that each set of bidders, numbered by its bits, can bid together."""
    offers = [(0, frozenset(), 0.0)]
    for bidder, wanted in enumerate(bundles):
        own = [(frozenset(bundle.split("+")), bid) for bundle, bid in zip(wanted, bids[bidder], strict=False)]
        offers += [
            (members | 1 << bidder, sold | goods, total + bid)
            for members, sold, total in offers
            for goods, bid in own
            if not sold & goods
        ]
    members, _, totals = map(np.array, zip(*offers, strict=True))
    values = np.zeros(1 << len(bundles))
    np.maximum.at(values, members, totals)
    for bidder in range(len(bundles)):  # A set can leave any of its members out.
        halves = values.reshape(-1, 2, 1 << bidder)
        halves[:, 1] = halves.max(axis=1)
    return values


def reference_prices(bundles, bids, allocation, rule, proof):
    """Everyone's payment in one auction. The allocation is given, since ties leave a choice, and is checked."""
    values, winning = coalition_values(bundles, bids), (allocation * bids).sum(axis=1)
    assert abs(winning.sum() - values[-1]) <= 1e-12 * values[-1], "the allocation is not the best"
    scale, won = winning.max(), allocation.any(axis=1)
    prices = np.zeros(len(bundles))
    if scale == 0:
        return prices
    # The winners outside a coalition must pay what it offers beyond its own members' winning bids.
    inside = np.arange(len(values))[:, None] >> np.arange(len(bundles)) & 1
    rows, which = np.unique(inside[:, won] - 1.0, axis=0, return_inverse=True)
    bounds = np.full(len(rows), np.inf)
    np.minimum.at(bounds, which, (inside @ winning - values) / scale)
    rows, bounds = np.vstack([rows, np.eye(won.sum())]), np.append(bounds, winning[won] / scale)
    if rule in ("proportional", "proxy"):
        least = _least_share if rule == "proportional" else _least_cap
        prices[won] = scale * least(rows, bounds, winning[won] / scale)
        return prices
    vcg = winning - values[-1] + values[len(values) - 1 - (1 << np.arange(len(bundles)))]
    point = {"nearest-vcg": vcg, "nearest-zero": 0 * vcg, "nearest-bid": winning}[rule][won] / scale
    prices[won] = scale * _nearest(rows, bounds, _least_revenue(rows, bounds), point, proof)
    return prices


def _least_step(rows, bounds, start, direction, ends):
    """The prices start + t·direction of the least t within `ends` that has rows·p ≤ bounds, or None."""
    found = optimize.linprog(
        [1], (rows @ direction)[:, None], bounds - rows @ start, bounds=ends, options=_HIGHS
    )
    return start + found.x * direction if found.success else None


def _least_share(rows, bounds, bids):
    return _least_step(rows, bounds, 0 * bids, bids, (0, 1))


def _least_cap(rows, bounds, bids):
    """From one bid to the next, prices are linear in the cap. The first such stretch that meets the core has it."""
    for low, high in pairwise(np.unique([0, *bids])):
        prices = _least_step(rows, bounds, bids * (bids <= low), 1.0 * (bids > low), (low, high))
        if prices is not None:
            return prices
    raise AssertionError("the bids are not in the core")


def _least_revenue(rows, bounds):
    """min Σp over rows·p ≤ bounds. The dual solution proves that it is no lower; `_nearest` attains it."""
    found = optimize.linprog(np.ones(rows.shape[1]), rows, bounds, bounds=(None, None), options=_HIGHS)
    duals = np.maximum(-found.ineqlin.marginals, 0)
    assert np.abs(rows.T @ duals + 1).max() <= 1e-12, "HiGHS's answer is not proved"
    return -duals @ bounds


def _nearest(rows, bounds, revenue, point, proof):
    """Clarabel says which constraints are tight, least squares solves on them, and multipliers prove it."""
    size = len(point)
    rows, bounds = np.vstack([rows, np.ones(size)]), np.append(bounds, revenue)
    cones = [clarabel.NonnegativeConeT(len(rows))]
    for room in (0, 1e-9, 1e-7):  # The face has no interior, and the solver sometimes needs one.
        problem = sparse.eye(size, format="csc"), -point, sparse.csc_matrix(rows), bounds + room
        slack = bounds - rows @ clarabel.DefaultSolver(*problem, cones, _SETTINGS).solve().x
        for threshold in (1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4):
            tight = slack < threshold
            if not tight.any():
                continue
            prices = point - np.linalg.lstsq(rows[tight], rows[tight] @ point - bounds[tight], rcond=1e-10)[0]
            if _proved(rows, bounds, point, prices, proof):
                return prices
    raise AssertionError("Clarabel's answer is not proved")


def _proved(rows, bounds, point, prices, proof):
    """Whether the prices are feasible, and point − prices is a non-negative mix of the rows that are tight."""
    slack = bounds - rows @ prices
    normals = rows[slack <= proof].T
    if slack.min() < -proof or not normals.size:
        return False
    multipliers = optimize.lsq_linear(normals, point - prices, bounds=(0, np.inf), method="bvls", tol=1e-14).x
    return np.abs(normals @ np.maximum(multipliers, 0) - (point - prices)).max() <= proof
