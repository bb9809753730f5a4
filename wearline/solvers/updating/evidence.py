"""The observations, checked against the model and put in order of time. Imports no numba."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from wearline.arrays import Array, Bools, Floats
from wearline.errors import InvalidRequest, pointer_to, quote, shorten
from wearline.model import Model, imprecise_value
from wearline.solvers.updating.routes import arrows, can_return, discrete
from wearline.spec.remaining_life import Observation
from wearline.spec.values import Fuzzy, Imprecise, Interval
from wearline.warnings import JobWarning

PERFORMANCE_MATCH = 1e-9


class Entry(NamedTuple):
    """A claim that a process entered a state between two times, and stayed until it was seen."""

    path: str
    state: int
    lower: float
    upper: float
    # The process was seen in another state at `lower`, so it entered just after.
    follows_lower: bool
    # The parameter that holds the time, if it is imprecise.
    column: str | None


@dataclass(frozen=True, eq=False)
class Sighting:
    """A checked observation. `index` is its place in the request."""

    index: int
    time: float
    states: Mapping[str, int]
    performance: float | None
    slack: float
    working: bool | None
    entries: tuple[Entry, ...]

    @property
    def pointer(self) -> str:
        return pointer_to("/observations", self.index)

    def admits(
        self, count: int, states_of: Callable[[str], Array], failed: Bools, performance: Callable[[], Floats]
    ) -> Bools:
        """Which of `count` states or particles agree with what was seen at this moment."""
        agrees = np.ones(count, bool)
        for path, state in self.states.items():
            agrees &= states_of(path) == state
        if self.working is not None:
            agrees &= failed != self.working
        if self.performance is not None:
            agrees &= np.abs(performance() - self.performance) <= self.slack
        return agrees

    def described(self, model: Model) -> str:
        facts = [f"performance {self.performance:.12g}"] if self.performance is not None else []
        facts += [] if self.working is None else ["never failed" if self.working else "failed"]
        entered = {entry.path: f" since {_span(entry.lower, entry.upper)}" for entry in self.entries}
        for path, state in self.states.items():
            facts.append(f"{path} in {quote(discrete(model, path).states[state])}{entered.get(path, '')}")
        return f"observation {self.index} (at time {self.time:.9g}: {shorten(', '.join(facts), 400)})"


class Evidence:
    """`parameters` are the model's, and then one for each imprecise entry time, named by its JSON Pointer."""

    def __init__(self, model: Model, observations: list[Observation]) -> None:
        self.model = model
        self.warnings: list[JobWarning] = []
        self.sightings: list[Sighting] = []
        self._imprecise: dict[str, Imprecise] = {}
        self._routes = cache(self._find_routes)
        # The latest run of sightings of each process.
        self._runs: dict[str, _Run] = {}
        self._columns: dict[tuple[str, int, float, float, str], str] = {}
        for index, observation in sorted(enumerate(observations), key=lambda entry: entry[1].time):
            self.sightings.append(self._sighting(index, observation))
        self.parameters = model.parameters.updated(self._imprecise, lambda name: name)

    @property
    def entries(self) -> Iterator[Entry]:
        return (entry for sighting in self.sightings for entry in sighting.entries)

    def time_after(self, count: int) -> float:
        """The time from which life is counted, once `count` observations are known."""
        return self.sightings[count - 1].time if count else 0.0

    def _sighting(self, index: int, seen: Observation) -> Sighting:
        pointer = pointer_to("/observations", index)
        if seen.performance is not None and self.model.performance is None:
            raise InvalidRequest.at(
                pointer_to(pointer, "performance"),
                "The observation gives a 'performance', but the model's system has none. Give the system a "
                "'performance' and a 'demand', or observe 'working' or 'states'.",
            )
        states = {
            path: self.model.scope.state(path, name, pointer_to(pointer, "states", path))
            for path, name in seen.states.items()
        }
        for path, state in states.items():
            run = self._runs.get(path)
            if run and run.state == state:
                self._runs[path] = run._replace(last=seen.time)
            else:
                self._runs[path] = _Run(state, seen.time, seen.time, run.last if run else None)
        entries = tuple(
            self._entry(path, given, pointer_to(pointer, "entered", path)) for path, given in seen.entered.items()
        )
        slack = max(PERFORMANCE_MATCH * abs(seen.performance or 0.0), seen.performance_tolerance or 0.0)
        return Sighting(index, seen.time, states, seen.performance, slack, seen.working, entries)

    def _entry(self, path: str, given: float | Interval | Fuzzy, pointer: str) -> Entry:
        run = self._runs[path]
        name = quote(discrete(self.model, path).states[run.state])
        lower, upper = _support(given)
        earliest, (latest, why_latest) = run.elsewhere or 0.0, self._latest(path, run)
        if lower > latest or upper < earliest:
            reason = why_latest
            if upper < earliest:
                reason = f"it was seen in another state at {earliest:.9g}" if earliest else "time starts at 0"
            raise InvalidRequest.at(
                pointer,
                f"The observation says that {path} 'entered' {name} at {_span(lower, upper)}, but {reason}. "
                "Correct it, counting from when the unit was new.",
            )
        if lower < earliest or upper > latest:
            lower, upper = max(lower, earliest), min(upper, latest)
            self.warnings.append(
                JobWarning(
                    "entry_time_clipped",
                    f"The entry time at {pointer} was clipped to {_span(lower, upper)}, which the observations allow.",
                )
            )
        column = None
        if not isinstance(given, float):
            # The same opinion, repeated at a later inspection, is one unknown and not two.
            column = self._columns.setdefault((path, run.state, lower, upper, repr(given)), pointer)
            self._imprecise[column] = _clipped(given, lower, upper, pointer)
        return Entry(path, run.state, lower, upper, lower == run.elsewhere, column)

    def _latest(self, path: str, run: "_Run") -> tuple[float, str]:
        can_enter, can_enter_again = self._routes(path, run.state)
        if not can_enter and run.state in discrete(self.model, path).initial:
            return 0.0, "it can be in that state only from the start, at 0"
        latest = run.last if can_enter_again else run.first
        return latest, f"it was already seen in that state at {latest:.9g}"

    def _find_routes(self, path: str, state: int) -> tuple[bool, bool]:
        jumps = arrows(self.model, discrete(self.model, path))
        return any(target == state for _, target in jumps), can_return(jumps, state)


class _Run(NamedTuple):
    """Successive sightings of a process in one state."""

    state: int
    first: float
    last: float
    # When it was last seen in another state.
    elsewhere: float | None


def _support(given: float | Interval | Fuzzy) -> tuple[float, float]:
    if isinstance(given, Interval):
        return given.lower, given.upper
    return (given.points[0], given.points[-1]) if isinstance(given, Fuzzy) else (given, given)


def _clipped(given: Interval | Fuzzy, lower: float, upper: float, pointer: str) -> Interval | Fuzzy:
    """A fuzzy time keeps its points, so that its cuts keep their levels; its values are clipped as they are used."""
    if isinstance(given, Interval):
        given = given.model_copy(update={"lower": lower, "upper": upper})
    return given.model_copy(update={"nominal": min(max(imprecise_value(given, pointer)[1], lower), upper)})


def _span(lower: float, upper: float) -> str:
    return f"{lower:.9g}" if lower == upper else f"{lower:.9g} to {upper:.9g}"
