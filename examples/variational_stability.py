"""Gradient play converges in the first-price auction, although the usual guarantee does not hold there.

The guarantee is variational stability: against any strategy s, the equilibrium does at least as well as s itself.
But if the rival bids a quarter of its value, bidding a quarter too beats the equilibrium's half.
"""

import pybnelearn as bne

game = bne.load_game("first-price")
learned = bne.solve(game, "soda")
print(f"soda ends at an L2 of {learned.report.l2:.3f} from bidding half")

pair = bne.Game(game.mechanism, [bne.Bidders(name, game.bidders[0].values) for name in ("own", "rival")])
replies = {"a quarter": lambda values: values / 4, "as soda learned": lambda values: learned.bid(0, values)}
utilities = {
    name: bne.verify(pair, {"own": reply, "rival": replies["a quarter"]}).utilities["own"]
    for name, reply in replies.items()
}
for name, utility in utilities.items():
    print(f"Against a quarter, bidding {name} earns {utility:.4f}")
