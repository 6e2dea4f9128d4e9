"""What a gain or loss of money is worth to a bidder."""

from dataclasses import dataclass

import torch
from torch import Tensor

from pybnelearn.errors import InputError, quote
from pybnelearn.formulas import Formula

# Absolute risk aversion turns linear past e^60, so that sums stay finite in float32.
_LARGEST_EXPONENT = 60.0
_KINK_REACH = 16  # In widths of an interval.
_WORST = 1e3  # What a formula counts for, in value ranges, where it has no value.
_PROBES = 65
_TINY = 1e-12


@dataclass(frozen=True)
class Utility:
    """Utility in the unit of money, increasing, zero at zero, and defined for losses too.

    With relative risk aversion a gain x is worth S sign(x) |x / S|^risk, where S is `scale`.
    With absolute risk aversion a, it is worth (1 - exp(-a x)) / a.
    """

    scale: float
    risk: float = 1.0
    absolute_risk: float = 0.0

    @property
    def neutral(self) -> bool:
        """Whether a gain is worth just itself."""
        return self.risk == 1 and self.absolute_risk == 0

    def __call__(self, gains: Tensor) -> Tensor:
        if self.neutral:
            return gains
        if self.absolute_risk:
            exponent = -self.absolute_risk * gains
            capped = exponent.clamp(max=_LARGEST_EXPONENT)
            return -(capped.expm1() + capped.exp() * (exponent - capped)) / self.absolute_risk
        return self.scale * gains.sign() * (gains / self.scale).abs() ** self.risk

    @property
    def unit(self) -> float:
        """What one of these utilities is reported as."""
        return 1.0

    def of(self, values: Tensor, payments: Tensor) -> Tensor:
        """The utility of winning so much and paying so much. A seller's are both negative."""
        return self(values - payments)

    def mean(self, values: Tensor, reach: Tensor, payments: Tensor) -> Tensor:
        """Likewise, for values that are uniform within a `reach` of these."""
        gains = values - payments
        return gains if self.neutral else self.across(gains + reach, gains - reach)[1]

    def across(self, first: Tensor, last: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The utility of each first gain, its mean on the way down to the last, and that of the last.

        Simpson's rule fails beside the kink that relative risk aversion has at zero, so there the mean is exact.
        """
        start, end = self(first), self(last)
        mean = (start + 4 * self((first + last) / 2) + end) / 6
        if self.risk < 1:
            exact = (first * start - last * end) / ((1 + self.risk) * (first - last))
            mean = torch.where(first.abs() < _KINK_REACH * (first - last), exact, mean)
        return start, mean, end

    def stake(self, gains: Tensor) -> Tensor:
        """About how much utility such a gain makes."""
        return self(gains)

    def slope(self, gains: Tensor) -> Tensor:
        """The derivative. Under relative risk aversion it is infinite at zero."""
        if self.absolute_risk:
            return torch.exp((-self.absolute_risk * gains).clamp(max=_LARGEST_EXPONENT))
        return self.risk * (gains / self.scale).abs() ** (self.risk - 1)

    def inverse(self, utilities: Tensor) -> Tensor:
        """The sure gain that is worth each utility. Past what any gain is worth, it is a very large one."""
        if self.absolute_risk:
            share = (self.absolute_risk * utilities).clamp(max=1 - 1e-15)
            return -torch.log1p(-share) / self.absolute_risk
        return self.scale * utilities.sign() * (utilities / self.scale).abs() ** (1 / self.risk)


@dataclass(frozen=True, kw_only=True)
class FormulaUtility(Utility):
    """A user's formula in the value won and the payment, rescaled so that its range is that of the values.

    So every solver's settings in shares of that range apply to it. `sign` is −1 for a seller, whose formula is in
    its cost and what it is paid.
    """

    formula: Formula
    sign: float
    width: float  # The formula's own range.

    @classmethod
    def checked(
        cls,
        formula: Formula,
        sign: float,
        scale: float,
        values: tuple[float, float],
        payments: tuple[float, float],
        losers_pay: bool,
    ) -> "FormulaUtility":
        """For values and payments between these ends, where it must be finite and must not rise with what is paid."""
        worths, prices = (torch.linspace(*ends, _PROBES, dtype=torch.float64) for ends in (values, payments))
        worths = worths.where(worths != 0, _TINY * scale)  # To win nothing is another case.
        table = formula(v=worths[:, None], p=prices).expand(len(worths), _PROBES)

        def place(faults: Tensor) -> str:
            row, column = faults.nonzero()[0]
            return f"at v = {worths[row]:g}, p = {prices[column]:g}"

        opening = f"utility = {quote(formula.text)}"
        # Where a bidder would pay more than its value, a formula may have none: such a bid is then shunned.
        if (faults := ~table.isfinite() & (sign * (worths[:, None] - prices) >= 0)).any():
            raise InputError(
                f"{opening} is not finite {place(faults)}. Change it, or keep payments from there with "
                "a reserve or a range of bids."
            )
        changes = (sign * table.diff(dim=1)).nan_to_num(0, 0, 0)
        if (faults := changes > 1e-12 * table.nan_to_num(0, 0, 0).abs().max()).any() or not changes.any():
            meaning = (
                "fall as p, the payment, rises"
                if sign > 0
                else "rise with p, which is what a supplier is paid"
            )
            raise InputError(
                f"{opening} must {meaning}, but does not {place(faults if faults.any() else ~faults)}."
            )
        # The range is that over the values at the best price; or, if there is one value, over the prices.
        best = table[:, 0 if sign > 0 else -1].nan_to_num(0, 0, 0)
        width = float(best.max() - best.min()) or float(changes.sum(1).abs().max())
        if losers_pay and not formula(v=0 * prices, p=prices).where(prices != 0, 0).isfinite().all():
            raise InputError(f"{opening} is not finite at v = 0, though losers pay. Change it.")
        return cls(scale, formula=formula, sign=sign, width=width)

    @property
    def neutral(self) -> bool:
        return False

    @property
    def unit(self) -> float:
        return self.width / self.scale

    def __call__(self, gains: Tensor) -> Tensor:
        raise NotImplementedError("A utility formula needs the value and the payment apart.")

    def of(self, values: Tensor, payments: Tensor) -> Tensor:
        utilities, worst = (
            self.formula(v=self.sign * values, p=self.sign * payments) / self.unit,
            -_WORST * self.scale,
        )
        return utilities.nan_to_num(worst, worst, worst).where((values != 0) | (payments != 0), 0)

    def mean(self, values: Tensor, reach: Tensor, payments: Tensor) -> Tensor:
        return (self.of(values - reach / 3**0.5, payments) + self.of(values + reach / 3**0.5, payments)) / 2

    def stake(self, gains: Tensor) -> Tensor:
        return gains

    def inverse(self, utilities: Tensor) -> Tensor:
        """The utilities themselves, since no one gain stands for them."""
        return utilities
