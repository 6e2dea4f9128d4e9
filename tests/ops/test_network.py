import pytest
import torch

from pybnelearn.ops import network as kernels
from pybnelearn.ops.fitness import Policy
from pybnelearn.ops.reference import network as twins
from pybnelearn.ops.reference.fitness import policy_bids
from tests.native.cases import awkward_bids, strided

SHAPES = [((10, 10), "selu", 1, 1), ((32,), "relu", 2, 3), ((3, 5, 2), "tanh", 4, 2), ((), "relu", 2, 2)]


def network(hidden, activation, inputs, outputs):
    """Its limits bind for some observations."""
    source = torch.Generator().manual_seed(1)
    frames = torch.tensor([[0.5], [0.3]]), torch.tensor([[0.4], [0.7], [0.1], [0.9]])
    policy = Policy(
        hidden, activation, frames[0].double().repeat(1, inputs), frames[1].double().repeat(1, outputs)
    )
    layers = [
        torch.randn((a + 1) * b, generator=source, dtype=torch.float64) / (a + 1) ** 0.5
        for a, b in policy.layers
    ]
    return policy, torch.cat(layers), source


@pytest.mark.parametrize("shape", SHAPES)
def test_both_passes_match_the_twin(backend, shape):
    policy, parameters, source = network(*shape)
    for observations in (each[:, 0] for each in awkward_bids([(1, shape[2])])):
        close = (
            {"atol": 1e-4, "rtol": 1e-4}
            if observations.dtype == torch.float32
            else {"atol": 1e-10, "rtol": 0}
        )
        expected = policy_bids(policy, parameters.to(observations), observations)
        torch.testing.assert_close(kernels.policy_bids(policy, parameters, observations), expected, **close)
        slopes = strided(torch.randn(expected.shape, generator=source, dtype=expected.dtype))
        arguments = policy, parameters, observations, slopes
        torch.testing.assert_close(
            kernels.policy_gradient(*arguments), twins.policy_gradient(*arguments), **close
        )


@pytest.mark.parametrize("shape", SHAPES)
def test_the_backward_pass_passes_gradcheck(shape):
    policy, parameters, source = network(*shape)
    observations = torch.rand(9, shape[2], generator=source, dtype=torch.float64)

    class Bids(torch.autograd.Function):
        @staticmethod
        def forward(_, weights):
            return kernels.policy_bids(policy, weights, observations)

        @staticmethod
        def backward(_, slopes):
            return kernels.policy_gradient(policy, parameters, observations, slopes)

    assert Bids.apply(parameters).std() > 0.01
    assert torch.autograd.gradcheck(Bids.apply, parameters.clone().requires_grad_())
