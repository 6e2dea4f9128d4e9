from itertools import combinations_with_replacement

import pytest
import torch

from pybnelearn.ops.ordered_logit import ordered_logit
from pybnelearn.ops.reference import ordered_logit as twin
from tests.native.cases import AWKWARD_SIZES, strided


def case(entries, cells, types, size):
    generator = torch.Generator().manual_seed(entries + types)
    ends = torch.randint(cells, (2, entries, types), generator=generator).sort(1, descending=True).values
    return size * torch.randn(entries, cells, types, generator=generator), *ends.aminmax(dim=0)


@pytest.mark.parametrize(("entries", "cells", "size"), [(1, 1, 1), (2, 9, 1), (5, 12, 100)])
def test_matches_its_twin(backend, entries, cells, size):
    for types in AWKWARD_SIZES:
        scores, *limits = case(entries, cells, types, size)
        log_sums, cdfs = ordered_logit(strided(scores), *limits)
        expected_sums, expected_cdfs = twin.ordered_logit(scores.double(), *limits)
        possible = expected_sums.isfinite()
        torch.testing.assert_close(cdfs.double(), expected_cdfs, atol=2e-4, rtol=0)
        torch.testing.assert_close(log_sums.double()[possible], expected_sums[possible], atol=2e-4, rtol=1e-6)
        assert (log_sums[~possible] < -1e20).all()


def test_the_twin_sums_over_all_falling_choices():
    scores, lowest, highest = case(3, 5, 4, 1)
    choices = torch.tensor(list(combinations_with_replacement(range(4, -1, -1), 3)))
    allowed = ((lowest <= choices[..., None]) & (choices[..., None] <= highest)).all(1)
    weights = scores[torch.arange(3), choices].sum(1).exp() * allowed
    below = (choices[:, :, None] <= torch.arange(5)).float()
    log_sums, cdfs = twin.ordered_logit(scores, lowest, highest)
    torch.testing.assert_close(cdfs, torch.einsum("cek,ct->ekt", below, weights / weights.sum(0)))
    torch.testing.assert_close(log_sums[0, -1], weights.sum(0).log())
