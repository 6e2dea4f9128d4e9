"""What does a merger of two bidders cost the seller, and which auction suffers less?

Three bidders have uniform values. Two merge, and keep the higher of their two values, whose CDF is v². Before the
merger both auctions earn the same. After it the bidders are unequal, and the first-price auction has no formula.
"""

from scipy import stats

import pybnelearn as bne
from pybnelearn import mechanisms

before = [bne.Bidders("firm", stats.uniform(0, 1), count=3)]
after = [bne.Bidders("merged", stats.powerlaw(2)), bne.Bidders("outsider", stats.uniform(0, 1))]

solutions = {}
for rule in ("first-price", "second-price"):
    apart, merged = (bne.solve(bne.Game(mechanisms.SingleItem(rule), bidders)) for bidders in (before, after))
    solutions[rule] = apart, merged
    was, now = apart.report, merged.report
    print(f"{rule}, with epsilon {max(was.epsilon, now.epsilon):.1g}")
    print(
        f"  revenue falls from {was.revenue:.4f} to {now.revenue:.4f}, by {1 - now.revenue / was.revenue:.1%}"
    )
    print(
        f"  the partners' utility goes from {2 * was.utilities['firm']:.4f} to {now.utilities['merged']:.4f}"
    )
    print(f"  the outsider's goes from {was.utilities['firm']:.4f} to {now.utilities['outsider']:.4f}")
    print(f"  efficiency goes from {was.efficiency:.4f} to {now.efficiency:.4f}")

solutions["first-price"][1].plot("runs/merger.png")
print("Under first price the merged firm shades its bids more than the outsider: see runs/merger.png.")
