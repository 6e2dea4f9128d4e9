"""How does the winner's curse grow as bidders are added?

Each bidder sees a common value to within 12, and the best signal is the likeliest to be too high. Naive bidders
overlook that, and bid as if the item were worth their own signal to them. They bid more as rivals are added, and
soon lose money. Bidders in equilibrium never do.
"""

import pandas as pd

import pybnelearn as bne

rows = []
for count in (2, 4, 7):
    game = bne.load_game("common-value", count=count)
    wary = bne.solve(game)
    naive = bne.solve(bne.load_game(game, valuation="signal"))
    cursed = bne.verify(game, naive)  # The naive bids, in the true game.
    rows.append(
        {
            "bidders": count,
            "bid at 125": wary.bid("bidder", 125),
            "naive bid": naive.bid("bidder", 125),
            "winner's profit": count * wary.report.utilities["bidder"],
            "naive profit": count * cursed.utilities["bidder"],
        }
    )

table = pd.DataFrame(rows).set_index("bidders")
print(table.round(2))
wary.plot("runs/winners_curse.png")
print("\nSee runs/winners_curse.png for the last equilibrium.")
