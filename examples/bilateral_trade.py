"""Bilateral trade, as a mechanism of your own: a buyer and a seller split the difference.

The game has many equilibria (Chatterjee and Samuelson, 1983). This checks the linear one, and then looks for
one on a grid.
"""

import torch
from scipy import stats

import pybnelearn as bne


class SplitTheDifference(bne.Mechanism):
    """They trade if the buyer's bid meets the seller's ask, at the mean of the two."""

    def run(self, bids):
        bid, ask = bids[:, 0, 0], bids[:, 1, 0]
        trade = (bid >= ask).to(bids.dtype)
        # The seller gives up the good and receives money, so both of its entries are negative.
        allocation = torch.stack([trade, -trade], dim=1)
        return bne.Outcome(allocation[..., None], allocation * (bid + ask)[:, None] / 2)

    def best_welfare(self, values):
        return (values[:, 0, 0] - values[:, 1, 0]).clamp(min=0)


GAME = bne.Game(
    SplitTheDifference(),
    [bne.Bidders("buyer", stats.uniform(0, 1)), bne.Bidders("seller", stats.uniform(0, 1))],
)
LINEAR = {"buyer": lambda value: 2 * value / 3 + 1 / 12, "seller": lambda cost: 2 * cost / 3 + 1 / 4}

if __name__ == "__main__":
    print("The linear equilibrium:", bne.verify(GAME, LINEAR), sep="\n")
    solution = bne.solve(GAME, "soda")
    print("The one that SODA finds:", solution.report, sep="\n")
    print("Buyers with values 0.5 and 0.9 bid", solution.bid("buyer", [0.5, 0.9]))
    print("Sellers with costs 0.1 and 0.5 ask", solution.bid("seller", [0.1, 0.5]))
