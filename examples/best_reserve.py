"""Which reserve earns most, given a sample of what bidders are willing to pay?

Three bidders meet in a first-price auction, with values like those in the sample. A sweep solves the game at each
reserve. Theory offers a check: the best reserve is the price that would earn most from one bidder alone, however
many there are (Myerson, 1981).
"""

import numpy as np

import pybnelearn as bne
from pybnelearn import mechanisms, priors

# For data of your own: values = pandas.read_csv("values.csv")["value"]
values = np.random.default_rng(0).gamma(shape=3, scale=20_000, size=5000).round(-1)

game = bne.Game(mechanisms.SingleItem("first-price"), [bne.Bidders("buyer", priors.Sample(values), count=3)])
table = bne.sweep(game, {"reserve": range(0, 75_001, 15_000)}, out="runs/reserve", progress=True)
print(table[["reserve", "revenue", "efficiency", "epsilon"]].to_string(index=False))

best = table.loc[table["revenue"].idxmax()]
gain = best["revenue"] / table["revenue"][0] - 1
print(f"\nA reserve of {best['reserve']:,} earns {gain:.1%} more than none.")
print(f"It costs {1 - best['efficiency']:.1%} of the welfare, since some lots go unsold.")

prices = np.sort(values)[::-1]
monopoly_price = prices[np.argmax(prices * np.arange(1, len(prices) + 1))]
print(f"The best price for one bidder alone is {monopoly_price:,.0f}. See runs/reserve/results.png.")
