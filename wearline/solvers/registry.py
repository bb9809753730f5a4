"""The one place that chooses among the `methods`. Importing it loads no numba, so the API can ask what is solvable."""

import threading
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats
from wearline.errors import InvalidRequest, quote
from wearline.expressions import Op, Varies
from wearline.figures import Ask, Figures
from wearline.model import Model
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.limits import (
    MAX_EDGES,
    MAX_STATES,
    WORTH_WAITING_SECONDS,
    chain_edges,
    is_sparse,
    oversize_setting,
)
from wearline.solvers.methods import (
    EXACT,
    FINITE_VOLUME,
    LONE_WEAR,
    MARKOV_UPDATE,
    MONTE_CARLO,
    PARTICLE_FILTER,
    RENEWAL_REWARD,
    SEMI_MARKOV,
    Method,
)
from wearline.solvers.questions import JointQuestion, MaintenanceQuestion, Question, ReliabilityQuestion, Solver
from wearline.solvers.updating.ageing import with_ages_as_time
from wearline.solvers.updating.evidence import Evidence, forgets_when_renewed
from wearline.solvers.updating.routes import arrows, discrete
from wearline.solvers.updating.updater import Updater
from wearline.spec.request import SolverSettings

# Tiny probabilities in a fault tree or a safety loop are beyond simulation, so there an exact answer is worth a much
# longer wait.
_RARE_SECONDS = 120.0
_SECONDS_TO_BUILD_AN_EDGE = 3e-7
# Past this many transitions, `auto` finds particles quicker. Rates that change with time cost so many times more.
_AFFORDABLE_EDGES, _TIMED_COST = 8e6, 6
# States that `auto` lists one by one. Hidden failures make for tiny probabilities, which simulation cannot give.
_MOST_LISTED, _MOST_LISTED_IF_HIDDEN = 1_500, 20_000
# States that `auto` searches for in a sparse chain whose combinations would take too many seconds to build.
_MOST_SEARCHED, _MOST_SEARCHED_IF_RARE = 20_000, MAX_STATES
_LONGEST_BUILD = MAX_EDGES * _SECONDS_TO_BUILD_AN_EDGE
_OUTAGE_HISTORIES = 20_000
_LIFE = ReliabilityQuestion(np.ones(1), frozenset({"life"}))


def require_solvable(model: Model, question: Question, settings: SolverSettings) -> None:
    """Raise `InvalidRequest` if the method that was asked for cannot answer, saying why and which one can."""
    if settings.asked != "auto":
        obstacles = {each.name: each.obstacle(model, question) for each in (EXACT, FINITE_VOLUME, MONTE_CARLO)}
        _require(obstacles | ({} if RENEWAL_REWARD.obstacle(model, question) else {"exact": None}), settings)
    elif reason := MONTE_CARLO.obstacle(model, question):
        raise InvalidRequest.at("/model", f"No method can solve this: {reason}. Remove it.")
    if oversize := oversize_setting(model, question, settings):
        raise InvalidRequest.at(f"/solver/{oversize[0]}", oversize[1])


def _require(obstacles: dict[str, str | None], settings: SolverSettings) -> None:
    if reason := obstacles.get(settings.asked):
        able = " or ".join(f"'{method}'" for method, obstacle in obstacles.items() if not obstacle)
        cure = f"Use {able}, or leave the choice to 'auto'." if able else "Remove it."
        pointer = "/solver" if settings.method == "auto" else "/solver/method"
        raise InvalidRequest.at(pointer, f"The method '{settings.asked}' cannot solve this: {reason}. {cure}")


def choose_solver(model: Model, question: Question, settings: SolverSettings, seed: int) -> Solver:
    """The solver that `settings` names, or one that picks for itself. `provenance` gets `method` and `reason`."""
    from wearline.solvers.decomposition.split import split_solver

    require_solvable(model, question, settings)
    whole = ChosenSolver(model, question, settings, seed)
    return split_solver(whole) or whole


class Update(NamedTuple):
    method: Method
    reason: str
    # The model in the form that the method takes.
    model: Model

    def updater(self, evidence: Evidence, settings: SolverSettings, seed: int) -> Updater:
        if self.method is LONE_WEAR:
            from wearline.solvers.wear.updater import WearUpdater

            return WearUpdater(self.model, evidence, settings, seed)
        from wearline.solvers.analytic.semi_markov import SemiMarkovUpdater
        from wearline.solvers.markov.updating.updater import MarkovUpdater
        from wearline.solvers.monte_carlo.particles import ParticleFilter

        updaters = {MARKOV_UPDATE: MarkovUpdater, SEMI_MARKOV: SemiMarkovUpdater, PARTICLE_FILTER: ParticleFilter}
        return updaters[self.method](self.model, evidence, settings, seed)  # type: ignore[abstract]


