"""The gradient from order statistics, for independent bidders on one item. Its cost is linear in their number."""

from collections.abc import Sequence

import torch
from torch import Tensor

from pybnelearn.game import Game
from pybnelearn.ops.grid import Ladder, rank_chances
from pybnelearn.solvers.grid import ties
from pybnelearn.solvers.grid.space import Space


class RankedGradient:
    """The gradient of one class. All classes' bids stand on one ladder, from the worst to the best.

    Nobody bids on rung 0. It is the price when there is no rival.
    """

    def __init__(self, game: Game, spaces: Sequence[Space], index: int, tie_rule: str) -> None:
        assert game.auction.standard
        standard, space, sign = game.auction.standard, spaces[index], -1 if game.auction.buying else 1
        offers = [sign * each.bids[:, 0] for each in spaces]
        ladder, margin = torch.cat(offers).unique(), ties.hair(game) / 2
        ladder = ladder[ladder.diff(prepend=ladder[:1] - 2 * margin) > margin]
        rungs = [torch.bucketize(offer, ladder, right=True) for offer in offers]
        height = len(ladder) + 1
        places = torch.cat([rung + number * height for number, rung in enumerate(rungs)])
        counts = places.new_tensor([len(each.group.members) - (each is space) for each in spaces])
        self.ladder = Ladder(
            height, places, counts, rungs[index], ties.lots(tie_rule, game.size - 1).to(ladder)
        )
        self.standard, self.admitted = standard, space.admitted

        # What each type gets: at each price, or with each bid in each rank.
        utility, values, bids = space.group.utility, sign * space.values, offers[index]
        self.prizes = standard.prizes[: game.size]
        self.losing = utility(-bids) * self.admitted if standard.payment == "all-pay" else None
        if self.standard.rivals_price:
            floor = sign * standard.reserve
            prices = torch.cat([ladder[:1].clamp(max=floor).nan_to_num(neginf=0), ladder]).clamp(min=floor)
            self.winning = utility(values - prices)
        else:
            winning = utility(values * values.new_tensor(self.prizes)[:, None, None] - bids) * self.admitted
            self.winning = winning[0] if self.losing is None else winning - self.losing

    def __call__(self, strategies: Sequence[Tensor], step: int) -> Tensor:
        made = [strategy.sum(0) for strategy in strategies]
        chances, ranks = rank_chances(self.ladder, torch.cat(made) if made[1:] else made[0], len(self.prizes))
        if self.standard.rivals_price:
            return self.winning @ self._price_chances(chances, ranks[0]).T
        if self.losing is None:
            return self.winning * ranks.sum(0)
        return (self.winning * ranks[:, None]).sum(0) + self.losing

    def _price_chances(self, chances: Tensor, wins: Tensor) -> Tensor:
        """`[bids, rungs]`: the probability that a bid wins and pays the price of a rung.

        The second price is at most p if all rivals are. The third is also if one alone is between p and the bid.
        """
        height, _, rivals, rungs, lots = self.ladder
        at_most, counts = chances.cumsum(1), rivals[:, None]
        paying_at_most = (at_most**counts).prod(0)
        if self.standard.payment == "third-price":
            one_fewer = (rivals - torch.eye(len(counts)).to(counts)).clamp(min=0)
            the_rest = counts * (at_most ** one_fewer[..., None]).prod(1)
            behind = (at_most - lots.prod(1).sum() * chances)[:, rungs]
            paying_at_most = paying_at_most + behind.T @ the_rest - (at_most * the_rest).sum(0)
        below = torch.arange(height, device=wins.device) < rungs[:, None]
        total = torch.where(below, paying_at_most, wins[:, None])
        return total.diff(prepend=total.new_zeros(len(total), 1)) * self.admitted[:, None]
