import numpy as np
import pytest
from scipy import integrate

from tests.support.models import continuous, model_of, part, reference, two_state
from tests.support.solvers import answer, at, over, solver_for, stages
from wearline.analyses.kinds import check_model
from wearline.figures import Ask
from wearline.runtime import Runtime
from wearline.solvers.finite_volume.compile.events import Focus
from wearline.solvers.finite_volume.outputs import output_for
from wearline.solvers.finite_volume.runs import Mesh, Problem, run_mesh, spans_of

R = ("reliability",)


def smooth_model():
    """Wear begins after an exponential time, and drives a hazard."""
    onset = stages(["new", "wearing"], ("new", "wearing", 1), failed=[])
    wear = continuous("1 + wear / 2 if onset == 'wearing' else 0")
    return model_of({"a": part(onset=onset, wear=wear, snap=two_state(rate="wear"))})


def smooth_reliability(time):
    def surviving(onset):
        worn = time - onset
        return np.exp(-onset - (4 * np.expm1(worn / 2) - 2 * worn))

    return np.exp(-time) + integrate.quad(surviving, 0, time, epsabs=1e-13)[0]


def test_the_error_falls_with_the_square_of_the_mesh():
    sizes = np.array([16, 32, 64, 128])
    found = [answer(smooth_model(), at(2), "finite_volume", cells=2 * int(n), steps=int(n)).values[R][0] for n in sizes]
    order = -np.polyfit(np.log(sizes), np.log(np.abs(np.array(found) - smooth_reliability(2))), 1)[0]
    assert order > 1.8


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-6])
def test_the_stated_error_covers_the_true_one(tolerance):
    figures = answer(smooth_model(), at(2), "finite_volume", tolerance=tolerance)
    assert abs(figures.values[R][0] - smooth_reliability(2)) <= figures.errors[R][0] <= tolerance


def test_close_outputs_do_not_hide_the_error_of_the_time_step():
    figures = answer(smooth_model(), at(*np.linspace(0.05, 2, 40)), "finite_volume")
    assert abs(figures.values[R][-1] - smooth_reliability(2)) <= figures.errors[R][-1]


def test_a_mesh_that_misses_the_tolerance_says_so():
    figures = answer(reference("pump-valve"), at(900), "finite_volume", cells=8, steps=4)
    assert figures.warnings[0].code == "tolerance_missed"
    assert (figures.provenance["cells"], figures.provenance["steps"]) == (8, 4)


@pytest.mark.parametrize("name", ["pump-valve-shocks", "pump-valve-maintained", "weld", "pipe-weld"])
def test_mass_is_conserved_and_never_negative(name):
    model = check_model(reference(name))
    question = at(20, 50) if name == "weld" else at(400, 950, 2100)
    problem = output_for(model, question, Focus(remembers_system=True), lambda _: None).problem
    masses = {}

    def observe(_, index, elements):
        # A run starts again when its table is full, so a time may be shown twice.
        masses[index] = elements.mass.copy()

    watched = Problem(problem.automaton, problem.times, problem.length, [], observe=observe)
    sets = model.parameters.nominal[None]
    run_mesh(watched, sets, spans_of(problem, sets, lambda _: None), Mesh(32, 16), lambda _: None)
    assert [each.sum() for each in masses.values()] == pytest.approx([1] * len(question.times), abs=1e-12)
    assert min(each.min() for each in masses.values()) > 0


@pytest.mark.parametrize("rough", [False, True])
def test_a_set_gives_the_same_alone_in_a_batch_and_on_any_threads(rough):
    solver = solver_for(reference("pump-valve-maintained"), over(1000), "finite_volume")
    parameters, ask = solver.model.parameters, Ask(wanted=(("cost", "total"),), rough=rough)
    sets = np.tile(parameters.nominal, (300 if rough else 12, 1))
    for name in ("pump_period", "valve_period"):
        sets[:, parameters.column[name]] = np.random.default_rng(len(name)).uniform(50, 1000, len(sets))
    together = solver.evaluate(sets, ask, Runtime(2)).values["cost", "total"]
    alone = [solver.evaluate(row[None], ask, Runtime(1)).values["cost", "total"][0] for row in sets[-5:]]
    assert list(together[-5:]) == alone
