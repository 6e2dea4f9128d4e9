"""The double auction and its twin, against the curves of supply and demand."""

from itertools import combinations
from operator import mul

import pytest
import torch

import pybnelearn as bne
from pybnelearn.mechanisms import Double
from pybnelearn.ops.reference.double_auction import double_auction


def twin(auction, bids):
    return double_auction(bids, auction.sellers, auction.k, seed=0)


def curves(bids, asks):
    """The most that can be traded at one price, and the lowest and highest price that clears the market."""
    volume, clearing = 0, []
    for price in bids + asks:
        keen_demand, demand = sum(bid > price for bid in bids), sum(bid >= price for bid in bids)
        keen_supply, supply = sum(ask < price for ask in asks), sum(ask <= price for ask in asks)
        volume = max(volume, min(demand, supply))
        if keen_demand <= supply and keen_supply <= demand:
            clearing.append(price)
    return volume, min(clearing), max(clearing)


def most_gains(values, costs):
    return max(
        sum(buying) - sum(selling)
        for count in range(len(values) + 1)
        for buying in combinations(values, count)
        for selling in combinations(costs, count)
    )


@pytest.mark.parametrize("play", [twin, Double.run])
@pytest.mark.parametrize(("buyers", "sellers"), [(1, 1), (4, 1), (1, 3), (3, 4)])
@pytest.mark.parametrize("k", [0, 0.3, 1])
def test_against_supply_and_demand(play, buyers, sellers, k):
    generator = torch.Generator().manual_seed(0)
    batch = torch.rand(60, buyers + sellers, 1, generator=generator, dtype=torch.float64)
    batch[::2] = (3 * batch[::2]).round()
    auction = Double(sellers, k)
    tables = (batch, *play(auction, batch), auction.best_welfare(batch))
    for offers, won, paid, (welfare,) in zip(*(each.view(60, -1).tolist() for each in tables), strict=True):
        bids, asks = offers[:buyers], offers[buyers:]
        volume, low, high = curves(bids, asks)
        assert sorted(won[:buyers]) == [0] * (buyers - volume) + [1] * volume
        assert sorted(won[buyers:]) == [-1] * volume + [0] * (sellers - volume)
        assert paid == pytest.approx([units * (low + k * (high - low)) for units in won])
        assert sum(map(mul, offers, won)) == pytest.approx(most_gains(bids, asks))
        assert welfare == pytest.approx(most_gains(bids, asks))


@pytest.mark.parametrize(("sellers", "shares"), [(2, [2 / 3] * 3 + [-1] * 2), (4, [1] + [-1 / 4] * 4)])
def test_equal_bids_trade_and_the_long_side_is_drawn_fairly(sellers, shares):
    bids = torch.full((40_000, 5, 1), 0.7)
    allocation, payments = Double(sellers, 0.1).run(bids)
    assert allocation.mean(dim=0).flatten().tolist() == pytest.approx(shares, abs=0.01)
    assert torch.equal(payments, (allocation * bids)[..., 0])


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_absent_traders_change_nothing(dtype):
    present = torch.rand(200, 4, 1, generator=torch.Generator().manual_seed(0), dtype=dtype)
    everyone = torch.cat([present.new_full((200, 1, 1), -1), present, present.new_full((200, 2, 1), 1e30)], 1)
    outcome = Double(4, 0.3).play(everyone, 0)
    torch.testing.assert_close([part[:, 1:5] for part in outcome], list(Double(2, 0.3).run(present)))
    torch.testing.assert_close(Double(4).best_welfare(everyone), Double(2).best_welfare(present))


def test_a_game_file_describes_it(tmp_path):
    path = tmp_path / "game.toml"
    path.write_text(
        '[auction]\ntype = "double"\nsellers = 2\nk = 1\n'
        '[[bidders]]\nname = "buyer"\ncount = 3\nvalues = { distribution = "uniform", low = 2, high = 5 }\n'
        '[[bidders]]\nname = "seller"\ncount = 2\nvalues = { distribution = "uniform", low = 1, high = 3 }\n'
    )
    game = bne.load_game(path)
    assert game.mechanism == Double(2, 1.0)
    assert game.auction.fused
    assert game.auction.roles(game.size) == (0, 0, 0, 1, 1)
    assert [group.bid_range.tolist() for group in game.groups] == [[[1, 5]]] * 2
