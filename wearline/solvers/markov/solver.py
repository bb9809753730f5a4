"""The exact solver: each question answered from one or more propagations along the chain."""

import math
from collections import defaultdict
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from wearline.arrays import Floats
from wearline.figures import Ask, Figures, Path, level_key
from wearline.model import check_constants
from wearline.model.validity import check_inspection_counts
from wearline.runtime import Runtime
from wearline.solvers import tallies
from wearline.solvers.failures import BeyondReach
from wearline.solvers.limits import MAX_LISTED_STATES, MAX_STATES
from wearline.solvers.markov.chain import Chain, Chains
from wearline.solvers.markov.costs import counted, maintenance_figures
from wearline.solvers.markov.instants import SYSTEM_BIT
from wearline.solvers.markov.life import life_of
from wearline.solvers.markov.propagation import STEP_TOLERANCE, Propagator
from wearline.solvers.questions import (
    ImportanceQuestion,
    JointQuestion,
    MaintenanceQuestion,
    ReliabilityQuestion,
    Solver,
)
from wearline.warnings import JobWarning

Row = dict[Path, Floats]

_LIFE_ERROR: Path = ("life", "relative_error")
# Below this many states a propagation holds the interpreter's lock, and threads would only queue for it.
_PARALLEL_STATES = 20_000
_LISTED_FOR_OUTAGES = 130
_SECONDS_TO_LIST_A_STATE = 1e-3


