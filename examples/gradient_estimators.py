"""Why does backpropagating through an auction drive bids to zero, and what do the ways around that cost?

Two bidders with uniform values bid w·v in a first-price auction. The slope of one's expected utility in its own w
is (1 − 2w) / (3w), which is zero at the equilibrium, w = ½. But in any one auction a slightly higher bid changes
only the price, never the winner. So the naive gradient, the mean of those slopes, is −1/3 whatever w is.
"""

from pathlib import Path

import torch
from matplotlib.figure import Figure

from pybnelearn import mechanisms

AUCTION = mechanisms.SingleItem("first-price")
BATCH, POPULATION, REPEATS = 2048, 16, 40
source = torch.Generator().manual_seed(0)


def utilities(values, own, rival):
    allocation, payments = AUCTION.run(torch.stack([own.clamp(min=0), rival], 1)[..., None])
    return allocation[:, 0, 0] * values - payments[:, 0]


def naive(w, values, rival, width):
    """Backpropagate through the auction as it is."""
    bids = w.requires_grad_() * values
    return torch.autograd.grad(((bids > rival) * (values - bids)).mean(), w)[0]


def npga(w, values, rival, width):
    """Perturb the parameter, and see what pays."""
    noise, baseline = torch.randn(POPULATION, generator=source), utilities(values, w * values, rival).mean()
    fitness = torch.stack([utilities(values, (w + width * z) * values, rival).mean() for z in noise])
    return ((fitness - baseline) * noise).mean() / width


def reinforce(w, values, rival, width):
    """Perturb each bid, and see what pays."""
    noise = torch.randn(BATCH, generator=source)
    gains = utilities(values, w * values + width * noise, rival)
    return ((gains - gains.mean()) * noise * values).mean() / width


def smooth_market(w, values, rival, width):
    """Backpropagate through an auction that shares the item out by a softmax."""
    bids = w.requires_grad_() * values
    gains = torch.sigmoid((bids - rival) / width) * (values - bids.maximum(rival))
    return torch.autograd.grad(gains.mean(), w)[0]


def estimate(estimator, w, width):
    values, others = torch.rand(2, BATCH, generator=source)
    return float(estimator(torch.tensor(w), values, w * others, width))


figure = Figure(figsize=(10, 4), layout="constrained")
learning, noise = figure.subplots(1, 2)
widths, learned, variances = [0.002, 0.005, 0.01, 0.02, 0.05], {}, {}
for color, estimator in enumerate((naive, npga, reinforce, smooth_market)):
    name, path = estimator.__name__.replace("_", "-"), [1.0]
    for _ in range(80):
        path.append(max(path[-1] + 0.05 * estimate(estimator, path[-1], 0.02), 0.0))
    learned[name] = path[-1]
    learning.plot(path, label=name, color=f"C{color}")
    print(f"{name:14} ends at w = {path[-1]:.3f}")
    if estimator is not naive:
        draws = [[estimate(estimator, 0.5, width) for _ in range(REPEATS)] for width in widths]
        variances[name] = torch.tensor(draws).var(1)
        noise.loglog(widths, variances[name], "o-", label=name, color=f"C{color}")

learning.axhline(0.5, color="gray", linestyle=":", label="equilibrium")
learning.set(title="Gradient ascent from truthful bids", xlabel="step", ylabel="w, for bids w·v")
noise.set(
    title=f"Variance at w = ½, from {BATCH:,} auctions",
    xlabel="smoothing: σ, or the temperature",
    ylabel="variance",
)
noise.minorticks_off()
noise.set_xticks(widths, map(str, widths))
learning.legend()
noise.legend()
Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/gradient_estimators.png")
