"""What each method of updating is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wearline.arrays import Array, Floats, Ints
from wearline.errors import Flaw
from wearline.figures import Ask, Path, level_key
from wearline.model import InvalidParameterSet, Model
from wearline.runtime import Runtime
from wearline.solvers.tallies import level_path
from wearline.solvers.updating.evidence import Evidence, Sighting
from wearline.solvers.updating.routes import reported
from wearline.solvers.updating.timeline import Timeline, timeline
from wearline.spec.request import SolverSettings
from wearline.warnings import JobWarning

RELIABILITY: Path = ("reliability",)
DENSITY: Path = ("density",)
MEAN: Path = ("mean",)
SQUARED_ERROR: Path = ("expected_squared_error",)

# An observation less likely than this is worth a word to the user.
_SURPRISE = 1e-12
_LEVELS_SHOWN = 8


def quantile_path(level: float) -> Path:
    return ("quantiles", level_key(level))


@dataclass(frozen=True, eq=False)
class Outlook:
    """The forecast that is wanted once the first `count` observations are known."""

    count: int
    now: float
    # Rising, without repeats.
    ahead: Floats
    levels: tuple[float, ...]
    # The life that the unit turned out to have left.
    true_life: float | None
    ask: Ask
    # It serves only to choose the default times, so a number of histories that the request states does not apply.
    is_scouting: bool = False

    @property
    def wants_curves(self) -> bool:
        return self.ask.wants("reliability") or self.ask.wants("density")

    @property
    def wants_states(self) -> bool:
        return self.ask.wants("states") or self.ask.wants("performance")

    @property
    def wants_error(self) -> bool:
        return self.true_life is not None and self.ask.wants(*SQUARED_ERROR)

    @property
    def wants_life(self) -> bool:
        return self.ask.wants("mean") or self.ask.wants("quantiles") or self.wants_error


class Posterior(NamedTuple):
    """Distinct combinations of the reported processes' states, one per row, and their probabilities."""

    states: Array
    probability: Floats
    error: Floats | None = None


@dataclass
class Forecast:
    """The figures of one outlook for one parameter set, as in `Figures`."""

    values: dict[Path, Floats] = field(default_factory=dict)
    errors: dict[Path, Floats] = field(default_factory=dict)
    deviations: dict[Path, Floats] = field(default_factory=dict)
    posterior: Posterior | None = None
    effective_sample_size: float | None = None
    warnings: list[JobWarning] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)


class Updater(ABC):
    """Bayes' rule on the observations, and the life that follows, for any parameter values."""

    # For `provenance`: the setting that chooses it, and its own name.
    method: str
    algorithm: str

    def __init__(self, model: Model, evidence: Evidence, settings: SolverSettings, seed: int) -> None:
        self.model, self.evidence, self.settings, self.seed = model, evidence, settings, seed

    @abstractmethod
    def forecasts(self, values: Floats, outlooks: Sequence[Outlook], sets: int, runtime: Runtime) -> list[Forecast]:
        """One for each outlook, in rising order of `count`. `sets` parameter sets share the time that is allowed."""

    @abstractmethod
    def seconds(self, outlooks: Sequence[Outlook]) -> float:
        """A rough cost of one parameter set on one core. It comes from counts, never from a clock."""

    @property
    def affordable_inspections(self) -> int:
        """How many of one inspection the default times may span."""
        return 100_000

    @property
    def note_on_renewals(self) -> str:
        """For the end of an error about an observation, since what an inspection found is easily dated too late."""
        note = " An observation follows any renewal at its time, so date what an inspection found just before it."
        return note if self.model.inspections else ""

    def own(self, values: Floats) -> Floats:
        """The values of the model's parameters, without the entry times."""
        return values[: len(self.model.parameters.names)]

    def timelines(self, values: Floats, outlooks: Sequence[Outlook]) -> list[Timeline]:
        return [timeline(self.evidence, outlook.count, values) for outlook in outlooks]

    def impossibility(self, values: Floats, filter_through: Callable[[Timeline], object]) -> InvalidParameterSet:
        """Names the first observation that cannot be. `filter_through` raises `Contradiction` for such a timeline."""

        def contradiction(count: int) -> Contradiction | None:
            try:
                filter_through(timeline(self.evidence, count, values))
            except Contradiction as found:
                return found
            return None

        possible, impossible = 0, len(self.evidence.sightings)
        while impossible - possible > 1:
            middle = (possible + impossible) // 2
            possible, impossible = (possible, middle) if contradiction(middle) else (middle, impossible)
        culprit, found = self.evidence.sightings[impossible - 1], contradiction(impossible)
        detail = (
            f"The model makes {culprit.described(self.model)} impossible"
            f"{' after the observations before it' if possible else ''}: its probability is 0, or rounds to 0. "
            f"{found.hint(culprit.performance, culprit.slack) if found else ''}"
            "Check the observation and its time unit, or give the model the transition or repair that explains it."
            f"{self.note_on_renewals}"
        )
        return InvalidParameterSet(Flaw(culprit.pointer, detail), values)