def choose_update(evidence: Evidence, settings: SolverSettings) -> Update:
    """How to update a model on observations. Raises `InvalidRequest` if the method that was asked for cannot."""
    model, not_semi_markov = evidence.model, SEMI_MARKOV.obstacle(evidence.model, _LIFE)
    chain = with_ages_as_time(model) if not_semi_markov else model
    teaching = next(_teaching(evidence), None)
    not_chain = MARKOV_UPDATE.obstacle(chain, _LIFE) or next(_unclear_entries(evidence), None) or teaching
    not_semi_markov = not_semi_markov or teaching
    is_lone_wear = not LONE_WEAR.obstacle(model, _LIFE) and _suits_lone_wear(evidence)
    reason = f"it is no Markov chain, since {not_chain}, and quadrature does not apply, since {not_semi_markov}"
    no_particles = PARTICLE_FILTER.obstacle(model, _LIFE)
    not_exact = None if is_lone_wear else not_chain and not_semi_markov and reason
    obstacles = {"exact": not_exact, "finite_volume": "a mesh does not take observations", "monte_carlo": no_particles}
    if not_exact and no_particles:
        raise InvalidRequest.at("/model", f"No method can solve this: {no_particles}. Remove it.")
    _require(obstacles, settings)
    if settings.asked == "monte_carlo":
        return Update(PARTICLE_FILTER, "it was asked for", model)
    if is_lone_wear:
        return Update(LONE_WEAR, "the model is one level that wears at a steady pace, or by a power of its age", model)
    if not not_chain:
        is_timed = any(quantity.node.varies & Varies.TIME for quantity in chain.quantities)
        if settings.asked == "auto" and chain_edges(chain) * (_TIMED_COST if is_timed else 1) > _AFFORDABLE_EDGES:
            return Update(
                PARTICLE_FILTER, "the model is a Markov chain, but so large that particles are quicker", model
            )
        return Update(MARKOV_UPDATE, "the model is a Markov chain", chain)
    if not not_semi_markov:
        return Update(SEMI_MARKOV, "the model is one process with sojourn distributions", model)
    return Update(PARTICLE_FILTER, reason, model)


def _teaching(evidence: Evidence) -> Iterator[str]:
    """What chains and quadrature cannot take of the observations."""
    if evidence.unknowns.priors:
        yield "parameters are learned"
    for sighting in evidence.sightings:
        if sighting.readings:
            yield f"{sighting.source.name} has a 'measured' value"
        if sighting.renewed and not evidence.is_fresh_start(sighting):
            yield f"{sighting.source.name} renews only a part of what the future depends on"


def _suits_lone_wear(evidence: Evidence) -> bool:
    """Something must be random, and all that was seen must be the level, or that the unit works."""
    model = evidence.model
    (process,) = model.processes.values()
    return bool(getattr(process, "is_random", False) or model.random_effects or evidence.unknowns.priors) and all(
        sighting.working is not False
        and all(reading.quantity.node.op is Op.LEVEL for reading in sighting.readings)
        and (not sighting.renewed or forgets_when_renewed(model))
        for sighting in evidence.sightings
    )


def _unclear_entries(evidence: Evidence) -> Iterator[str]:
    """A chain sees an entry only as a change of state."""
    for path, state in dict.fromkeys((entry.path, entry.state) for entry in evidence.entries):
        process = discrete(evidence.model, path)
        if (state, state) in arrows(evidence.model, process):
            yield f"an entry time is given for {quote(process.states[state])}, which {path} can enter from itself"


def warm_up() -> None:
    """Compile the kernels of every solver, or load them from the disk cache."""
    from wearline.solvers import finite_volume, monte_carlo

    import_module("wearline.solvers.markov")
    finite_volume.warm_up()
    monte_carlo.warm_up()


