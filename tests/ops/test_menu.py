import pytest
import torch

from pybnelearn.ops.menu import menu_choice, menu_wins
from pybnelearn.ops.reference import menu as twin
from tests.native.cases import AWKWARD_SIZES, strided


@pytest.mark.parametrize(("dim", "exclusive"), [(1, False), (2, True), (3, True), (3, False), (5, True)])
def test_wins_match_their_twin_also_in_ties(backend, dim, exclusive):
    generator = torch.Generator().manual_seed(dim)
    for menu in AWKWARD_SIZES:
        bids, critical = (
            strided(torch.randint(6, (rows, dim), generator=generator).float()) for rows in (menu, 21)
        )
        assert torch.equal(menu_wins(bids, critical, exclusive), twin.menu_wins(bids, critical, exclusive))


@pytest.mark.parametrize(("menu", "features"), [(1, 1), (38, 2), (51, 7)])
def test_choices_match_their_twin(backend, menu, features):
    generator = torch.Generator().manual_seed(menu)
    for types in AWKWARD_SIZES:
        shapes = (types, features), (features, menu), (menu,)
        own, slopes, prices = (torch.randint(-3, 4, shape, generator=generator).float() for shape in shapes)
        own[:, 1::3] = 0
        arguments = [strided(each) for each in (own, torch.rand(types, generator=generator), slopes, prices)]
        assert torch.equal(menu_choice(*arguments), twin.menu_choice(*arguments))


def test_even_levels_pick_each_bid_by_its_logit_probability():
    scores, levels = torch.tensor([0.0, 1.0, -30.0, 2.0]), (torch.arange(1000) + 0.5) / 1000
    picks = menu_choice(torch.ones(1000, 1), levels, scores[None], torch.zeros(4))
    assert picks.bincount() / 1000 == pytest.approx(scores.softmax(0), abs=1e-3)
