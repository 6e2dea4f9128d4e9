"""Which core rule raises most, once bidders shade their bids under it?

Two regional firms each want their own licence, or else the one between them. A national firm wants all three.
VCG is efficient, but may charge the regional firms less than the national one offered. Each core rule makes them pay
that difference, and shares it out in its own way.
"""

import pandas as pd

import pybnelearn as bne

bundles = [["West", "Centre"], ["East", "Centre"], ["West+Centre+East"]]
bidders = [
    {"name": "regional", "count": 2, "values": {"distribution": "uniform", "low": 0, "high": 1}},
    {"name": "national", "values": {"distribution": "uniform", "low": 0, "high": 2}},
]
rows = {}
for rule in ("vcg", "nearest-vcg", "nearest-zero", "nearest-bid", "proportional", "proxy", "first-price"):
    auction = {"type": "combinatorial", "rule": rule, "bundles": bundles}
    report = bne.solve({"auction": auction, "bidders": bidders}).report
    rows[rule] = {key: getattr(report, key) for key in ("revenue", "revenue_error", "efficiency", "epsilon")}

print(pd.DataFrame(rows).T.round(4).to_string())