class Exact(Solver):
    """Solves Kolmogorov's forward equations, dp/dt = p Q(t), on the joint states that can be reached.

    Choose it whenever the model is a Markov chain of up to about a million states. Constant rates are solved to
    rounding, and rates that change with time to about eight digits. Tiny probabilities keep their relative accuracy.
    """

    # Listing states is slow, and so is finding that too many can be reached, so `auto` lowers these.
    most_listed, most_states = MAX_LISTED_STATES, MAX_STATES

    @cached_property
    def _chains(self) -> Chains:
        return Chains(self.model, self.question.horizon, self.question, self.most_listed, self.most_states)

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        check_constants(self.model, sets)
        check_inspection_counts(self.model, sets, self.question.horizon)
        first = self._chains.chain(sets[0], runtime)
        solve = partial(self._solve, ask=ask, runtime=runtime if len(sets) == 1 else runtime.span(0, 0))
        rows = []
        for row in runtime.parallel(solve, sets) if first.size > _PARALLEL_STATES else map(solve, sets):
            rows.append(row)
            runtime.progress(len(rows) / len(sets))
        figures = Figures(tallies.stack_sets(rows), provenance={"method": "exact", "states": first.size})
        if first.is_timed:
            figures.provenance["step_tolerance"] = STEP_TOLERANCE
        if isinstance(self.question, ReliabilityQuestion) and "shocks" in self.question.outputs:
            figures.warnings.append(tallies.NO_SHOCK_COUNTS)
        if _LIFE_ERROR in figures.values:
            self._report_life_error(figures, figures.values.pop(_LIFE_ERROR))
        return figures

    def seconds_per_set(self, ask: Ask) -> float:
        runtime, question = Runtime(1), self.question
        try:
            chain = self._chains.chain(self.model.parameters.nominal, runtime)
        except BeyondReach:
            return math.inf
        stops = len(question.edges if isinstance(question, MaintenanceQuestion) else question.times)
        inspections = sum(question.horizon / every for _, every in chain.calendars)
        if isinstance(question, MaintenanceQuestion) and question.long_run:
            return 2e-3 + chain.size * (_SECONDS_TO_LIST_A_STATE + 1e-3 * len(chain.calendars))
        one_pass = Propagator(chain, runtime).seconds(question.horizon, stops + inspections)
        if chain.size < 50 and not chain.is_timed:
            # Small chains reuse their matrices.
            one_pass = min(one_pass, 3e-4 * stops + 3e-5 * inspections)
        passes = 1 if isinstance(question, MaintenanceQuestion | JointQuestion) or ask.wanted else 2
        if isinstance(question, ReliabilityQuestion) and "life" in question.outputs and ask.wants("life"):
            passes += 10 + 8 * len(question.quantiles)
        return 5e-4 + self._chains.lists_states * chain.size * _SECONDS_TO_LIST_A_STATE + passes * one_pass

    def _report_life_error(self, figures: Figures, error: Floats) -> None:
        if error.max() > 1e-7:
            for path, values in figures.values.items():
                if path[0] == "life":
                    figures.errors[path] = np.where(np.isfinite(values), values, 0) * np.minimum(error, 1)
        if error.max() > self.settings.share_tolerance:
            figures.warnings.append(
                JobWarning(
                    "null_or_extrapolated_life",
                    "Some systems were still working as far as the life could be followed, and not failing at a "
                    "settled rate. The life figures beyond that point are extrapolated, or null, and may miss the "
                    "tolerance.",
                )
            )

    def _solve(self, values: Floats, ask: Ask, runtime: Runtime) -> Row:
        chain, question = self._chains.chain(values, runtime), self.question
        match question:
            case MaintenanceQuestion():
                return self._maintenance(chain, question, ask, runtime)
            case JointQuestion():
                return _joint(chain, question, runtime)
            case ImportanceQuestion():
                return _importance(chain, question, runtime)
        row = self._survival(chain, question, ask, runtime.span(0, 0.4))
        if any(ask.wants(head) for head in ("components", "states", "performance", "watched")):
            row |= _all_histories(chain, question, ask, runtime.span(0.4, 0.9))
        if "life" in question.outputs and ask.wants("life"):
            life = life_of(chain, None, 0.0, question.quantiles, runtime)
            row |= {("life", "mean"): np.array(life.mean), _LIFE_ERROR: np.array(life.relative_error)}
            for level, time in zip(question.quantiles, life.quantiles, strict=True):
                row["life", "quantiles", level_key(level)] = time
        return row

    def _maintenance(self, chain: Chain, question: MaintenanceQuestion, ask: Ask, runtime: Runtime) -> Row:
        """Outages are attributed only by listed states, so a small chain is listed for that."""
        is_small = chain.size <= _LISTED_FOR_OUTAGES and "reads.time" not in self.model.features
        if (
            not self._chains.lists_states
            and is_small
            and chain.failed.any()
            and ask.wants("unavailability", "by_component")
        ):
            with suppress(BeyondReach):
                return maintenance_figures(
                    Chain(self._chains, self._chains.listed(chain.values, runtime), [], chain.values), question, runtime
                )
        return maintenance_figures(chain, question, runtime)

    def _survival(self, chain: Chain, question: ReliabilityQuestion, ask: Ask, runtime: Runtime) -> Row:
        wants_causes = ask.wants("causes") or ask.wants("sources")
        sources = [path for path in counted(chain) if path[0] == "sources" and wants_causes]
        failures = [tallies.SYSTEM_FAILURES] if ask.wants("unreliability") else []
        propagator = Propagator(chain, runtime, chain.failed, SYSTEM_BIT, [*sources, *failures])
        series: dict[Path, list[float]] = defaultdict(list)
        for time, vector in zip(question.times, propagator.through(question.times), strict=True):
            series["reliability",].append(min(vector[: chain.size].sum(), 1.0))
            if failures:
                # The tally keeps its digits, and the difference is the more exact where it is not small.
                lost = 1 - series["reliability",][-1]
                series["unreliability",].append(lost if lost > 1e-4 else vector[propagator.rows[failures[0]]])
            if "density" in question.outputs:
                series["density",].append(_density(chain, vector[: chain.size], time))
            for path in sources:
                series[path].append(vector[propagator.rows[path]])
        row = {path: np.array(values) for path, values in series.items()}
        causes = {path: row.pop(path) for path in sources}
        return row | (tallies.cause_figures(self.model, question, causes, question.times.shape) if wants_causes else {})


