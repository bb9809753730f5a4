"""The exact update, against closed forms and plain matrix exponentials."""

import math
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, linalg, stats

from tests.support.models import model_of, part, reference, two_state
from tests.support.observations import WATER_FLOWS, flat, process_of, remaining_life, seen, unit_of, weibull


def water_piping():
    """The generator and each joint state's flow, by hand."""
    units = [
        np.array([[-0.4, 0.4], [0, 0]]),
        np.array([[-1.3, 0.5, 0.8], [0, -1, 1], [0, 0, 0]]),
        np.array([[-0.95, 0.35, 0.6], [0, -0.9, 0.9], [0, 0, 0]]),
    ]
    generator = np.zeros((1, 1))
    for unit in units:
        generator = np.kron(generator, np.eye(len(unit))) + np.kron(np.eye(len(generator)), unit)
    return generator, np.array([min(a + b, c) for a, b, c in product([2.5, 0], [3.5, 2, 0], [6, 4, 0])])


def test_water_piping_matches_matrix_exponentials():
    generator, flow = water_piping()
    belief = (linalg.expm(0.8 * generator)[0] * (flow == 3.5)) @ linalg.expm(generator) * (flow == 2)
    belief, up = belief / belief.sum(), flow >= 2
    inner, ahead = generator[np.ix_(up, up)], [2, 0, 0.5, 0.5]
    survivors = np.array([belief[up] @ linalg.expm(time * inner) for time in ahead])
    waits = np.linalg.inv(-inner)
    mean, square = (belief[up] @ waits).sum(), 2 * (belief[up] @ waits @ waits).sum()

    result = remaining_life(reference("water-piping"), WATER_FLOWS, ahead=ahead, failed_at=2.5)

    assert result["ahead"] == ahead
    assert result["reliability"] == approx(survivors.sum(axis=1))
    assert result["density"] == approx(-(survivors @ inner).sum(axis=1))
    assert result["mean"] == approx(mean)
    assert result["expected_squared_error"] == approx(square - 1.4 * mean + 0.49)
    assert (belief[up] @ linalg.expm(result["quantiles"]["0.95"] * inner)).sum() == approx(0.05)
    assert [entry["probability"] for entry in result["posterior"]] == approx(sorted(belief[belief > 0])[::-1])
    assert result["posterior"][0]["probability"] == approx(0.6027, abs=5e-5)
    assert result["posterior"][0]["states"]["unit3.condition"] == "full"
    for entry in result["performance"]:
        assert entry["probability"][0] == approx(belief @ linalg.expm(2 * generator) @ (flow == entry["level"]))


@pytest.mark.parametrize("rate", ["2 * t", "2 * age(unit)", "2 * sojourn(wear)", "2 * t if t > 0.5 else 0.1"])
def test_an_inspection_does_not_reset_age(rate):
    result = remaining_life(unit_of(("a", "z", rate)), [{"time": 1, "working": True}], ahead=[0, 0.5], failed_at=1.2)
    error = integrate.quad(lambda u: (u - 0.2) ** 2 * 2 * (1 + u) * math.exp(1 - (1 + u) ** 2), 0, 10)[0]
    assert result["provenance"]["algorithm"] == "markov_chain"
    assert result["reliability"] == approx([1, math.exp(-1.25)])
    assert result["density"] == approx([2, 3 * math.exp(-1.25)])
    assert result["mean"] == approx(math.e * math.sqrt(math.pi) / 2 * math.erfc(1))
    assert result["quantiles"]["0.5"] == approx(math.sqrt(1 + math.log(2)) - 1)
    assert result["expected_squared_error"] == approx(error, rel=1e-5)


def test_weibull_parts_that_are_never_renewed_are_solved_exactly():
    model = model_of({"a": part(life=two_state(after=weibull(2, 2))), "b": part(life=two_state(after=weibull(3, 1.5)))})
    result = remaining_life(model, [{"time": 1, "working": True}], ahead=[1])
    assert result["provenance"]["method"] == "exact"
    assert result["reliability"] == approx([math.exp(-0.75 - (2 / 3) ** 1.5 + (1 / 3) ** 1.5)])


def test_a_large_chain_matches_the_binomial():
    names = [f"pump{number}" for number in range(10)]
    system = {"performance": " + ".join(f"(not failed({name}))" for name in names), "demand": 4}
    model = model_of({name: part(life=two_state(rate=0.1)) for name in names}, system=system)
    result = remaining_life(model, [{"time": 2, "performance": 8}], ahead=[5])
    assert result["reliability"] == approx([stats.binom.sf(3, 8, math.exp(-0.5))])
    assert result["mean"] == approx(sum(10 / count for count in range(4, 9)))
    assert [entry["probability"] for entry in result["posterior"]] == approx([1 / 45] * 45)


def test_working_speaks_of_all_the_past_and_a_state_only_of_now():
    model = unit_of(("a", "b", 1), ("b", "z", 2), ("z", "a", 3))
    generator = np.array([[-1, 1, 0], [0, -2, 2], [3, 0, -3]])
    never_failed, anyhow = linalg.expm(2 * generator[:2, :2])[0], linalg.expm(2 * generator)[0]
    result = remaining_life(model, [{"time": 1}, {"time": 2, "working": True}], ahead=[0])
    assert result["states"]["unit.wear"]["a"] == approx([never_failed[0] / never_failed.sum()])
    result = remaining_life(model, [{"time": 2}], ahead=[0])
    assert result["reliability"] == approx([1 - anyhow[2]])
    assert result["mean"] == approx(1.5 * anyhow[0] + 0.5 * anyhow[1])


