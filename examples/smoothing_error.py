"""How far is a smooth market from the auction that it stands for?

Two bidders with uniform values bid s·v under first price, with s = ½. The smooth market shares out the item, and
its price, by a softmax of the bids at the temperature λ. That moves any type's expected utility by at most
(ln 2 + 1)·λ/s (Kohring, Pieroth and Bichler, 2023). Only the top type's error is of that order, since it has no higher
rival to win a share from. For the others the errors on the two sides of a tie cancel, and what is left is of order λ².
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.special import expit

SLOPE, TEMPERATURES = 0.5, np.geomspace(1e-3, 0.1, 21)
nodes, weights = np.polynomial.legendre.leggauss(200)
LEVELS, CHANCES = (nodes + 1) / 2, weights / 2


def error(value, temperature):
    """A type's true utility less its smoothed one, integrated over the rivals below it and above it."""
    bid, total = SLOPE * value, 0.0
    for low, high, wins in ((0, value, 1), (value, 1, 0)):
        rival = SLOPE * (low + (high - low) * LEVELS)
        smoothed = expit((bid - rival) / temperature) * (value - np.maximum(bid, rival))
        total += (high - low) * (wins * (value - bid) - smoothed) @ CHANCES
    return total


bound = (np.log(2) + 1) / SLOPE * TEMPERATURES
interim = {value: np.array([error(value, each) for each in TEMPERATURES]) for value in (0.5, 0.9, 1.0)}
ex_ante = np.array([[error(value, each) for value in LEVELS] for each in TEMPERATURES]) @ CHANCES

figure = Figure(figsize=(6, 4.5), layout="constrained")
axes = figure.subplots()
axes.loglog(TEMPERATURES, bound, "--", color="gray", label="the bound")
for value, errors in interim.items():
    axes.loglog(TEMPERATURES, abs(errors), label=f"a value of {value:g}")
    print(f"A value of {value:g} reaches {max(abs(errors) / bound):.1%} of the bound")
axes.loglog(TEMPERATURES, abs(ex_ante), ":", color="black", label="the mean over values")
print(f"The mean over values reaches {max(abs(ex_ante) / bound):.1%} of it")
axes.set(title="What smoothing does to expected utility", xlabel="temperature λ", ylabel="absolute error")
axes.legend()
Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/smoothing_error.png")
