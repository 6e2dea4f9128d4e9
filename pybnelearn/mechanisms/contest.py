"""Contests: every bid is an effort, which is spent whether it wins or not."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn import checks
from pybnelearn.errors import InputError, quote
from pybnelearn.mechanisms.compiled import Compiled
from pybnelearn.mechanisms.ranking import Standard
from pybnelearn.ops.auction import Kernels, rank_order, tullock
from pybnelearn.ops.reference.order import highest

MOST_PRIZES = 1000
_LARGEST_EXPONENT = 1000
_LARGEST_PRIZE = 1e6


@dataclass(frozen=True)
class Contest(Compiled):
    """Everyone pays its bid, for a probability of the prize or for a place in a ranking.

    Args:
        rule: "tullock", where bidder i wins with probability bᵢʳ / Σ bⱼʳ; or "rank-order".
        exponent: The r of a Tullock contest.
        prizes: In a rank-order contest, the share of its own value that the first, second, ... bidder gets.
    """

    rule: str = "tullock"
    exponent: float = 1.0
    prizes: tuple[float, ...] = (1.0,)
    kind = "contest"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            rule=checks.choice("a rule of a contest", self.rule, ["tullock", "rank-order"]),
            exponent=checks.number(
                "exponent", self.exponent, above=0, least=1 / _LARGEST_EXPONENT, most=_LARGEST_EXPONENT
            ),
            prizes=checks.numbers("prizes", self.prizes, least=0),
        )
        if self.rule == "tullock" and self.prizes != (1.0,):
            raise InputError(
                'A Tullock contest has one prize. Leave prizes out, or use the rule "rank-order".'
            )
        if self.rule == "rank-order" and self.exponent != 1:
            raise InputError('A rank-order contest has no exponent. Leave it out, or use the rule "tullock".')
        if len(self.prizes) > MOST_PRIZES:
            raise InputError(f"A contest can have at most {MOST_PRIZES:,} prizes, not {len(self.prizes):,}.")
        if self.prizes[0] == 0 or list(self.prizes) != sorted(self.prizes, reverse=True):
            raise InputError(
                f"prizes must fall from above 0, as [0.7, 0.3] does, not {quote(list(self.prizes))}."
            )
        checks.number("The first of prizes", self.prizes[0], least=1 / _LARGEST_PRIZE, most=_LARGEST_PRIZE)

    @property
    def kernels(self) -> Kernels:
        return tullock(self.exponent) if self.lottery else rank_order(self.prizes)

    def best_welfare(self, values: Tensor) -> Tensor:
        return highest(values[..., 0].clamp(min=0), len(self.prizes)) @ values.new_tensor(self.prizes)

    def bid_range(self, bidder: int, lows: Tensor, highs: Tensor) -> Tensor:
        # A Tullock bid with probability p is r·p(1 − p)·v ≤ r·v/4. Twice that leaves room for risk aversion.
        share = min(1.0, self.exponent / 2) if self.lottery else self.prizes[0]
        return highs.new_tensor([[0.0, share * float(highs[bidder])]])

    @property
    def ratio_exponent(self) -> float | None:
        return self.exponent if self.rule == "tullock" else None

    @property
    def standard(self) -> Standard | None:
        return None if self.lottery else Standard("all-pay", 0.0, self.prizes)
