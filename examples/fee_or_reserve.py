"""Should a seller keep low bidders out by an entry fee, or by a reserve?

Two bidders with uniform values meet in a first-price auction. A fee of 1/4 and a reserve of 1/2 both keep out the
values below 1/2, so they earn the same from bidders who are neutral to risk. But a fee is also paid by those who
lose, and so it frightens off bidders who are averse to risk.
"""

import pandas as pd

import pybnelearn as bne

TERMS = {"neither": {}, "reserve": {"reserve": 0.5}, "entry fee": {"entry_fee": 0.25}}

revenues = pd.DataFrame(index=list(TERMS), dtype=float)
for attitude, aversion in {"neutral": None, "averse": 2}.items():
    for name, terms in TERMS.items():
        solution = bne.solve(bne.load_game("first-price", absolute_risk=aversion, **terms))
        revenues.loc[name, attitude] = solution.report.revenue

print(f"Revenue\n{revenues.round(4)}")
solution.plot("runs/entry_fee.png")
print("\nSee runs/entry_fee.png for the averse bidders who stay out under the fee.")
