"""One class of bidders and the network that bids for it."""

from dataclasses import dataclass

from torch import Tensor

from pybnelearn.game import Group
from pybnelearn.solvers.neural.networks import Network
from pybnelearn.strategies.network import Domain, NetworkStrategy


@dataclass(eq=False)
class Agent:
    """One class of bidders and its network."""

    group: Group
    domain: Domain
    network: Network
    parameters: Tensor

    def own(self, everyone: Tensor, width: int) -> Tensor:
        """The members' first `width` entries of `[batch, bidders, ·]`, one member after another."""
        members = self.group.members
        return everyone[:, members.start : members.stop, :width].transpose(0, 1).reshape(-1, width)

    def seat(self, index: int) -> int:
        """The member who learns at this step. Those whom the auction treats differently take turns."""
        return self.group.representatives[index % len(self.group.representatives)]

    def outputs(self, observations: Tensor) -> Tensor:
        """What the network gives for `[k, type_dim]` observations."""
        return self.network.outputs(self.parameters, self.domain.known(observations))

    def bids(self, observations: Tensor) -> Tensor:
        """`[k, bid_dim]`."""
        return self.domain.bids(self.outputs(observations), observations)

    def gradient(self, observations: Tensor, slopes: Tensor) -> Tensor:
        """The gradient of the mean of `slopes · outputs`. Types that stay out add nothing."""
        if (out := self.domain.stays_out(observations)) is not None:
            slopes = slopes.masked_fill(out, 0)
        return self.network.gradient(self.parameters, self.domain.known(observations), slopes) / len(slopes)

    def strategy(self, parameters: Tensor) -> NetworkStrategy:
        """A strategy with these parameters."""
        policy, stored = self.network.stored(parameters, self.domain.span)
        return NetworkStrategy(policy, stored.cpu().clone(), self.domain)
