"""The optimizer on costs given by formulas, whose best policies are known."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.formula import experts, fuzzy, interval
from tests.support.models import continuous, model_of, part
from wearline.analyses.kinds import check_request
from wearline.analyses.optimization.fronts import worth_listing
from wearline.analyses.optimization.policies import Policies
from wearline.analyses.optimization.run import optimize
from wearline.errors import SolveError
from wearline.figures import Figures
from wearline.imprecision.analysis import Analysis
from wearline.results.common import plain_result
from wearline.runtime import Host, Runtime

RANGES = {"every": {"lower": 1, "upper": 100}, "renew_above": {"lower": 0, "upper": 1}}


class Priced(Analysis):
    headline = ()

    def __init__(self, parameters, cost, rough):
        self.parameters, self.cost, self.rough = parameters, cost, rough

    def evaluate(self, sets, ask, runtime):
        p = SimpleNamespace(**{name.split(".")[-1]: sets[:, index] for name, index in self.parameters.column.items()})
        cost = self.rough if ask.rough and self.rough else self.cost
        return Figures({("cost", "total"): cost(p), ("unavailability", "mean"): 0.1 / p.every})

    def seconds_per_set(self, ask):
        return 1e-4 if ask.rough or not self.rough else 1e-2


def best(cost, parameters, rough=None, runtime=None, **fields):
    model = model_of(
        {"unit": part(depth=continuous(1, fails_above=1))},
        parameters=parameters,
        maintenance={"inspections": {"check": {"process": "unit.depth", "every": 5}}},
    )
    request = {"kind": "optimization", "model": model, "horizon": 100, "decisions": {"check": RANGES}}
    job = check_request({**request, "generations": 30, **fields})
    policies = Policies(job.request, job.model)
    analysis = Priced(policies.model.parameters, cost, rough)
    return plain_result(optimize(analysis, policies, job.request, runtime or Runtime(1)))


def lot_size(p):
    """Least at every = sqrt(100 / rate), where it is 2 sqrt(100 rate)."""
    return 100 / p.every + p.rate * p.every + (p.renew_above - 0.3) ** 2


def scores_of(result):
    return np.array([[e[o][s] for o in result["objectives"] for s in ("lower", "upper")] for e in result["front"]])


@pytest.mark.parametrize("rate", [interval(0.25, 4), fuzzy(0.25, 1, 4), experts((0.25, 1), (0.9, 4))])
def test_the_picks_are_the_ends_and_the_middle_of_the_front(rate):
    result = best(lot_size, {"rate": rate})
    optimistic, robust, balanced = result["picks"].values()
    assert optimistic["cost"]["lower"] == pytest.approx(10, rel=3e-3)
    assert robust["cost"]["upper"] == pytest.approx(40, rel=3e-3)
    assert robust["cost"]["attained_at"]["upper"] == {"rate": 4}
    assert balanced["policy"]["check"]["every"] == pytest.approx(10, rel=0.1)
    assert all(pick in result["front"] for pick in result["picks"].values())


@pytest.mark.parametrize("seed", range(3))
def test_no_member_of_a_front_dominates_another(seed):
    result = best(
        lot_size, {"rate": interval(0.25, 4)}, objectives=["cost", "unavailability"], seed=seed, generations=8
    )
    scores = scores_of(result)
    assert scores.shape[0] > 5
    assert (scores[:, None] <= scores).all(axis=2).sum() == len(scores)
    volumes = [entry["hypervolume"] for entry in result["history"]]
    assert [entry["generation"] for entry in result["history"]] == list(range(1, 9))
    assert volumes[0] > 0
    assert np.diff(volumes).min() > -1e-9


def test_a_gain_of_no_account_does_not_keep_a_poor_policy_on_the_front():
    scores = np.array([[50.0, 1000], [50.00001, 72], [55, 71]])
    assert worth_listing(scores).tolist() == [False, True, True]


def test_precise_parameters_give_one_point():
    (entry,) = best(lot_size, {"rate": 1})["front"]
    assert entry["cost"]["lower"] == entry["cost"]["upper"] == pytest.approx(20, rel=1e-4)


def test_the_optimum_just_past_a_jump_is_found():
    result = best(lambda p: np.floor(100 / p.every * (1 + 1e-9)) + p.rate * p.every, {"rate": 1})
    assert result["front"][0]["policy"]["check"]["every"] == pytest.approx(10, abs=1e-4)
    assert result["front"][0]["cost"]["upper"] == pytest.approx(19, abs=1e-4)


def moving_peak(p, shift=0.0):
    """A higher limit saves money until a narrow peak, which moves with it, comes inside the range of `wear`."""
    return 10 - p.renew_above + 8 * np.maximum(0, 1 - abs(p.wear + p.renew_above - 1.5 - shift) / 0.025) + 0 * p.every


@pytest.mark.parametrize("shift", [0.0, 0.01])
@pytest.mark.parametrize("seed", range(2))
def test_the_robust_pick_is_not_fooled_by_a_moving_peak_or_by_rough_solves(seed, shift):
    result = best(moving_peak, {"wear": interval(0, 1)}, rough=lambda p: moving_peak(p, shift), seed=seed)
    assert result["picks"]["robust"]["cost"]["upper"] == pytest.approx(9.525, abs=0.05)
    for entry in result["front"]:
        true = moving_peak(SimpleNamespace(wear=np.linspace(0, 1, 20_001), **entry["policy"]["check"]))
        assert (entry["cost"]["lower"], entry["cost"]["upper"]) == pytest.approx((true.min(), true.max()), rel=0.02)


def test_a_budget_caps_the_upper_bound():
    result = best(lot_size, {"rate": interval(0.25, 4)}, objectives=["unavailability"], budget=50)
    (entry,) = result["front"]
    assert entry["cost"]["upper"] <= 50
    assert entry["policy"]["check"]["every"] == pytest.approx(10, rel=0.01)


def test_a_budget_that_no_policy_meets_gives_the_least_upper_bound():
    with pytest.raises(SolveError, match=r"budget of 30\. The least upper bound .* is 40[.,]") as caught:
        best(lot_size, {"rate": interval(0.25, 4)}, budget=30)
    assert caught.value.flaws[0].pointer == "/budget"


def test_a_seed_repeats_and_progress_rises_by_generation():
    class Listening(Host):
        def __init__(self):
            self.heard = []

        def progress(self, fraction):
            self.heard.append(fraction)

    def once(seed, runtime=None):
        return best(lot_size, {"rate": interval(0.25, 4)}, runtime=runtime, seed=seed, generations=6, population=6)

    host = Listening()
    assert once(1, Runtime(2, host)) == once(1) != once(2)
    assert np.diff(host.heard).min() > -1e-12
    assert np.diff(host.heard[:7]) == pytest.approx(host.heard[1])
