"""Boxes of bids, and the logit choice among them."""

import pytest
import torch

from pybnelearn.sampling import sobol
from pybnelearn.strategies.boxes import Boxes
from pybnelearn.strategies.logit import LogitStrategy, logit_tiles


def tensor(rows):
    return torch.tensor(rows, dtype=torch.float64)


BOXES = Boxes(torch.tensor([[0, 1], [1, 0]]), tensor([[0, 0], [2, 0.5]]), tensor([[2, 1], [4, 1]]))


def test_a_box_holds_the_highest_entry_and_the_share_of_the_next():
    assert BOXES.bids().tolist() == [[1, 0.5], [2.25, 3]]


@pytest.mark.parametrize("offset", [0, 1000])
def test_tiles_give_the_softmax_however_large_the_scores(offset):
    values, points = sobol(500, 2, 0) + offset, sobol(300, 2, 1)
    slopes, prices = 1e4 * points, 1e4 * (points.square() / 2 + offset * points).sum(1)
    chances = torch.zeros(500, 300)
    for rows, columns, weights in logit_tiles(values, slopes, prices):
        chances[rows[:, None], columns] = weights / weights.sum(1, keepdim=True)
    torch.testing.assert_close(chances.double(), (values @ slopes.T - prices).softmax(1), atol=1e-4, rtol=0)


def test_a_type_picks_boxes_by_their_odds_alone_or_among_others():
    strategy = LogitStrategy(BOXES, tensor([[0, 0], [1, 0]]), tensor([0, 0]))
    types = tensor([[0, 5], [3, 1]]).log().nan_to_num(neginf=0)  # Odds of 1 and of 3 for the second box.
    torch.testing.assert_close(strategy.bid(types), tensor([[1.625, 1.75], [1.9375, 2.375]]))
    uniforms = sobol(2048, 3, 0)
    for asked in (types.repeat_interleave(1024, 0), types.repeat(1024, 1)):
        second = strategy.sample(asked, uniforms)[:, 1] > 2
        assert torch.equal(second, uniforms[:, 0] > torch.where(asked[:, 0] > 0, 0.25, 0.5))
    assert strategy.sample(types[:0], uniforms[:0]).shape == (0, 2)


@pytest.mark.parametrize("far", [1e6, 1e40])
def test_a_far_off_type_leaves_the_others_bids_alone(far):
    strategy = LogitStrategy(BOXES, tensor([[0, 0], [1e4, 0]]), tensor([0, 3e3]))
    bids = strategy.bid(tensor([[0.3, 0], [far, 0]]))
    assert bids.tolist() == [pytest.approx([1.625, 1.75], abs=1e-4), pytest.approx([2.25, 3])]
