import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from tests.support.models import model_of, part, reference, two_state
from tests.support.solvers import answer, at, expression, over, solver_for, stages
from wearline.analyses.kinds import check_model
from wearline.errors import SolveError
from wearline.figures import Ask
from wearline.runtime import Runtime
from wearline.solvers.markov import Chain
from wearline.solvers.markov.propagation import Propagator
from wearline.solvers.questions import ImportanceQuestion, JointQuestion

R = ("reliability",)


def exact(model, question):
    return answer(model, question, "exact").values


def parallel(count, rate, repair=None):
    moves = [("up", "down", rate), *([("down", "up", repair)] if repair else [])]
    components = {f"c{index}": part(life=stages(["up", "down"], *moves)) for index in range(count)}
    return model_of(components, system={"fails_when": " and ".join(f"failed({name})" for name in components)})


def test_a_chain_of_stages_is_erlang():
    model = model_of({"a": part(wear=stages(["0", "1", "2", "3"], ("0", "1", 2), ("1", "2", 2), ("2", "3", 2)))})
    found, law = (
        exact(model, at(0, 0.5, 3, outputs=["life", "density"], quantiles=[0.1, 0.99])),
        stats.gamma(3, scale=0.5),
    )
    assert found[R] == pytest.approx(law.sf([0, 0.5, 3]), rel=1e-12)
    assert found["density",] == pytest.approx(law.pdf([0, 0.5, 3]), rel=1e-12)
    assert found["life", "mean"] == pytest.approx(1.5, rel=1e-8)
    assert [found["life", "quantiles", key] for key in ("0.1", "0.99")] == pytest.approx(law.ppf([0.1, 0.99]), rel=1e-8)


@pytest.mark.parametrize(
    ("rate", "hazard"),
    [
        ("0.5 / sqrt(t)", math.sqrt(2.5)),
        ("3 * t ** 2 / 10", 2.5**3 / 10),
        ("4 if mod(t, 1) < 1e-4 else 0.1", 4 * 3e-4 + 0.1 * (2.5 - 3e-4)),
        ("1 + sin(9 * t)", 2.5 + (1 - math.cos(22.5)) / 9),
    ],
)
def test_rates_that_change_with_time(rate, hazard):
    assert exact(model_of({"a": part(life=two_state(rate=rate))}), at(2.5))[R] == pytest.approx(
        math.exp(-hazard), rel=1e-6
    )


@pytest.mark.parametrize(("count", "rate", "hazard"), [(4, 1e-7, 1e-6), (11, 1e-4, 1e-3), (4, "2e-8 * t", 1e-6)])
def test_tiny_probabilities_keep_their_digits(count, rate, hazard):
    def joint(model):
        return JointQuestion(np.array([10.0]), tuple(expression(model, f"failed({name})") for name in model.components))

    found = exact(parallel(count, rate), joint)["joint", "1" * count]
    assert found == pytest.approx((-math.expm1(-hazard)) ** count, rel=1e-7, abs=0)


def test_a_stiff_repairable_pair_has_its_mean_life():
    fail, repair = 1e-6, 10.0
    found = exact(parallel(2, fail, repair), at(1e6, outputs=["life"], quantiles=[0.5]))
    mean = (3 * fail + repair) / (2 * fail**2)
    assert found["life", "mean"] == pytest.approx(mean, rel=1e-6)
    assert found["life", "quantiles", "0.5"] == pytest.approx(mean * math.log(2), rel=1e-6)
    assert found["components", "c0", "reliability"] == pytest.approx(math.exp(-1), rel=1e-9)


def test_a_system_that_may_never_fail_has_no_mean_life():
    fate = stages(["new", "safe", "broken"], ("new", "safe", 3), ("new", "broken", 1))
    found = exact(model_of({"a": part(fate=fate)}), at(1, outputs=["life"], quantiles=[0.2, 0.3]))
    assert found["life", "mean"] == found["life", "quantiles", "0.3"] == math.inf
    assert found["life", "quantiles", "0.2"] == pytest.approx(math.log(5) / 4)


def test_shocks_share_the_blame_among_those_they_fail():
    model = parallel(2, 0)
    model["system"] = {"fails_when": "failed(c0) or failed(c1)"}
    load = {"load": {"kind": "uniform", "lower": 0, "upper": 4}, "strength": 3}
    model["shocks"] = {"surge": {"rate": 2, "effects": {"c0.life": {"extreme": 0.5}, "c1.life": load}}}
    found, failed = exact(model, at(1, outputs=["shocks"])), -math.expm1(-2 * 0.625)
    assert found["sources", "c0.life", "shocks", "surge"] == pytest.approx(failed * (0.375 + 0.0625) / 0.625)
    assert found["causes", "c1.life"] == pytest.approx(failed * (0.125 + 0.0625) / 0.625)


