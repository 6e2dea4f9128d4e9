import pytest
import torch

from pybnelearn.ops import network as kernels
from pybnelearn.ops.fitness import Lattice, Policy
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


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape[2] <= 2])
def test_bids_from_a_lattice_match_the_twin(backend, shape):
    policy, parameters, _ = network(*shape)
    for observations in (each[:, 0] for each in awkward_bids([(1, shape[2])])):
        arguments = policy, parameters.to(observations), observations, Lattice(0.1, 0.9, 9)
        torch.testing.assert_close(kernels.policy_bids(*arguments), policy_bids(*arguments))


@pytest.mark.parametrize(("inputs", "points"), [(1, 1025), (2, 97)])
def test_a_lattice_keeps_to_its_bound(inputs, points):
    """A quarter of the spacing, times each slope's range within the cell, which autograd gives on a finer mesh."""
    policy, parameters, source = network((10, 10), "selu", inputs, 1)
    policy.outputs[2:] = torch.tensor([[-torch.inf], [torch.inf]])
    spacing, steps = 1 / (points - 1), torch.linspace(0, 1, 7, dtype=torch.float64)
    corners = spacing * torch.randint(points - 1, (2000, 1, inputs), generator=source).double()
    mesh = (corners + spacing * torch.cartesian_prod(*[steps] * inputs).view(-1, inputs)).requires_grad_()
    exact = policy_bids(policy, parameters, mesh)[..., 0]
    (slopes,) = torch.autograd.grad(exact.sum(), mesh)
    bound = spacing / 4 * (slopes.amax(1) - slopes.amin(1)).sum(1)
    ours = kernels.policy_bids(policy, parameters, mesh.flatten(0, 1), Lattice(0.0, 1.0, points))
    errors = (ours.view_as(exact) - exact).abs().amax(1)
    assert (errors <= bound + 1e-14).all()
    assert bound.max() / 4 < errors.max() < spacing / 2


def test_a_lattice_must_fit_its_table(backend):
    policy, parameters, _ = network((3,), "relu", 3, 1)
    for lattice, message in [
        ((0.0, 1.0, 1), "fit"),
        ((1.0, 1.0, 4), "fit"),
        ((0.0, 1.0, 4), "one axis or two"),
    ]:
        with pytest.raises(RuntimeError, match=message):
            kernels.policy_bids(policy, parameters, torch.rand(5, 3), Lattice(*lattice))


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
