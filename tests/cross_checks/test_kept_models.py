"""Models on which two solvers once disagreed, cut down to what mattered, each with its answer by hand."""

import math

import pytest

import wearline
from tests.support.models import continuous, model_of, part, two_state
from tests.support.random_models.comparison import solve
from tests.support.solvers import stages

SIMULATED = {"method": "monte_carlo", "histories": 40_000}
MESH, EXACT = {"method": "finite_volume"}, {"method": "exact"}
simulated_and_mesh = pytest.mark.parametrize("solver", [SIMULATED, MESH], ids=lambda solver: solver["method"])


def reliability(model, solver, *times, **fields):
    return solve({"kind": "reliability", "model": model, "times": list(times), "solver": solver, **fields})


def fixed(length):
    return {"after": {"kind": "fixed", "value": length}}


@pytest.mark.parametrize("solver", [SIMULATED, MESH, EXACT], ids=lambda solver: solver["method"])
def test_a_sound_component_is_not_blamed_for_a_system_that_starts_failed(solver):
    components = {
        "a": part(x=two_state(rate=1) | {"initial": {"up": 0.7, "down": 0.3}}),
        "b": part(x=two_state(rate=1)),
    }
    model = model_of(components, system={"fails_when": "failed(a) and not failed(b)"})
    causes = reliability(model, solver, 0, 1)["causes"]
    assert causes["a.x"][0] == pytest.approx(0.3, abs=0.01)
    assert causes["b.x"][0] == 0


@simulated_and_mesh
def test_a_new_part_may_be_failed_and_renewed_again_at_once(solver):
    model = model_of({"a": part(x=two_state(rate=1) | {"initial": {"up": 0.75, "down": 0.25}})})
    model["maintenance"] = {"corrective": {"a": {"cost": 1}}}
    result = solve({"kind": "maintenance", "model": model, "horizon": 2, "solver": solver})
    # Each of the two failures takes 4/3 renewals, and the first part a third of one.
    assert result["cost"]["total"] == pytest.approx(3, abs=0.05)


@simulated_and_mesh
def test_a_condition_comes_before_a_sojourn_that_ends_with_it(solver):
    race = stages(
        ["new", "timed", "called"], ("new", "timed", fixed(1)), ("new", "called", {"when": "t >= 1"}), failed=[]
    )
    assert reliability(model_of({"a": part(x=race)}), solver, 2)["states"]["a.x"]["called"] == pytest.approx([1])


@simulated_and_mesh
def test_a_threshold_does_not_catch_a_component_that_has_failed_otherwise(solver):
    repaired = stages(["up", "down", "mended"], ("up", "down", {"when": "t >= 1"}), failed=["down"])
    repaired["transitions"].append({"from": "down", "to": "mended", "when": "t >= 3"})
    level = continuous(0.1, fails_above="0.05 if 1.5 < t < 2.5 else 9")
    result = reliability(model_of({"a": part(x=repaired, y=level)}), solver, 4, watch={"down": "failed(a)"})
    assert result["watched"]["down"]["mean"] == pytest.approx([0])


@simulated_and_mesh
def test_a_level_stays_where_it_is_when_its_threshold_drops_past_it(solver):
    components = {
        "a": part(x=two_state(rate=1)),
        "b": part(x=continuous(0, initial=2, fails_above="9 - 8 * failed(a)")),
    }
    result = reliability(model_of(components), solver, 1, watch={"level": "b.x"})
    assert result["components"]["b"]["reliability"] == pytest.approx([math.exp(-1)], abs=0.01)
    assert result["watched"]["level"]["mean"] == pytest.approx([2])


@pytest.mark.parametrize("solver", [SIMULATED, MESH, EXACT], ids=lambda solver: solver["method"])
def test_the_drawn_demand_takes_no_share_of_the_blame(solver):
    demand = [{"level": 1, "probability": 0.6}, {"level": 3, "probability": 0.4}]
    model = model_of({"a": part(x=two_state(rate=1))}, system={"performance": "2 * (a.x == 'up')", "demand": demand})
    result = reliability(model, solver, 0, 1)
    assert result["causes"]["a.x"] == pytest.approx([0.4, 1 - 0.6 * math.exp(-1)], abs=0.01)


@pytest.mark.parametrize("rate", ["max(t - 3.97, 0)", "t - min(t, 3.97)", "(abs(t - 3.97) + (t - 3.97)) / 2"])
def test_the_exact_solver_does_not_step_over_a_corner_in_a_rate(rate):
    result = reliability(model_of({"a": part(x=two_state(rate=f"1000 * ({rate})"))}), EXACT, 4)
    assert result["reliability"] == pytest.approx([math.exp(-0.45)], rel=1e-7)


