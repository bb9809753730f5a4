"""Which solver answers a question. Importing this loads no numba, so the API can call `require_solvable`."""

import threading
from functools import cached_property
from importlib import import_module

from wearline.arrays import Floats
from wearline.errors import InvalidRequest
from wearline.figures import Ask, Figures
from wearline.model import Model
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.questions import JointQuestion, Question, ReliabilityQuestion, Solver
from wearline.solvers.suitability import chain_edges, exact_obstacle, mesh_obstacle, oversize_setting
from wearline.spec.request import SolverSettings

# An answer without noise is worth this long a wait, even where simulation would be quicker.
PATIENCE_SECONDS = 1.0
# Tiny probabilities in a fault tree are beyond simulation, so there an exact answer is worth much more.
FAULT_TREE_PATIENCE_SECONDS = 120.0
_SECONDS_TO_BUILD_AN_EDGE = 3e-7


def require_solvable(model: Model, question: Question, settings: SolverSettings) -> None:
    """Raise `InvalidRequest` if the method that was asked for cannot answer, saying why and which one can."""
    if settings.asked in ("auto", "monte_carlo"):
        return
    obstacles = {"exact": exact_obstacle(model, question), "finite_volume": mesh_obstacle(model, question)}
    if reason := obstacles[settings.asked]:
        able = [f"'{method}'" for method, obstacle in obstacles.items() if not obstacle]
        cure = f"Use {' or '.join([*able, repr('monte_carlo')])}, or leave the choice to 'auto'."
        pointer = "/solver" if settings.method == "auto" else "/solver/method"
        raise InvalidRequest.at(pointer, f"The method '{settings.asked}' cannot solve this: {reason}. {cure}")
    if oversize := oversize_setting(model, question, settings):
        raise InvalidRequest.at(f"/solver/{oversize[0]}", oversize[1])


def choose_solver(model: Model, question: Question, settings: SolverSettings, seed: int) -> Solver:
    """The solver that `settings` names, or one that picks for itself. `provenance` gets `method` and `reason`."""
    require_solvable(model, question, settings)
    return ChosenSolver(model, question, settings, seed)


def warm_up() -> None:
    """Compile the kernels of every solver, or load them from the disk cache."""
    from wearline.solvers import finite_volume, monte_carlo

    import_module("wearline.solvers.markov")
    finite_volume.warm_up()
    monte_carlo.warm_up()


class ChosenSolver(Solver):
    """Hands each call to the first solver that suits: exact, then finite volumes, then Monte Carlo.

    A solver without noise is passed over if it would take much longer than simulation. A mesh shows that only when it
    is tried, so it is tried on the nominal parameters, within that allowance, before it is trusted with any others.
    """

    def __init__(self, model: Model, question: Question, settings: SolverSettings, seed: int) -> None:
        super().__init__(model, question, settings, seed)
        self._choice: tuple[Solver, str] | None = None
        self._choosing = threading.Lock()

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        solver, reason = self._chosen(runtime)
        try:
            figures = solver.evaluate(sets, ask, runtime)
        except BeyondReach as error:
            if self.settings.asked != "auto":
                raise
            figures = self._simulation.evaluate(sets, ask, runtime)
            reason = f"for some parameter values {error.reason}"
        figures.provenance["reason"] = reason
        return figures

    def seconds_per_set(self, ask: Ask) -> float:
        return self._chosen(Runtime(1))[0].seconds_per_set(ask)

    @cached_property
    def _simulation(self) -> Solver:
        from wearline.solvers.monte_carlo import MonteCarlo

        return MonteCarlo(self.model, self.question, self.settings, self.seed)

    def _chosen(self, runtime: Runtime) -> tuple[Solver, str]:
        with self._choosing:
            if self._choice is None:
                self._choice = self._choose(runtime.span(0, 0))
            return self._choice

    def _choose(self, runtime: Runtime) -> tuple[Solver, str]:
        from wearline.solvers.finite_volume import FiniteVolume
        from wearline.solvers.markov import Exact

        given = (self.model, self.question, self.settings, self.seed)
        match self.settings.asked:
            case "exact":
                return Exact(*given), "it was asked for"
            case "finite_volume":
                return FiniteVolume(*given), "it was asked for"
            case "monte_carlo":
                return self._simulation, "it was asked for"
        if isinstance(self.question, ReliabilityQuestion) and "shocks" in self.question.outputs:
            return self._simulation, "shock counts come from whole histories"

        not_exact = exact_obstacle(self.model, self.question)
        if not not_exact:
            exact = Exact(*given)
            building = chain_edges(self.model) * _SECONDS_TO_BUILD_AN_EDGE
            if self._affords(building) and self._affords(building + exact.seconds_per_set(Ask())):
                return exact, "the model is a Markov chain"
            not_exact = "the exact solver would take too long"

        no_mesh = mesh_obstacle(self.model, self.question)
        if not no_mesh:
            try:
                mesh = FiniteVolume(*given, affords=self._affords)
                mesh.try_nominal(runtime)
                return mesh, f"{not_exact}, and a mesh meets the tolerance without noise"
            except BeyondReach as error:
                no_mesh = error.reason
        return self._simulation, no_mesh if no_mesh == not_exact else f"{not_exact}, and {no_mesh}"

    def _affords(self, seconds: float) -> bool:
        """Whether a solver without noise may take this long for one parameter set."""
        return seconds <= PATIENCE_SECONDS or seconds <= self._allowance

    @cached_property
    def _allowance(self) -> float:
        is_tree = isinstance(self.question, JointQuestion) and not exact_obstacle(self.model, self.question)
        return max(self._simulation.seconds_per_set(Ask()), FAULT_TREE_PATIENCE_SECONDS if is_tree else 0.0)