def test_conditions_on_time_switch_at_their_moment():
    duty = stages(
        ["off", "on"], ("off", "on", {"when": "mod(t, 10) >= 7"}), ("on", "off", {"when": "mod(t, 10) < 7"}), failed=[]
    )
    model = model_of({"a": part(duty=duty, life=two_state(rate="0.1 if duty == 'on' else 0"))})
    found = exact(model, at(7, 28))
    assert found[R] == pytest.approx([1, math.exp(-0.7)])
    assert found["states", "a.duty", "on"][0] == pytest.approx(1)


def test_a_rate_need_be_valid_only_while_its_state_can_be_held():
    life = stages(["young", "old", "dead"], ("young", "old", {"when": "t >= 5"}), ("old", "dead", "t - 5"))
    assert exact(model_of({"a": part(life=life)}), at(7))[R] == pytest.approx(math.exp(-2))


def test_hidden_failures_wait_for_a_test():
    maintenance = {
        "inspections": {"test": {"process": "a.life", "every": 720, "cost": 1}},
        "corrective": {"a": {"cost": 30, "hidden": True}},
    }
    found = exact(model_of({"a": part(life=two_state(rate=2e-4))}, maintenance=maintenance), over(3600, 7200))
    chance = -math.expm1(-0.144)
    assert found["cost", "total"] == pytest.approx(10 + 300 * chance)
    assert found["unavailability", "bins", "mean"] == pytest.approx([1 - chance / 0.144] * 2)


def test_instant_repairs_count_failures_and_end_reliability():
    maintenance = {"corrective": {"a": {"cost": "2 + t"}}, "system_failure_cost": 10}
    model = model_of({"a": part(life=two_state(rate=0.5))}, maintenance=maintenance)
    assert exact(model, over(4))["cost", "total"] == pytest.approx(0.5 * (12 * 4 + 8))
    found = exact(model, at(4))
    assert [found[R], found["components", "a", "reliability"]] == pytest.approx(np.full((2, 1), math.exp(-2)))
    assert found["states", "a.life", "up"] == pytest.approx(1)


def test_importance_of_a_series_pair():
    model = model_of({"a": part(life=two_state(rate=1)), "b": part(life=two_state(rate=2))})
    first, both = math.exp(-0.3), math.exp(-0.9)
    found = exact(model, ImportanceQuestion(np.array([0.3])))
    assert found["components", "a", "mad"] == pytest.approx(2 * both * (1 - first))


def test_performance_levels_and_watched_values():
    def question(model):
        return at(
            1, outputs=["performance"], quantiles=[0.5], watch={"flow": expression(model, "value(unit1.condition)")}
        )

    found = exact(reference("water-piping"), question)
    assert found["performance", "6.0"] == pytest.approx(math.exp(-0.4 - 1.3 - 0.95))
    assert found["watched", "flow", "mean"] == pytest.approx(2.5 * math.exp(-0.4))
    assert found["watched", "flow", "quantiles", "0.5"] == 2.5


def test_parameters_may_change_which_states_are_failed():
    model = reference("water-piping")
    model["parameters"], model["system"]["demand"] = {"need": 2}, "need"
    found = solver_for(model, at(1), "exact").evaluate(np.array([[6.0], [7.0], [6.0]]), Ask(), Runtime(1)).values[R]
    assert found[:, 0] == pytest.approx([math.exp(-2.65), 0, math.exp(-2.65)])


def test_a_chain_moves_any_vector_from_any_time():
    model = check_model(reference("ageing-machine"))
    chain = Chain.of(model, model.parameters.nominal, 2.0, Runtime(1))
    start = np.random.default_rng(0).dirichlet(np.ones(chain.size))
    peer = integrate.solve_ivp(lambda t, p: p @ chain.generator(t), (0.7, 1.5), start, rtol=1e-10, atol=1e-13)
    assert Propagator(chain, Runtime(1)).advance(start, 0.7, 1.5) == pytest.approx(peer.y[:, -1], rel=1e-6)


def test_the_sparse_exponential_agrees_with_the_dense():
    model = check_model(parallel(9, 0.3, 2))
    chain = Chain.of(model, model.parameters.nominal, 1.0, Runtime(1))
    walk = Propagator(chain, Runtime(1))
    peer = walk.start() @ linalg.expm(chain.generator(0).toarray())
    assert walk.advance(walk.start(), 0, 1) == pytest.approx(peer, rel=1e-7)


@pytest.mark.parametrize(
    ("process", "words"),
    [
        (two_state(rate="1 - t"), "'rate' of a.life"),
        (stages(["x", "y"], ("x", "y", {"when": "t >= 1"}), ("y", "x", {"when": "t >= 1"}), failed=[]), "without end"),
    ],
)
def test_faults_name_their_place(process, words):
    with pytest.raises(SolveError, match=words):
        exact(model_of({"a": part(life=process)}), at(2))
