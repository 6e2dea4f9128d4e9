"""Does the generalised second-price auction (GSP) earn more than VCG?

Three advertisers want two slots. Under VCG they bid their values. Under GSP they shade, since the second slot is
cheaper, and the more so the more clicks it draws. While better advertisers still bid more, both rules fill the slots
alike and so earn the same. That ends when the second slot draws over 3/4 of the first one's clicks.
"""

import pandas as pd

import pybnelearn as bne

rows = []
for second in (0.25, 0.5, 0.75):
    gsp, vcg = (
        bne.solve(bne.load_game("position", rule=rule, clicks=[1, second]))
        for rule in ("second-price", "vcg")
    )
    rows.append(
        {
            "second slot": second,
            "best GSP bid": gsp.bid("bidder", 1),
            "GSP revenue": gsp.report.revenue,
            "VCG revenue": vcg.report.revenue,
            # What a seller who changes the rule earns until the advertisers adapt.
            "VCG on GSP's bids": bne.verify(vcg.game, gsp).revenue,
        }
    )

table = pd.DataFrame(rows).set_index("second slot")
print(table.round(4).to_string())
gsp.plot("runs/gsp.png")
print("\nSee runs/gsp.png for the last GSP bids, which level off at the top.")