def _density(chain: Chain, vector: Floats, time: float) -> float:
    """Undefined where a rate is, as that of a Weibull law with a shape below 1 is at time 0."""
    held = vector > 0
    return float(vector[held] @ chain.failure_rates(time)[held])


def _all_histories(chain: Chain, question: ReliabilityQuestion, ask: Ask, runtime: Runtime) -> Row:
    """The figures that go on after the system has failed."""
    model, times = chain.model, question.times
    processes = [process for process in chain.structure.space.processes.values() if process.is_reported]
    states = {process.path: chain.states_of(process.path).astype(np.int16) for process in processes}
    failed = {name: chain.component_failed(name) for name, each in model.components.items() if each.is_reported}
    row: Row = defaultdict(lambda: np.zeros(len(times)))
    for index, vector in enumerate(Propagator(chain, runtime.span(0, 0.5)).through(times)):
        for name, down in failed.items():
            row["components", name, "reliability"][index] = min(vector[~down].sum(), 1.0)
        for process in processes:
            shares = np.bincount(states[process.path], vector, len(process.states))
            for state, share in zip(process.states, shares, strict=True):
                row["states", process.path, state][index] = min(share, 1.0)
        if "performance" in question.outputs and model.performance:
            levels, inverse = np.unique(chain.evaluate(model.performance, times[index]), return_inverse=True)
            for level, share in zip(levels, np.bincount(inverse, vector), strict=True):
                row[tallies.level_path(level)][index] += share
        for name, quantity in question.watch.items():
            held = vector > 0
            found = chain.structure.space.evaluate(quantity, chain.structure.codes[held], chain.values, times[index])
            values = np.broadcast_to(found, vector[held].shape)
            row["watched", name, "mean"][index] = values @ vector[held]
            quantiles = tallies.weighted_quantiles(values, vector[held], question.quantiles)
            for level, value in zip(question.quantiles, quantiles, strict=True):
                row["watched", name, "quantiles", level_key(level)][index] = value
    for name, down in failed.items():
        if ask.wants("components", name) and name in chain.structure.bits and model.may_recover(name):
            propagator = Propagator(chain, runtime.span(0, 0), down, chain.structure.bits[name])
            row["components", name, "reliability"] = np.minimum([each.sum() for each in propagator.through(times)], 1.0)
    return dict(row)


def _joint(chain: Chain, question: JointQuestion, runtime: Runtime) -> Row:
    truths = np.array([chain.holds(event) for event in question.events], bool).reshape(-1, chain.size)
    packed = np.packbits(np.vstack([truths, np.zeros(chain.size, bool)]), axis=0).T.copy()
    _, first, inverse = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    shares = np.array([np.bincount(inverse, vector) for vector in Propagator(chain, runtime).through(question.times)])
    digits = (truths[:, first].T + ord("0")).astype(np.uint8)
    return {
        ("joint", row.tobytes().decode()): np.minimum(share, 1) for row, share in zip(digits, shares.T, strict=True)
    }


def _importance(chain: Chain, question: ImportanceQuestion, runtime: Runtime) -> Row:
    space, times = chain.structure.space, question.times
    conditions = {}
    for name, component in chain.model.components.items():
        if component.is_reported:
            key = sum(chain.states_of(each.path) * space.strides[each.path] for each in component.processes)
            conditions[name] = np.unique(key, return_inverse=True)[1].astype(np.int32)
    row: Row = defaultdict(lambda: np.zeros(len(times)))
    passes = (
        Propagator(chain, runtime).through(times),
        Propagator.of_survivors(chain, runtime.span(0, 0)).through(times),
    )
    for index, (everyone, survivors) in enumerate(zip(*passes, strict=True)):
        reliability = row["reliability",][index] = min(survivors.sum(), 1.0)
        for name, condition in conditions.items():
            deviations = np.bincount(condition, survivors - reliability * everyone)
            row["components", name, "mad"][index] = np.abs(deviations).sum()
    return dict(row)
