"""Each method against formulas whose extremes are known."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.formula import experts, fuzzy, interval, prepare, study
from wearline.analyses.study import run_study
from wearline.errors import Flaw, SolveError, Stopped
from wearline.model import InvalidParameterSet
from wearline.runtime import Host, Runtime
from wearline.warnings import JobWarning


def unit_box(count):
    return {f"x{axis}": interval(0, 1) for axis in range(count)}


def ends(bounds):
    return bounds["lower"], bounds["upper"]


def bump(x, centre, width):
    return np.maximum(0, 1 - abs(x - centre) / (width / 2))


@pytest.mark.parametrize("method", ["auto", "vertices", "evolution"])
def test_a_monotone_figure_has_its_bounds_at_corners(method):
    result = study(
        lambda p: p.a / p.b + p.c, {"a": interval(1, 2), "b": interval(4, 8), "c": 3}, uncertainty={"method": method}
    )
    bounds = result["uncertainty"]["y"]
    assert ends(bounds) == (3.125, 3.5)
    assert bounds["attained_at"] == {"lower": {"a": 1, "b": 8}, "upper": {"a": 2, "b": 4}}
    assert result["y"] == 3.25
    assert set(bounds) == {"lower", "upper", "attained_at"}
    assert result["warnings"] == []


def test_vertices_sees_only_corners_and_says_when_that_is_not_enough():
    result = study(lambda p: p.x0 * (1 - p.x0), unit_box(1), uncertainty={"method": "vertices"})
    assert ends(result["uncertainty"]["y"]) == (0, 0)
    assert "has missed an extreme" in result["warnings"][0]


@pytest.mark.parametrize("seed", range(12))
def test_auto_finds_a_narrow_peak_that_shows_from_few_corners_of_a_plateau(seed):
    random = np.random.default_rng(seed)
    centre, sides = random.uniform(0.05, 0.95), random.integers(0, 2, 2)

    def formula(p):
        shows = bump(p.x1, sides[0], 0.4) * bump(p.x2, sides[1], 0.4)
        return p.x3 + p.x4 - p.x5 + (p.x0 > 0.02) + 0 * p.x6 + shows * bump(p.x0, centre, 0.05)

    bounds = study(formula, unit_box(7), seed=seed)["uncertainty"]["y"]
    assert ends(bounds) == pytest.approx((-1, 4), abs=0.005)
    assert bounds["attained_at"]["upper"]["x0"] == pytest.approx(centre, abs=1e-3)


def test_auto_prefers_a_tall_thin_peak_to_a_broad_one():
    result = study(lambda p: bump(p.x0, 0.3, 0.5) + 1.2 * bump(p.x0, 0.797, 0.04), unit_box(1))
    assert result["uncertainty"]["y"]["upper"] == pytest.approx(1.2, abs=0.005)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("rough_sees_it", [False, True])
def test_auto_finds_an_overshoot_at_the_edge_of_a_plateau(mirrored, rough_sees_it):
    def ramp(p, cliff):
        x = 1 - p.x0 if mirrored else p.x0
        return np.where(x < cliff, 10 * x, 4.2)

    rough = {} if rough_sees_it else {"rough": lambda p: ramp(p, 0.42), "error": 1e-3}
    result = study(lambda p: ramp(p, 0.428), unit_box(1), **rough)
    assert result["uncertainty"]["y"]["upper"] == pytest.approx(4.28, abs=0.005)


def test_auto_finds_a_peak_on_an_axis_that_spans_decades():
    result = study(lambda p: bump(np.log10(p.rate), -5, 0.3), {"rate": interval(1e-6, 1e-2)})
    assert result["uncertainty"]["y"]["upper"] == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("method", ["auto", "evolution"])
def test_an_extreme_in_a_slanting_valley_is_reached(method):
    def valley(p):
        return 1 + 200 * (p.x0 - p.x1 + 0.1) ** 2 + (p.x0 + p.x1 - 0.7) ** 2 + (p.x2 - 0.81) ** 2

    result = study(valley, unit_box(3), uncertainty={"method": method})
    assert result["uncertainty"]["y"]["lower"] == pytest.approx(1, abs=1e-3)


def test_each_entry_of_a_list_has_its_own_extreme():
    times = np.linspace(1.2, 8, 30)
    result = study(lambda p: p.rate[:, None] * np.exp(-p.rate[:, None] * times), {"rate": interval(0.1, 1)})
    assert result["uncertainty"]["y"]["upper"] == pytest.approx(1 / (np.e * times), rel=1e-3)
    assert result["uncertainty"]["y"]["attained_at"]["upper"]["rate"] == pytest.approx(1 / 8, rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "vertices", "evolution"])
def test_twenty_parameters_are_searched_and_the_result_says_so(method):
    weights = np.random.default_rng(0).normal(size=20)
    result = study(lambda p: np.exp(p.sets @ weights), unit_box(20), uncertainty={"method": method})
    exact = np.exp(weights[weights < 0].sum()), np.exp(weights[weights > 0].sum())
    assert ends(result["uncertainty"]["y"]) == pytest.approx(exact, rel=1e-9)
    assert "not enumerated" in result["warnings"][0]
    assert result["provenance"]["uncertainty"]["evaluations"] < 10_000


def test_twenty_sets_of_experts_are_sampled_but_the_outer_bounds_stay_exact():
    opinions = {f"x{axis}": experts((0, 1), (2, 3), (0.5, 2.5)) for axis in range(20)}
    result = study(lambda p: p.sets.sum(axis=1), opinions)
    bounds = result["uncertainty"]["y"]
    assert ends(bounds) == (0, 60)
    assert ends(bounds["percentiles"]["0.5"]) == pytest.approx((20 * 2.5 / 3, 20 * 6.5 / 3), abs=0.7)
    assert any("were sampled" in warning for warning in result["warnings"])
    assert 0 < result["accuracy"]["uncertainty"]["y"]["percentiles"]["0.5"]["lower"] < 0.5


def test_a_slow_model_gets_coarser_scans_and_a_warning():
    result = study(lambda p: p.sets.sum(axis=1), unit_box(6), seconds=2.0)
    assert ends(result["uncertainty"]["y"]) == (0, 6)
    assert result["provenance"]["uncertainty"]["evaluations"] < 200
    assert not result["provenance"]["uncertainty"]["complete"]
    assert any("narrow peak may have been missed" in warning for warning in result["warnings"])


def test_a_search_that_cannot_try_every_parameter_says_so():
    result = study(lambda p: p.sets @ np.resize([1, -1], 200), unit_box(200), seconds=2.0)
    assert "may be much too narrow" in result["warnings"][0]


def test_sampling_puts_a_point_in_every_box_and_stays_inside_the_truth():
    opinions = {name: experts((0, 1), (2, 3), (4, 4.001, 0.001)) for name in "abc"}
    result = study(lambda p: p.a + p.b + p.c, opinions, uncertainty={"method": "sampling", "samples": 3000})
    lower, upper = ends(result["uncertainty"]["y"])
    assert 0 < lower < 0.5
    assert 12 < upper < 12.003
    assert result["provenance"]["uncertainty"]["evaluations"] == 3001


def test_bounds_come_from_accurate_solves_even_where_the_rough_peak_is_elsewhere():
    result = study(
        lambda p: p.x1 + bump(p.x0, 0.41, 0.05),
        unit_box(2),
        rough=lambda p: p.x1 + 0.02 + 0.7 * bump(p.x0, 0.42, 0.08),
        error=1e-3,
    )
    assert ends(result["uncertainty"]["y"]) == pytest.approx((0, 2), abs=0.04)
    assert result["uncertainty"]["y"]["lower"] == 0
    assert result["accuracy"]["uncertainty"]["y"] == {"lower": 1e-3, "upper": 1e-3}


def test_only_admissible_values_are_solved():
    parameters = {"a": experts((0, 1), (5, 6), nominal=0.5), "b": experts((1, 2), (8, 9), panel="p", nominal=1)}
    parameters["c"] = experts((0, 1), (7, 8), panel="p", nominal=0)
    analysis, request = prepare(lambda p: np.sin(p.a) + np.cos(p.b * p.c), parameters)
    run_study(analysis, request, Runtime(1))
    a, b, c = np.vstack(analysis.seen).T
    assert ((a <= 1) | (a >= 5)).all()
    assert (((b <= 2) & (c <= 1)) | ((b >= 8) & (c >= 7))).all()


def test_an_invalid_part_of_a_box_is_named_by_its_values():
    def formula(p):
        if (p.rate < 0).any():
            raise InvalidParameterSet(Flaw("/model/rate", "The rate is negative."), p.sets[p.rate.argmin()])
        return p.rate

    with pytest.raises(SolveError, match=r"rate is negative.*rate = -0\.25") as caught:
        study(formula, {"rate": interval(-0.25, 1)})
    assert caught.value.flaws[0].pointer == "/model/rate"


def test_infinite_and_undefined_figures():
    result = study(lambda p: np.where(p.x0 == 0, np.inf, np.where(p.x0 == 1, np.nan, 2 - p.x0)), unit_box(1))
    assert result["uncertainty"]["y"]["upper"] is None
    assert result["uncertainty"]["y"]["lower"] == pytest.approx(1, abs=0.005)
    assert any("undefined for some" in warning for warning in result["warnings"])


class Recording(Host):
    def __init__(self):
        self.fractions, self.stored = [], {}

    def progress(self, fraction):
        self.fractions.append(fraction)

    def parts(self, key, count, work):
        for index in range(count):
            if (key, index) not in self.stored:
                self.stored[key, index] = work(index)
            yield self.stored[key, index]


def test_large_batches_become_parts_that_a_second_run_reuses():
    host, parameters = Recording(), {"a": fuzzy(0, 1, 2), "b": {"kind": "normal", "mean": 0, "sd": 1}}
    fields = {"seconds": 0.01, "uncertainty": {"method": "sampling", "samples": 2000}}
    first = study(lambda p: p.a * p.b, parameters, Runtime(1, host), **fields)
    assert len(host.stored) >= 9
    assert np.diff(host.fractions).min() > -1e-12
    assert host.fractions[-1] == pytest.approx(1)
    analysis, request = prepare(lambda p: p.a * p.b, parameters, **fields)
    again = run_study(analysis, request, Runtime(2, host))
    assert again["uncertainty"]["y"]["upper"] == first["uncertainty"]["y"]["upper"]
    assert sum(map(len, analysis.seen)) < 10


@pytest.mark.parametrize(("warning", "code"), [(JobWarning("thin_tail", "Mind."), "thin_tail"), ("Mind.", "other")])
def test_a_warning_keeps_its_code_in_a_part_that_is_resumed(warning, code):
    host, fields = Recording(), {"seconds": 0.01, "uncertainty": {"method": "sampling", "samples": 2000}}
    for _ in range(2):
        analysis, request = prepare(lambda p: p.a, {"a": {"kind": "normal", "mean": 0, "sd": 1}}, **fields)

        def evaluate(sets, ask, runtime, plain=analysis.evaluate):
            return replace(plain(sets, ask, runtime), warnings=[warning] * bool(sets[:, 0].any()))

        analysis.evaluate = evaluate
        result = run_study(analysis, request, Runtime(1, host))
        assert (result["warnings"], result["warning_codes"]) == (["At the bounds: Mind."], [code])
    assert sum(map(len, analysis.seen)) < 10


def test_a_search_can_be_stopped():
    runtime = Runtime(1)

    def formula(p):
        if len(p.x0) > 1:
            runtime.stop()
        return p.x0

    with pytest.raises(Stopped):
        study(formula, unit_box(3), runtime)


def test_accurate_solves_stop_when_they_prove_dearer_than_the_nominal_one():
    analysis, request = prepare(lambda p: p.x1 + bump(p.x0, 0.4, 0.1), unit_box(2), rough=lambda p: p.x1 + p.x0 / 9)
    solve = analysis.evaluate

    def evaluate(sets, ask, runtime):
        figures = solve(sets, ask, runtime)
        figures.provenance["histories"] = 1000 if (sets == 0.5).all() else 1_000_000
        return figures

    analysis.evaluate = evaluate
    assert run_study(analysis, request, Runtime(1))["provenance"]["uncertainty"]["accurate_evaluations"] <= 5
