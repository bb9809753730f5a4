"""The job's figures against closed forms, and its refusals."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import binom

from tests.support.models import model_of, part, reference, two_state
from tests.support.trees import bare_tree, run_tree
from wearline import InvalidRequest, SolveError
from wearline.analyses.fault_tree import run


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def wearing(rate, values=(2, 1, 0)):
    transitions = [{"from": "new", "to": "worn", "rate": rate}, {"from": "worn", "to": "dead", "rate": rate}]
    states = ["new", "worn", "dead"]
    return {
        "kind": "multi_state",
        "states": states,
        "failed": ["dead"],
        "values": list(values),
        "transitions": transitions,
    }


def wearing_shares(exposure):
    new = math.exp(-exposure)
    return new, exposure * new, 1 - new - exposure * new


def test_tiny_probabilities_keep_their_digits():
    components = {
        "a": {"probability": "1 - exp(-1e-20 * t)"},
        "b": part(life=two_state(rate=1e-12)),
        "c": part(life=two_state(rate="1e-9 * (1 + 9 * failed(b))")),
        "d": {"probability": 0.5},
    }
    top = "failed(d) and (failed(a) or failed(b) and failed(c))"
    result = run_tree(model_of(components, system={"fails_when": top}), [2])
    both = 1e-12 * 1e-9 * 2**2 / 2 * (1 + 10)
    assert result["probability"] == close([0.5 * (2e-20 + both)], 1e-6)
    assert result["importance"]["a"]["rrw"] == close([(2e-20 + both) / both], 1e-6)
    assert result["importance"]["d"]["rrw"] == [None]
    assert any("without d" in warning and "null" in warning for warning in result["warnings"])


def test_a_tiny_risk_beside_a_large_one_keeps_its_digits():
    result = run_tree(bare_tree("failed(a) or failed(b) and failed(c)", {"a": 0.25, "b": 1e-15, "c": 1e-20}))
    assert result["importance"]["a"]["rrw"] == close([0.25 / 1e-35])
    assert result["importance"]["b"]["birnbaum"] == close([0.75e-20])


def test_a_tiny_chance_of_working_keeps_its_digits():
    result = run_tree(bare_tree("not (failed(a) or failed(b))", {"a": "1 - exp(-t)", "b": 0.5}), [50])
    assert result["probability"] == close([0.5 * math.exp(-50)])


def test_times_come_back_as_sent_and_ratios_at_zero_are_null():
    result = run_tree(bare_tree("failed(a)", {"a": "t / 10", "spare": 0.3}), [4, 0, 4, 1])
    assert result["times"] == [4, 0, 4, 1]
    assert result["probability"] == close([0.4, 0, 0.4, 0.1])
    assert result["importance"]["spare"] == {
        "birnbaum": [0, 0, 0, 0],
        "fussell_vesely": [0, None, 0, 0],
        "raw": [1, None, 1, 1],
        "rrw": [1, None, 1, 1],
    }
    assert any("0 at t = 0" in warning for warning in result["warnings"])


def test_lives_with_formulas_need_no_solver():
    repaired = two_state(rate=0.2)
    repaired["transitions"].append({"from": "down", "to": "up", "after": {"kind": "exponential", "rate": 0.5}})
    weibull = two_state(after={"kind": "weibull", "scale": 4, "shape": 2.5})
    components = {"a": part(life=repaired), "b": part(wear=weibull, luck=two_state(rate=0.1))}
    result = run_tree(model_of(components, system={"fails_when": "failed(a) and failed(b)"}), [3], outputs=["density"])

    def exact(t):
        return 0.2 / 0.7 * -math.expm1(-0.7 * t) * -math.expm1(-((t / 4) ** 2.5) - 0.1 * t)

    assert result["probability"] == close([exact(3)])
    assert result["density"] == close([(exact(3.00001) - exact(2.99999)) / 2e-5], 1e-7)
    assert result["provenance"]["solvers"] == []


@pytest.mark.parametrize(
    "probability",
    [
        "min(t / 9, 0.2 + t / 100, 0.9)",
        "max(0.1, tanh(t / 7)) * abs(cos(t)) ** 1.5",
        "mod(t, 0.7) / sqrt(1 + t) + log10(1 + t) / 50",
        "(t > 2 and sin(t / 9)) or 0.5 ** t",
        "log(1 + t) / 9 if t < 2 else 0.5 - floor(t) / 90 - -exp(-t)",
    ],
)
def test_the_density_of_a_formula_is_its_slope(probability):
    times = np.array([0.3, 1.3, 3.3])
    model = bare_tree("failed(a) and failed(b)", {"a": probability, "b": 0.5})
    before, after = (np.array(run_tree(model, (times + step).tolist())["probability"]) for step in (-1e-6, 1e-6))
    assert run_tree(model, times.tolist(), outputs=["density"])["density"] == pytest.approx((after - before) / 2e-6)


def test_the_density_leaves_out_the_step_at_an_inspection():
    maintenance = {
        "inspections": {"test": {"process": "a.life", "every": 10}},
        "corrective": {"a": {"hidden": True}},
    }
    model = model_of({"a": part(life=two_state(rate=0.05))}, maintenance=maintenance)
    result = run_tree(model, [0, 9.999, 10, 14], outputs=["density"])
    assert result["density"] == close(0.05 * np.exp(-0.05 * np.array([0, 9.999, 0, 4])), 1e-5)


def test_a_sum_over_states_links_no_groups():
    components = {f"pump{index}": part(state=wearing(0.1)) for index in range(30)}
    performance = " + ".join(f"value({name}.state)" for name in components)
    demand = [{"level": 40, "probability": 0.7}, {"level": 50, "probability": 0.3}]
    result = run_tree(model_of(components, system={"performance": performance, "demand": demand}), [4])
    total = np.polynomial.Polynomial(wearing_shares(0.4)[::-1]) ** 30
    assert result["probability"] == close([0.7 * total.coef[:40].sum() + 0.3 * total.coef[:50].sum()], 1e-8)
    assert len(result["groups"]) == 30
    assert {len(entry["components"]) for entry in result["provenance"]["solvers"]} == {1}


def test_conditions_appear_in_cut_sets_and_have_importances():
    components = {"pump": part(seal=wearing(0.1)), "valve": {"probability": 0.2}}
    top = "pump.seal == 'dead' or pump.seal == 'worn' and failed(valve)"
    result = run_tree(model_of(components, system={"fails_when": top}), [4], cut_sets={})
    _, worn, dead = wearing_shares(0.4)
    assert result["probability"] == close([dead + 0.2 * worn])
    assert result["cut_sets"]["listed"] == [
        {"components": ["pump"], "probability": close(dead)},
        {"components": ["valve"], "conditions": ["pump.seal == 'worn'"], "probability": close(0.2 * worn)},
    ]
    assert result["importance"]["pump"]["birnbaum"] == close([1 - 0.2 * worn])
    assert result["condition_importance"]["pump.seal == 'worn'"]["birnbaum"] == close([0.2 * (1 - dead)])


def test_a_guard_keeps_an_undefined_branch_away():
    components = {"a": part(state=wearing(0.1, (-1, 4, 9))), "b": {"probability": 0.2}}
    top = "failed(b) or value(a.state) > 0 and sqrt(value(a.state)) > 2.5"
    result = run_tree(model_of(components, system={"fails_when": top}), [4])
    assert result["probability"] == close([0.2 + 0.8 * wearing_shares(0.4)[2]])
    with pytest.raises(SolveError, match=r"fails_when.*undefined"):
        run_tree(model_of(components, system={"fails_when": "failed(b) or sqrt(value(a.state)) > 2.5"}), [4])


def test_variants_may_turn_house_events_and_votes_on_one_diagram(monkeypatch):
    builds = []
    build = run.build_diagram
    monkeypatch.setattr(run, "build_diagram", lambda *given: builds.append(1) or build(*given))
    top = "atleast(votes, failed(a), failed(b), failed(c)) or bypassed and t > 5 and failed(d)"
    model = bare_tree(top, dict.fromkeys("abcd", 0.1), parameters={"votes": 2, "bypassed": 0})
    result = run_tree(model, [1, 9], cut_sets={}, variants={"on": {"bypassed": 1}, "all": {"votes": 3}})
    results = [result, *(variant["result"] for variant in result["variants"])]
    assert [each["probability"] for each in results] == [
        close([0.028, 0.028]),
        close([0.028, 0.028 + 0.972 * 0.1]),
        close([0.001, 0.001]),
    ]
    assert [each["cut_sets"]["count"] for each in results] == [3, 4, 1]
    assert builds == [1]


def test_bounds_find_an_extreme_inside_the_interval():
    parameters = {"p": {"kind": "interval", "lower": 0.2, "upper": 0.9}}
    model = bare_tree("failed(a) != failed(b)", {"a": "p", "b": "p"}, parameters=parameters)
    bounds = run_tree(model, uncertainty={"figures": ["/importance/a/birnbaum"]})["uncertainty"]
    assert (bounds["probability"]["lower"], bounds["probability"]["upper"]) == (close([0.18]), close([0.5], 1e-3))
    assert bounds["importance"]["a"]["birnbaum"]["lower"] == close([-0.8])


def test_cut_sets_are_counted_beyond_any_list():
    names = [f"e{index}" for index in range(150)]
    model = bare_tree(f"atleast(40, {', '.join(f'failed({name})' for name in names)})", dict.fromkeys(names, 0.2))
    result = run_tree(model, cut_sets={"limit": 3})
    assert result["cut_sets"]["count"] == math.comb(150, 40)
    assert [entry["probability"] for entry in result["cut_sets"]["listed"]] == close([0.2**40] * 3)
    assert result["probability"] == close([binom.sf(39, 150, 0.2)])
    assert result["importance"]["e77"]["rrw"] == close([binom.sf(39, 150, 0.2) / binom.sf(39, 149, 0.2)])


def test_gates_may_stand_thousands_deep():
    count, expected = 3000, 0.5
    definitions = {"g0": "failed(e0)"}
    for index in range(1, count):
        definitions[f"g{index}"] = f"g{index - 1} {'or' if index % 2 else 'and'} failed(e{index})"
        expected = 0.5 + 0.5 * expected if index % 2 else 0.5 * expected
    model = bare_tree(f"g{count - 1}", {f"e{index}": 0.5 for index in range(count)}, definitions=definitions)
    result = run_tree(model, cut_sets={"limit": 1})
    assert result["probability"] == close([expected])
    assert result["cut_sets"]["count"] == count // 2 + 1


def test_a_probability_that_leaves_its_range_fails_the_job():
    with pytest.raises(SolveError, match=r"'probability' of a is 1.2 at t = 12") as caught:
        run_tree(bare_tree("failed(a)", {"a": "t / 10"}), [5, 12])
    assert caught.value.flaws[0].pointer == "/model/components/a/probability"


@pytest.mark.parametrize(
    ("model", "more", "pointer", "words"),
    [
        (
            model_of({"a": {"probability": "t / 9"}, "b": part(life=two_state(rate="1 + failed(a)"))}),
            {},
            "/model/components/a/probability",
            "does not say when a fails",
        ),
        (reference("three-trains"), {"solver": {"method": "exact"}}, "/solver/method", "monte_carlo"),
        (bare_tree("failed(a)", {"a": 0.1}), {"cut_sets": {"max_order": 0}}, "/cut_sets/max_order", "1"),
        (
            bare_tree("failed(e0)", {f"e{index}": 0.1 for index in range(200)}),
            {"times": range(20_000)},
            "/times",
            "set 'importance' to false",
        ),
    ],
)
def test_refusals(model, more, pointer, words):
    with pytest.raises(InvalidRequest, match=words) as caught:
        run_tree(model, **more)
    assert caught.value.flaws[0].pointer == pointer


def test_checking_and_reading_load_no_numba():
    code = (
        "import sys, wearline.analyses.fault_tree.check, wearline.formats.open_psa;"
        "sys.exit(any(name in sys.modules for name in ('numba', 'scipy', 'oxidd')))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
