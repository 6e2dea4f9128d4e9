"""How do risk aversion and correlation change what a core-selecting auction achieves?

Two local bidders want one good each, and win only if their bids together beat a global bidder's bid for both. Each
hopes that the other will pay, so they bid too little, and the global bidder wins too often. Theory gives their
strategies only when they are neutral to risk.
"""

import pybnelearn as bne

game = bne.load_game("llg", rule="nearest-vcg")
table = bne.sweep(
    game, {"correlation": [0, 0.5], "risk": [1, 0.5]}, tolerance=1e-3, out="runs/llg", progress=True
)

for figure in ("revenue", "efficiency"):
    print(f"\n{figure}\n{table.pivot(index='correlation', columns='risk', values=figure).round(4)}")
print(f"\nNobody gains more than {table['epsilon'].max():.1g} by deviating. See runs/llg/results.png.")
