"""What a gain or loss of money is worth to a bidder."""

from dataclasses import dataclass

import torch
from torch import Tensor

# Absolute risk aversion turns linear past e^60, so that sums stay finite in float32.
_LARGEST_EXPONENT = 60.0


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
