"""What does a preference for small firms cost a buyer who knows only past bids?

The bids are simulated here, so the estimate can be held against the truth. Small firms have higher costs, and got
no preference. A project's costs are proportional to the engineer's estimate.
"""

import numpy as np
import pandas as pd
from scipy import stats

import pybnelearn as bne
from pybnelearn import mechanisms

costs = {"small": stats.beta(3, 2, loc=0.7, scale=0.6), "large": stats.beta(2, 3, loc=0.7, scale=0.6)}
auction = mechanisms.SingleItem("first-price", procurement=True)
truth = bne.Game(
    auction, [bne.Bidders("small", costs["small"]), bne.Bidders("large", costs["large"], count=2)]
)

bids = bne.solve(truth).simulate(800, seed=1)
engineer = pd.Series(np.random.default_rng(1).lognormal(13, 1, 801))[bids["auction"]].to_numpy()
data = pd.DataFrame(
    {"project": bids["auction"], "size": bids["bidder"], "engineer": engineer, "bid": bids["bid"] * engineer}
)

fit = bne.estimate(data, auction="project", bid="bid", classes="size", procurement=True, scale="engineer")
print(fit)
for name, law in costs.items():
    print(
        f"The median cost of {name} firms is {law.median():.3f}, estimated as {fit.quantiles(name, 0.5):.3f}."
    )
fit.plot("runs/from_bids.png")

table = fit.counterfactual({"bidders.small.preference": [0, 0.1]}, bootstrap=20)
none, some = table.to_dict("records")
print(
    f"A preference of 10% changes the price by {some['revenue_change']:+.2%} of the engineer's estimate "
    f"(95% interval: {some['revenue_change_low']:+.2%} to {some['revenue_change_high']:+.2%}). The small firm's "
    f"share of wins goes from {none['win_probabilities.small']:.0%} to {some['win_probabilities.small']:.0%}."
)