def test_a_failed_system_has_no_life_left():
    result = remaining_life(reference("water-piping"), [{"time": 1, "working": False}])
    assert result["mean"] == 0 and set(result["quantiles"].values()) == {0} and not any(result["reliability"])


def test_a_random_demand_is_drawn_once_and_learnt_from_survival():
    process = process_of(("a", "b", 1), ("b", "z", 1), values=[2, 1, 0])
    demand = [{"level": 1, "probability": 0.5}, {"level": 2, "probability": 0.5}]
    model = model_of({"unit": part(wear=process)}, system={"performance": "value(unit.wear)", "demand": demand})
    result = remaining_life(model, [{"time": 1, "working": True}], ahead=[1])
    assert result["reliability"] == approx([4 * math.exp(-2) / (3 * math.exp(-1))])
    assert [entry["probability"] for entry in result["posterior"]] == approx([2 / 3, 1 / 3])
    assert remaining_life(model, [{"time": 1, "performance": 1}], ahead=[0])["reliability"] == approx([0.5])


def test_maintenance_keeps_its_calendar():
    inspections = {"look": {"process": "unit.wear", "every": 1, "renew_in": ["b"]}}
    model = unit_of(("a", "b", 1), ("b", "z", 1), maintenance={"inspections": inspections})
    result = remaining_life(model, [seen(0.75, "b")], ahead=[0.25, 1.25], failed_at=0.75)
    period = 2 / math.e
    square = sum(
        integrate.quad(lambda u, k=k: 2 * (0.25 + k + u) * (1 + u) * math.exp(-u - 0.25) * period**k, 0, 1)[0]
        for k in range(100)
    )
    assert result["reliability"] == approx([math.exp(-0.25), math.exp(-0.25) * period])
    assert result["mean"] == approx(1 - math.exp(-0.25) + math.exp(-0.25) * (2 - 3 / math.e) / (1 - period))
    assert result["expected_squared_error"] == approx(square + 2 - 2.5 * math.exp(-0.25), rel=1e-4)


def test_an_entry_time_tells_of_a_hidden_cause():
    hidden = process_of(("a", "b", 1), failed="")
    wear = process_of(("a", "b", "5 if pump.seal == 'b' else 1"), ("b", "z", 1))
    model = model_of({"pump": part(seal=hidden), "unit": part(wear=wear)})
    smooth, rough = linalg.expm(0.5 * np.array([[-2, 1], [0, -5]]))[0] * [1, 5]
    result = remaining_life(model, [seen(1, "b", 0.5)], ahead=[0])
    assert result["states"]["pump.seal"]["a"] == approx([smooth / (smooth + rough) * math.exp(-0.5)], rel=1e-6)


def test_each_update_is_the_answer_without_the_later_observations():
    model = reference("water-piping")
    late = {"time": 2, "states": {"unit2.condition": "reduced"}, "entered": {"unit2.condition": 0.9}}
    observations = [{"time": 0.3}, *WATER_FLOWS, late, {"time": 2.1, "working": True}]
    result = remaining_life(model, observations[::-1], track=True, failed_at=2.4)
    assert [update["observation"] for update in result["updates"]] == [None, 4, 3, 2, 1, 0]
    for count, update in enumerate(result["updates"]):
        alone = remaining_life(model, observations[:count], failed_at=2.4)
        assert (update["time"], update["ahead"]) == (alone["time"], alone["ahead"])
        assert update["reliability"][-1] <= 1e-3 < update["reliability"][50]
        for name, figure in flat(alone).items():
            assert flat(update)[name] == approx(figure)
    assert flat(result) == flat(result["updates"][-1])


def test_a_life_that_may_never_end_has_no_mean():
    result = remaining_life(unit_of(("a", "b", 1), ("a", "z", 3)), [seen(1, "a")], failed_at=2)
    assert (result["mean"], result["quantiles"]["0.95"], result["expected_squared_error"]) == (None, None, None)
    assert result["quantiles"]["0.5"] == approx(math.log(3) / 4)
    assert result["reliability"][-1] == approx(0.25, abs=0.01)
    assert any("never fail" in warning for warning in result["warnings"])


def test_a_life_of_many_inspections_is_covered():
    inspections = {"look": {"process": "unit.wear", "every": 0.1, "first": 0.3, "renew_in": ["b"]}}
    model = unit_of(("a", "b", 0.02), ("b", "z", 0.02), maintenance={"inspections": inspections})
    result = remaining_life(model, [seen(1000.05, "a")])

    def survival(time):
        return (1 + 0.02 * time) * np.exp(-0.02 * time)

    periods = np.round(np.array(result["ahead"][1:]) / 0.1) - 1
    assert periods[-1] > 1e6 and result["reliability"][-1] < 1e-3
    assert result["reliability"][1:] == approx(survival(0.05) ** 2 * survival(0.1) ** periods)