class ChosenSolver(Solver):
    """Hands each call to the first solver that suits: exact, then finite volumes, then Monte Carlo.

    A deterministic solver is passed over if it would take much longer than simulation. A mesh shows that only when it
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
        if isinstance(self.question, MaintenanceQuestion) and ask.wants("unavailability", "by_component"):
            self._attribute_outages(figures, sets, runtime.span(0, 0))
        return figures

    def _attribute_outages(self, figures: Figures, sets: Floats, runtime: Runtime) -> None:
        """A mesh or a large chain does not remember who began an outage, so a short simulation shares out its mean."""
        names = [name for name, component in self.model.components.items() if component.is_reported]
        paths, mean = (
            [("unavailability", "by_component", name) for name in names],
            figures.values["unavailability", "mean"],
        )
        if all(path in figures.values for path in paths):
            return
        if len(names) == 1 or not mean.any():
            figures.values |= dict.fromkeys(paths, mean)
            return
        found = self._simulated(SolverSettings(histories=_OUTAGE_HISTORIES)).evaluate(
            sets, Ask(tuple(paths), rough=True), runtime
        )
        with np.errstate(all="ignore"):
            scale = np.where(mean > 0, mean / found.values["unavailability", "mean"], 0)
            figures.values |= {path: found.values[path] * scale for path in paths}
            figures.errors |= {path: found.errors[path] * scale for path in paths}

    def seconds_per_set(self, ask: Ask) -> float:
        return self._chosen(Runtime(1))[0].seconds_per_set(ask)

    @cached_property
    def _simulation(self) -> Solver:
        return self._simulated(self.settings)

    def _simulated(self, settings: SolverSettings) -> Solver:
        from wearline.solvers.monte_carlo import MonteCarlo
        from wearline.solvers.monte_carlo.long_run import LongRun

        is_long = isinstance(self.question, MaintenanceQuestion) and self.question.long_run
        return (LongRun if is_long else MonteCarlo)(self.model, self.question, settings, self.seed)

    def _chosen(self, runtime: Runtime) -> tuple[Solver, str]:
        with self._choosing:
            if self._choice is None:
                self._choice = self._choose(runtime.span(0, 0))
            return self._choice

    def _choose(self, runtime: Runtime) -> tuple[Solver, str]:
        from wearline.solvers.analytic.renewal_reward import RenewalReward
        from wearline.solvers.finite_volume import FiniteVolume
        from wearline.solvers.markov import Exact

        given = (self.model, self.question, self.settings, self.seed)
        if self.settings.asked in ("auto", "exact") and not RENEWAL_REWARD.obstacle(self.model, self.question):
            return RenewalReward(*given), "the unit starts afresh after each replacement"
        match self.settings.asked:
            case "exact":
                return Exact(*given), "it was asked for"
            case "finite_volume":
                return FiniteVolume(*given), "it was asked for"
            case "monte_carlo":
                return self._simulation, "it was asked for"
        if isinstance(self.question, ReliabilityQuestion) and "shocks" in self.question.outputs:
            return self._simulation, "shock counts come from whole histories"

        not_exact = EXACT.obstacle(self.model, self.question)
        if not not_exact:
            exact = Exact(*given)
            exact.most_listed = _MOST_LISTED_IF_HIDDEN if self._is_rare else _MOST_LISTED
            building = chain_edges(self.model) * _SECONDS_TO_BUILD_AN_EDGE
            if is_sparse(self.model) and (building > _LONGEST_BUILD or not self._affords(building)):
                exact.most_states, building = _MOST_SEARCHED_IF_RARE if self._is_rare else _MOST_SEARCHED, 0.0
            if self._affords(building) and self._affords(building + exact.seconds_per_set(Ask())):
                return exact, "the model is a Markov chain"
            not_exact = "the exact solver would take too long"

        no_mesh = FINITE_VOLUME.obstacle(self.model, self.question)
        if not no_mesh:
            try:
                mesh = FiniteVolume(*given, affords=self._affords)
                mesh.try_nominal(runtime)
                return mesh, f"{not_exact}, and a mesh meets the tolerance without noise"
            except BeyondReach as error:
                no_mesh = error.reason
        return self._simulation, no_mesh if no_mesh == not_exact else f"{not_exact}, and {no_mesh}"

    def _affords(self, seconds: float) -> bool:
        """Whether a deterministic solver may take this long for one parameter set."""
        return seconds <= WORTH_WAITING_SECONDS or seconds <= self._allowance

    @cached_property
    def _allowance(self) -> float:
        is_rare = self._is_rare and not EXACT.obstacle(self.model, self.question)
        return max(self._simulation.seconds_per_set(Ask()), _RARE_SECONDS if is_rare else 0.0)

    @property
    def _is_rare(self) -> bool:
        is_safety_loop = isinstance(self.question, MaintenanceQuestion) and "Component.hidden" in self.model.features
        return is_safety_loop or bool(self.settings.relative_tolerance) or isinstance(self.question, JointQuestion)
