import pytest
import torch

import pybnelearn as bne
from pybnelearn.api.profiles import as_profile


@pytest.mark.parametrize(
    ("strategies", "message"),
    [
        ({"weak": torch.clone}, 'no strategy for "strong"'),
        ({"weak": torch.clone, "stronk": torch.clone}, 'Did you mean "strong"'),
        ("w/2", 'The strategy of "weak": .*"w"'),
        ({"weak": 0.5, "strong": torch.clone}, '"weak" must be a function'),
        (lambda v: torch.where(v > 0.9, torch.nan, v), r'"strong" bids nan at observation (0\.9|1)'),
    ],
)
def test_bad_strategies_are_refused(strategies, message):
    with pytest.raises(bne.InputError, match=message):
        bne.verify(bne.load_game("asymmetric"), strategies)


def test_a_game_may_be_a_path(tmp_path):
    (path := tmp_path / "game.toml").write_text(
        '[[bidders]]\ncount = 2\nvalues = { distribution = "uniform" }'
    )
    assert bne.verify(path, torch.clone).epsilon == pytest.approx(1 / 4, abs=1e-6)


def test_a_solution_serves_only_games_of_its_shape_and_range():
    solution = bne.solve(bne.load_game("first-price"))
    with pytest.raises(bne.InputError, match="sees 1 and bids 1"):
        as_profile(bne.load_game("multi-unit"), solution)
    with pytest.raises(bne.InputError, match="1 classes"):
        as_profile(bne.load_game("llg"), solution)
    with pytest.raises(bne.InputError, match="within bids"):
        bne.verify(bne.load_game("first-price", bids=[0, 0.25]), solution)


def test_the_papers_measures_of_bidding_your_value():
    measures = bne.paper_measures(bne.load_game("first-price"), torch.clone, samples=2**11)["bidder"]
    assert (measures.grid_epsilon, measures.grid_loss) == pytest.approx((1 / 4, 1 / 12), rel=0.1)
    assert (measures.grid_relative_loss, measures.equilibrium_relative_loss) == pytest.approx((1, 1))
    assert (measures.equilibrium_loss, measures.l2) == pytest.approx((1 / 6, 12**-0.5), abs=1e-4)
    assert measures.monotone_share == 1  # (v − b)·b is concave.


def test_the_papers_distance_counts_every_bid_and_a_mixed_strategy_s_spread():
    def distance(game, strategy):
        return bne.paper_measures(game, strategy, samples=2, grid=2)["bidder"].l2

    assert distance(bne.load_game("simultaneous"), lambda v: v / 2 + 0.1) == pytest.approx(
        0.02**0.5, rel=1e-4
    )
    spread = bne.Mixed(lambda values, uniforms: values * uniforms)  # Its mean is the equilibrium.
    assert distance(bne.load_game("first-price"), spread) == pytest.approx(1 / 6, rel=1e-3)


def test_the_papers_utility_is_a_plain_power():
    """On [0, 9] at ρ = ½, the equilibrium earns the mean of √(v/3)·v/9, and bidding the value earns nothing."""
    game = bne.load_game("first-price", risk=0.5, **{"values.high": 9})
    measures = bne.paper_measures(game, torch.clone, samples=2, grid=2)["bidder"]
    assert measures.equilibrium_loss == pytest.approx(0.4 * 3**0.5, rel=1e-3)


def test_monotonicity_fails_where_utility_is_not_concave():
    """Against rivals who bid their values, all-pay utility v·b² − b is convex."""
    game = bne.load_game("all-pay", count=3, risk=1)
    assert bne.paper_measures(game, torch.clone, samples=16, grid=4)["bidder"].monotone_share == 0


def test_the_papers_measures_without_a_known_equilibrium():
    game = bne.load_game("multi-unit", model="bernoulli-weights", correlation=0.5)
    measures = bne.paper_measures(game, torch.clone, samples=64, grid=16)["bidder"]
    assert measures.grid_relative_loss == pytest.approx(1)
    assert measures.l2 is measures.equilibrium_loss is None
