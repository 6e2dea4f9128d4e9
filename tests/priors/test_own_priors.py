import pytest
import torch
from scipy import stats

import pybnelearn as bne
from pybnelearn import priors
from pybnelearn.priors.base import Beliefs, Seats
from pybnelearn.priors.consistency import check_beliefs, checked_beliefs
from pybnelearn.priors.correlated import Correlated
from pybnelearn.priors.distributions import as_distribution
from pybnelearn.priors.distributions.mixture import mixture_of
from pybnelearn.priors.distributions.uniform import Uniform

UNIFORM = Uniform(0, 1)
LAWS = {
    "smooth": as_distribution(stats.lognorm(0.5)),
    "discrete": priors.Discrete([0, 0.1, 3], [3, 2, 1]),
    "atoms and a gap": mixture_of([UNIFORM, Uniform(2, 3), priors.Discrete([0, 0.3, 5])]),
}


def classes(law=UNIFORM, count=2, dim=1):
    return [Seats("many", range(count), dim, law), Seats("one", range(count, count + 1), 1, law)]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("model", [each for each in priors.PRIORS.values() if each is not priors.Signals])
def test_built_in_priors_pass_the_check_when_subclassed(model, law):
    mine = type("Mine", (model,), {})
    prior = mine(0.6, "many") if issubclass(model, Correlated) else mine()
    seats = classes(None if model in (priors.MineralRights, priors.Affiliated) else LAWS[law])
    assert checked_beliefs(prior, seats).independent == (model is priors.Independent)


@pytest.mark.parametrize(("count", "dim"), [(99, 1), (2, 4)])
def test_large_games_pass_the_check(count, dim):
    prior = type("Mine", (priors.GaussianCopula,), {})(0.9)
    assert checked_beliefs(prior, classes(count=count, dim=dim)).size == count + 1


def test_built_in_priors_are_not_sampled(monkeypatch):
    monkeypatch.setattr(Beliefs, "joint", lambda *_: pytest.fail("sampled"))
    assert checked_beliefs(priors.Independent(), classes()).independent


class Equal(Beliefs):
    def joint(self, uniforms):
        return super().joint(uniforms[:, :1].expand_as(uniforms))


class Uninformed(Equal):
    independent = False


class Unsaid(Uninformed):
    def informed(self, bidder):
        return True


class Common(Beliefs):
    def joint(self, uniforms):
        observations, _ = super().joint(uniforms)
        return observations, observations.mean(1, keepdim=True).expand_as(observations)


class CommonInJointAlone(Common):
    private = False


class Squared(Beliefs):
    def observe(self, seats, own, shared):
        return own**2


class Undefined(Beliefs):
    def observe(self, seats, own, shared):
        return own * torch.nan


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Equal, "declare independent.*independent = False"),
        (Uninformed, "bidder 0 is not informed"),
        (Unsaid, "not what it learns"),
        (Common, "private = False"),
        (CommonInJointAlone, "What given draws"),
        (Squared, "Override marginal"),
        (Undefined, "finite numbers"),
    ],
)
def test_a_declaration_that_the_draws_contradict_is_refused(kind, words):
    class Mine(priors.Independent):
        def beliefs(self, classes):
            return kind(classes)

    with pytest.raises(bne.InputError, match=f'prior "Mine": .*{words}'):
        checked_beliefs(Mine(), classes())


def test_a_weak_dependence_and_a_wrong_posterior_are_seen():
    weak = priors.GaussianCopula(0.06).beliefs(classes())
    weak.independent = True
    with pytest.raises(bne.InputError, match="declare independent"):
        check_beliefs(weak)
    forgetful = priors.GaussianCopula(0.3).beliefs(classes())
    forgetful.posterior = lambda seats, observations, own, shared: shared.repeat(len(observations), 1, 1)
    with pytest.raises(bne.InputError, match="What given draws"):
        check_beliefs(forgetful)
