import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import mechanisms
from pybnelearn.sampling import sobol


@pytest.mark.parametrize(
    ("name", "overrides", "scale"),
    [
        ("llg", {}, 2),
        ("split-award", {}, 0.4),
        ("gaussian", {}, stats.truncnorm(-1.5, float("inf"), 15, 10).ppf(0.999)),
        ("first-price", {"values": {"points": [5]}}, 5),
    ],
)
def test_scale_is_the_width_of_all_values(name, overrides, scale):
    assert bne.load_game(name, **overrides).scale == pytest.approx(scale)


def test_risk_aversion_applies_to_a_contests_lottery_and_not_its_mean():
    game = bne.load_game("tullock", risk=0.5)
    outcome = bne.Outcome(torch.tensor([[0.25]]), torch.tensor([0.36]))
    assert game.payoff(game.groups[0], outcome, torch.tensor([[1.0]])).item() == pytest.approx(
        0.25 * 0.8 - 0.75 * 0.6
    )


def test_a_bidder_with_fewer_bundles_is_padded_with_zeros():
    auction = mechanisms.Combinatorial("vcg", bundles=[["A", "B"], ["A+B"]])
    game = bne.Game(
        auction, [bne.Bidders("two", stats.uniform(1, 1)), bne.Bidders("one", stats.uniform(1, 1))]
    )
    values = game.sample(sobol(8, game.beliefs.draws, 0)).values
    assert (values > 0).all(0).tolist() == [[True, True], [True, False]]
    with pytest.raises(bne.InputError, match="a class of their own"):
        bne.Game(auction, [bne.Bidders("both", stats.uniform(), count=2)])


def test_bidders_are_found_by_name_or_index():
    game = bne.load_game("llg")
    assert [game.group_index(bidder) for bidder in (0, 1, 2, "global")] == [0, 0, 1, 1]
    for wrong in (3, -1, "globe", True):
        with pytest.raises(bne.InputError):
            game.group_index(wrong)