def test_a_mesh_does_not_step_over_a_pulse_with_corners():
    pulse = two_state(rate="1e5 * max(0.003 - abs(a.y - 1.37), 0)")
    result = reliability(model_of({"a": part(x=pulse, y=continuous(1))}), MESH, 4)
    assert result["reliability"] == pytest.approx([math.exp(-0.9)], abs=5e-4)


@pytest.mark.parametrize("method, reason", [("auto", "without end"), ("finite_volume", "too fast")])
def test_renewals_that_fail_at_once_in_either_of_two_ways_are_not_followed_for_ever(method, reason):
    process = stages(["new", "out"], ("new", "out", {"when": "t >= 0"})) | {"initial": {"new": 0.8, "out": 0.2}}
    model = model_of({"a": part(x=process, y=continuous(1))}, maintenance={"corrective": {"a": {"cost": 1}}})
    with pytest.raises(wearline.SolveError, match=reason):
        reliability(model, {"method": method}, 1)


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_repairs_that_end_together_do_so_in_any_order(order):
    components = {"a": part(x=two_state(**fixed(1))), "b": part(x=two_state(when="failed(a)"))}
    model = model_of({name: components[name] for name in order})
    model["maintenance"] = {"corrective": {name: {"cost": 1, "duration": 0.5} for name in order}}
    result = solve({"kind": "maintenance", "model": model, "horizon": 2, "solver": {"histories": 1}})
    assert result["cost"]["total"] == 2


@pytest.mark.parametrize("solver", [MESH, EXACT], ids=lambda solver: solver["method"])
def test_a_fixed_load_breaks_until_the_strength_has_grown_past_it(solver):
    effects = {"a.x": {"load": {"kind": "fixed", "value": 0.83}, "strength": "t"}}
    model = model_of({"a": part(x=two_state(rate=0))}, shocks={"s": {"rate": 1, "effects": effects}})
    assert reliability(model, solver, 4)["reliability"] == pytest.approx([math.exp(-0.83)], abs=1e-6)


def test_rounding_does_not_make_two_failures_of_one_crossing():
    components = {"a": part(x=continuous("0.47 * cos(1.5 * t) + 0.5", 0.1), y=continuous(-0.3, 1.1))}
    model = model_of(components, parameters={"need": 0}, system={"fails_when": "2 - a.x - a.y < need + 0.4 * t"})
    request = {"kind": "maintenance", "model": model, "horizon": 4, "solver": {"histories": 1}}
    result = solve(request | {"sweep": {"need": [0.1 + step / 1000 for step in range(400)]}})
    assert {point["result"]["counts"]["system_failures"] for point in result["variants"]} == {1}


@simulated_and_mesh
def test_a_repair_that_is_undone_at_once_takes_no_blame(solver):
    relapsing = stages(["up", "down"], ("up", "down", {"when": "t < 2"}), ("down", "up", fixed(1)))
    model = model_of({"a": part(x=two_state(**fixed(1))), "b": part(x=relapsing)})
    causes = reliability(model | {"system": {"fails_when": "failed(a) and failed(b)"}}, solver, 1.5)["causes"]
    assert causes == {"a.x": pytest.approx([1]), "b.x": pytest.approx([0])}


@simulated_and_mesh
def test_the_time_since_a_shock_stands_still_in_a_failed_process(solver):
    components = {"a": part(x=two_state(when="t >= 1")), "b": part(x=two_state(rate="since_shock(a.x)"))}
    result = reliability(model_of(components), solver, 3)
    assert result["components"]["b"]["reliability"] == pytest.approx([math.exp(-0.5)], abs=0.01)


@simulated_and_mesh
def test_a_level_that_is_the_same_in_every_history_has_no_importance(solver):
    # It reads the other component, so that its integration restarts when that fails.
    level = continuous("(0.6 if a.x in ('up', 'down') else 0) * sqrt(0.3 + b.y ** 2)")
    model = model_of({"a": part(x=two_state(rate=0.4)), "b": part(y=level)})
    result = solve({"kind": "importance", "model": model, "times": [2], "solver": solver})
    assert result["components"]["b"]["mad"] == pytest.approx([0], abs=0.005)


@simulated_and_mesh
def test_a_sojourn_drawn_below_zero_ends_at_once(solver):
    model = model_of({"a": part(x=two_state(after={"kind": "normal", "mean": 1, "sd": 1}))})
    model["maintenance"] = {"inspections": {"i": {"process": "a.x", "every": 2, "renew_in": ["up", "down"]}}}
    down = reliability(model, solver, 0, 1, 2)["states"]["a.x"]["down"]
    assert down == pytest.approx([0.158655, 0.5, 0.158655], abs=0.008)
