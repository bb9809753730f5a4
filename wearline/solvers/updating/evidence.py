"""The observations, checked against the model and put in order of time. Imports no numba."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from wearline.arrays import Array, Bools, Floats
from wearline.errors import InvalidRequest, pointer_to, quote, shorten, suggest
from wearline.expressions import leaves
from wearline.model import Model, imprecise_value
from wearline.model.groups import owner_of
from wearline.model.quantities import Quantity
from wearline.solvers.updating.routes import arrows, can_return, discrete
from wearline.solvers.updating.unknowns import Unknowns
from wearline.spec.remaining_life import Measurement, Observation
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


class Source(NamedTuple):
    """Where an observation stands in the request, in words and as a pointer."""

    name: str
    pointer: str


class Reading(NamedTuple):
    written: str
    quantity: Quantity
    value: float
    sd: float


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
    source: Source
    # Of findings that can be wrong: by process, one for each state, the greatest of them 1.
    likelihoods: Mapping[str, Floats]
    readings: tuple[Reading, ...]
    renewed: tuple[str, ...]

    @property
    def pointer(self) -> str:
        return self.source.pointer

    def likelihood(self, count: int, states_of: Callable[[str], Array]) -> Floats:
        """Of the findings that can be wrong, for each of `count` states or particles."""
        weights = np.ones(count)
        for path, by_state in self.likelihoods.items():
            weights *= by_state[states_of(path).astype(np.intp)]
        return weights

    def admits(
        self, count: int, states_of: Callable[[str], Array], failed: Bools, performance: Callable[[], Floats]
    ) -> Bools:
        """Which of `count` states or particles agree with what was seen at this moment."""
        agrees = np.ones(count, bool)
        for path, state in self.states.items():
            agrees &= states_of(path) == state
        if self.likelihoods:
            agrees &= self.likelihood(count, states_of) > 0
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
        facts += [f"a finding on {path}" for path in self.likelihoods]
        facts += [f"{each.written} read as {each.value:.9g}" for each in self.readings]
        return f"{self.source.name} (at time {self.time:.9g}: {shorten(', '.join(facts), 400)})"


class Evidence:
    """`parameters` are the model's, and then one for each imprecise entry time, named by its JSON Pointer.

    Those that are learned are precise there, since the updater integrates over them.
    """

    def __init__(
        self, model: Model, observations: list[Observation], learn: Sequence[str] = (), sources: Sequence[Source] = ()
    ) -> None:
        self.model, self.unknowns, self._sources = model, Unknowns(model, learn), sources
        # When each component was last renewed.
        self._renewed: dict[str, float] = {}
        self.warnings: list[JobWarning] = []
        self.sightings: list[Sighting] = []
        self._imprecise: dict[str, Imprecise] = {}
        self._routes = cache(self._find_routes)
        # The latest run of sightings of each process.
        self._runs: dict[str, _Run] = {}
        self._columns: dict[tuple[str, int, float, float, str], str] = {}
        for index, observation in sorted(enumerate(observations), key=lambda entry: entry[1].time):
            self.sightings.append(self._sighting(index, observation))
        parameters = model.parameters.updated(self._imprecise, lambda name: name)
        imprecise = {name: value for name, value in parameters.imprecise.items() if name not in self.unknowns.priors}
        self.parameters = replace(parameters, imprecise=imprecise)

    @property
    def entries(self) -> Iterator[Entry]:
        return (entry for sighting in self.sightings for entry in sighting.entries)

    def time_after(self, count: int) -> float:
        """The time from which life is counted, once `count` observations are known."""
        return self.sightings[count - 1].time if count else 0.0

    def is_fresh_start(self, sighting: Sighting) -> bool:
        """Whether its renewal leaves nothing that the observations before it could tell of."""
        is_whole = len(sighting.renewed) == len(self.model.components)
        return is_whole and forgets_when_renewed(self.model) and not self.unknowns.priors

    def since_fresh_start(self, count: int) -> tuple[list[Sighting], float]:
        """Of the first `count` observations, those that still matter, and when the unit that they are of was new."""
        for place in range(count, 0, -1) if self._renewed else ():
            if self.is_fresh_start(self.sightings[place - 1]):
                return self.sightings[place:count], self.sightings[place - 1].time
        return self.sightings[:count], 0.0

    def age_after(self, count: int) -> float:
        """`time_after` on the updater's clock, which a fresh start sets back to 0."""
        return self.time_after(count) - self.since_fresh_start(count)[1]

    def _likelihoods(self, path: str, finding: Mapping[str, float], pointer: str) -> Floats:
        weights = np.zeros(len(self.model.scope.multi_state(path, pointer).states))
        for name, likelihood in finding.items():
            weights[self.model.scope.state(path, name, pointer_to(pointer, name))] = likelihood
        return np.asarray(weights / weights.max())

    def _reading(self, written: str, given: Measurement, pointer: str) -> Reading:
        quantity = self.model.scope.quantity(written, pointer, f"measured expression {quote(written)}")
        if quantity.node.is_constant and not any(node.name in self.unknowns.priors for node in leaves(quantity.node)):
            detail = (
                f"{quote(written)} is a constant, so a reading of it teaches nothing. List it in 'learn', or remove it."
            )
            raise InvalidRequest.at(pointer, detail)
        return Reading(written, quantity, given.value, given.sd)

    def _renew(self, seen: Observation, pointer: str) -> tuple[str, ...]:
        known = self.model.scope.spec.components
        for place, name in enumerate(seen.renewed):
            if name not in known:
                detail = f"Unknown component {quote(name)}. {suggest(name, known)}"
                raise InvalidRequest.at(pointer_to(pointer, "renewed", place), detail)
            self._renewed[name] = seen.time
            for process in self.model.components[name].processes:
                self._runs.pop(process.path, None)
        return tuple(dict.fromkeys(seen.renewed))

    def _sighting(self, index: int, seen: Observation) -> Sighting:
        source = self._sources[index] if self._sources else Source(f"observation {index}", f"/observations/{index}")
        pointer = source.pointer
        if seen.performance is not None and self.model.performance is None:
            raise InvalidRequest.at(
                pointer_to(pointer, "performance"),
                "The observation gives a 'performance', but the model's system has none. Give the system a "
                "'performance' and a 'demand', or observe 'working' or 'states'.",
            )
        states = {
            path: self.model.scope.state(path, name, pointer_to(pointer, "states", path))
            for path, name in seen.states.items()
            if isinstance(name, str)
        }
        likelihoods = {
            path: self._likelihoods(path, finding, pointer_to(pointer, "states", path))
            for path, finding in seen.states.items()
            if isinstance(finding, dict)
        }
        readings = tuple(
            self._reading(written, given, pointer_to(pointer, "measured", written))
            for written, given in seen.measured.items()
        )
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
        renewed = self._renew(seen, pointer)
        return Sighting(
            index,
            seen.time,
            states,
            seen.performance,
            slack,
            seen.working,
            entries,
            source,
            likelihoods,
            readings,
            renewed,
        )

    def _entry(self, path: str, given: float | Interval | Fuzzy, pointer: str) -> Entry:
        run = self._runs[path]
        name = quote(discrete(self.model, path).states[run.state])
        lower, upper = _support(given)
        new_at = self._renewed.get(owner_of(path), 0.0)
        earliest, (latest, why_latest) = run.elsewhere or new_at, self._latest(path, run, new_at)
        if lower > latest or upper < earliest:
            reason = why_latest
            if upper < earliest:
                reason = f"it was seen in another state at {earliest:.9g}" if earliest else "time starts at 0"
                reason = f"it was renewed at {new_at:.9g}" if earliest == new_at > 0 else reason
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

    def _latest(self, path: str, run: "_Run", new_at: float) -> tuple[float, str]:
        can_enter, can_enter_again = self._routes(path, run.state)
        if not can_enter and run.state in discrete(self.model, path).initial:
            return new_at, f"it can be in that state only from the start, at {new_at:.9g}"
        latest = run.last if can_enter_again else run.first
        return latest, f"it was already seen in that state at {latest:.9g}"

    def _find_routes(self, path: str, state: int) -> tuple[bool, bool]:
        jumps = arrows(self.model, discrete(self.model, path))
        return any(target == state for _, target in jumps), can_return(jumps, state)


def forgets_when_renewed(model: Model) -> bool:
    """Whether the model starts afresh once all its components are new: it has no calendar, and no stores."""
    return not (model.inspections or model.planned or model.crews or model.spares or "reads.time" in model.features)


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
