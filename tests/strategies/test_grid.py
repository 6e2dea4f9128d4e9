import torch

from pybnelearn.strategies import STRATEGIES
from pybnelearn.strategies.grid import GridStrategy


def tensor(rows):
    return torch.tensor(rows, dtype=torch.float64)


STRATEGY = GridStrategy(
    tensor([0.5]), tensor([[0], [1], [2], [3]]), tensor([[0, 0.25, 0.75, 0], [0, 0, 0, 1]])
)


def test_the_bid_is_the_mean_of_the_cell_and_outer_cells_are_open():
    assert STRATEGY.bid(tensor([[-9], [0.5], [0.6], [9]])).flatten().tolist() == [1.75, 1.75, 3, 3]


def test_samples_follow_the_chances_and_never_make_an_impossible_bid():
    uniforms = tensor([[0], [0.24], [0.26], [1]])
    assert STRATEGY.sample(0 * uniforms, uniforms).flatten().tolist() == [1, 1, 2, 2]
    assert STRATEGY.sample(0 * uniforms + 1, uniforms).flatten().tolist() == [3, 3, 3, 3]


def test_cells_in_two_dimensions_survive_storage():
    stored = GridStrategy(tensor([0.5]), STRATEGY.bids, torch.eye(4, dtype=torch.float64)).tensors()
    *_, chances = STRATEGIES["grid"].from_tensors(stored).histogram(tensor([[0, 1], [1, 0]]))
    assert chances.argmax(1).tolist() == [1, 2]