class Contradiction(Exception):
    """No probability is left. `levels` is what the performance could be just before, where one was read."""

    def __init__(self, levels: Floats | None = None) -> None:
        super().__init__()
        self.levels = levels

    def hint(self, reading: float | None, slack: float) -> str:
        if self.levels is None or not len(self.levels) or reading is None:
            return ""
        levels = np.unique(self.levels)
        distances = np.abs(levels - reading)
        if distances.min() <= slack:
            return ""
        nearest = dict.fromkeys(f"{level:.12g}" for level in np.sort(levels[np.argsort(distances)[:_LEVELS_SHOWN]]))
        return (
            f"The performance could then be {' or '.join(nearest)}{', among others' * (len(levels) > _LEVELS_SHOWN)}. "
        )


def surprise(model: Model, seen: Sighting | None, probability: float) -> tuple[JobWarning, ...]:
    """A warning about an observation that is possible, but only just."""
    if seen is None or probability >= _SURPRISE:
        return ()
    return (
        JobWarning(
            "unlikely_observation",
            f"The model gives {seen.described(model)} a probability below {_SURPRISE:g}, so the figures rest on "
            "the far tails of the model. Check the observation and its time unit.",
        ),
    )


class StateReader:
    """Turns distributions over joint states into the figures `states`, `performance` and `posterior`."""

    def __init__(self, model: Model, states_of: Callable[[str], Ints], performance: Floats | None) -> None:
        self._processes = reported(model)
        self._states = [states_of(process.path).astype(np.int16) for process in self._processes]
        self._levels = None if performance is None else np.unique(performance, return_inverse=True)

    def figures(self, vector: Floats) -> dict[Path, float]:
        shares: dict[Path, float] = {}
        for process, states in zip(self._processes, self._states, strict=True):
            totals = np.minimum(np.bincount(states, vector, len(process.states)), 1.0).tolist()
            shares |= {
                ("states", process.path, name): total for name, total in zip(process.states, totals, strict=True)
            }
        if self._levels:
            levels, inverse = self._levels
            for level, total in zip(levels.tolist(), np.bincount(inverse, vector).tolist(), strict=True):
                path = level_path(level)
                shares[path] = min(shares.get(path, 0.0) + total, 1.0)
        return shares

    def posterior(self, vector: Floats) -> Posterior:
        held = np.flatnonzero(vector)
        rows = np.array([states[held] for states in self._states], np.int16).reshape(-1, len(held)).T
        distinct, inverse = distinct_rows(rows)
        return Posterior(distinct, np.bincount(inverse, vector[held]).astype(float))


def distinct_rows(rows: Array) -> tuple[Array, Ints]:
    """The distinct rows of small whole numbers, in order, and which of them each row is."""
    codes = np.zeros(len(rows), np.int64)
    for column in rows.T:
        if codes.max(initial=0) > 2**46:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * (int(column.max(initial=0)) + 1) + column
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return rows[first], inverse


def over_time(series: Sequence[dict[Path, float]]) -> dict[Path, Floats]:
    return {path: np.array([shares[path] for shares in series]) for path in series[0]}


def squared_error(mean: float, mean_square: float, true_life: float) -> Floats:
    """E (life - true life)², as the variance plus the squared bias."""
    if np.isinf(mean):
        return np.array(np.inf)
    return np.array(max(mean_square - mean * mean, 0.0) + (mean - true_life) ** 2)
