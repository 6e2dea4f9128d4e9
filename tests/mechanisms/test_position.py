"""The position auction and its twin, against a search through every assignment of slots."""

from itertools import permutations
from operator import mul

import pytest
import torch

import pybnelearn as bne
from pybnelearn.mechanisms import Position
from pybnelearn.ops.reference.position import position

CLICKS = [(1.0,), (5.0, 2.0), (1.0, 0.6, 0.6, 0.0)]


def twin(auction, bids):
    return position(bids, auction.rule, auction.clicks, auction.reserve or 0.0, seed=0)


def best_assignment(bids, clicks):
    return max(
        sum(bid * rate for bid, rate in zip(order, clicks, strict=False)) for order in permutations(bids)
    )


def externality(bids, bidder, won, clicks, reserve):
    """What the others lose by this bidder, when the seller values a click at the reserve."""
    margins = [max(bid - reserve, 0) for bid in bids]
    without = best_assignment(margins[:bidder] + margins[bidder + 1 :], clicks)
    return without - (best_assignment(margins, clicks) - won * margins[bidder]) + won * reserve


@pytest.mark.parametrize("play", [twin, Position.run])
@pytest.mark.parametrize("clicks", CLICKS)
@pytest.mark.parametrize("reserve", [0.0, 0.5])
@pytest.mark.parametrize("count", [1, 3, 5])
def test_against_every_assignment(play, clicks, reserve, count):
    batch = torch.rand(16, count, 1, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    batch[::2] = (4 * batch[::2]).round() / 4
    for rule in ("first-price", "second-price", "vcg"):
        auction = Position(rule, clicks, reserve)
        tables = (batch, *play(auction, batch), auction.best_welfare(batch))
        for bids, won, paid, (welfare,) in zip(*(each.view(16, -1).tolist() for each in tables), strict=True):
            admitted = sorted((bid for bid in bids if bid >= reserve), reverse=True)
            filled = [*clicks[: len(admitted)], *[0] * count][:count]
            assert sorted(won, reverse=True) == filled
            assert sum(map(mul, bids, won)) == pytest.approx(best_assignment(admitted, clicks))
            assert welfare == pytest.approx(best_assignment(bids, clicks))
            if rule == "first-price":
                assert paid == pytest.approx(list(map(mul, bids, won)))
            elif rule == "vcg":
                assert paid == pytest.approx(
                    [externality(bids, *each, clicks, reserve) for each in enumerate(won)]
                )
            else:
                prices = [*admitted[1:], *[reserve] * count]
                ranked = sorted(zip(bids, won, paid, strict=True), reverse=True)
                assert [each[2] for each in ranked] == pytest.approx(list(map(mul, prices, filled)))


def test_equal_bids_take_every_order_equally_often():
    won = Position(clicks=[2, 1]).run(torch.ones(60_000, 3, 1)).allocation[..., 0]
    shares = won.unique(dim=0, return_counts=True)[1] / len(won)
    assert shares.tolist() == pytest.approx([1 / 6] * 6, abs=0.01)


@pytest.mark.parametrize("rule", ["first-price", "second-price"])
def test_with_a_slot_for_everyone_bids_may_fall_to_the_reserve(rule):
    lows = torch.tensor([10.0, 12.0])
    assert Position(rule, reserve=3).bid_range(1, lows, lows + 1).tolist() == [[3, 13]]
    assert Position(rule, [1], reserve=3).bid_range(1, lows, lows + 1).tolist() == [[10, 13]]


def test_a_game_file_describes_it(tmp_path):
    path = tmp_path / "game.toml"
    path.write_text(
        '[auction]\ntype = "position"\nclicks = [30, 10]\nreserve = 0.1\n'
        '[[bidders]]\nname = "firm"\ncount = 3\nvalues = { distribution = "uniform", low = 0, high = 1 }\n'
    )
    assert bne.load_game(path).mechanism == Position("second-price", (30.0, 10.0), 0.1)
