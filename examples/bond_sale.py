"""Should a treasury sell its bonds paid as bid, or at a uniform price?

Four dealers each want up to three of five lots. Their values for a lot lie between 98 and 100, and fall with each
further one. Paying their bids, they shade all of them. At a uniform price they shade only the bids that may set it,
which at the highest losing bid spares the first.
"""

import pandas as pd

import pybnelearn as bne

dealers = {"name": "dealer", "count": 4, "values": {"distribution": "uniform", "low": 98, "high": 100}}
rows = {}
for rule in ("first-price", "uniform", "last-accepted"):
    auction = {"type": "multi-unit", "rule": rule, "units": 5, "demand": 3, "reserve": 98}
    solution = bne.solve({"auction": auction, "bidders": [dealers]})
    report, bids = solution.report, solution.bid("dealer", [99.8, 99.5, 99.2])
    rows[rule] = {
        "price of a lot": report.revenue / 5,
        "its error": report.revenue_error / 5,
        "efficient share": report.efficient_share,
        "epsilon": report.epsilon,
        **{f"bid at {value}": bid for value, bid in zip((99.8, 99.5, 99.2), bids, strict=True)},
    }

print(pd.DataFrame(rows).round(4).to_string())
