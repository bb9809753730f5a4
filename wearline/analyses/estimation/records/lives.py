"""From a table of inspections to lives: the states that were seen from each start to each renewal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearline.analyses.estimation.records.graph import Graph
from wearline.arrays import Array, Bools, Floats, Ints
from wearline.errors import InvalidRequest, quote, suggest
from wearline.formats.tables import Ages, Labels, Records, open_table, read_ages
from wearline.formats.tables.covariates import Covariates, check_identified, covariate_columns, read_covariates
from wearline.formats.tables.failures import note_defaults, read_counts
from wearline.job import Job
from wearline.spec.estimation import MAX_TIME, EstimationRequest
from wearline.warnings import JobWarning

REQUIRED_ROLES = ("time", "state")
OPTIONAL_ROLES = ("unit", "count", "renewed")
# The table's row for a start that no row records.
_UNRECORDED = -1
# Each combination of covariates has a likelihood of its own. Their means may be this many deviations from 0.
_MOST_PATTERNS, _FARTHEST = 500, 8.0


class Changes(NamedTuple):
    """The distinct pairs of consecutive sightings, ordered by their earlier state."""

    source: Ints
    target: Ints
    elapsed: Floats
    copies: Floats


@dataclass(frozen=True)
class Lives:
    """Sightings, ordered by life and age. Each life begins with one at age 0, and has at least one more."""

    life: Ints
    age: Floats
    state: Ints
    # One entry per life: how many units it stands for, whose it is, and that unit's time at age 0.
    count: Floats
    unit: Ints
    born: Floats
    # The age until which it is in the records only because it stayed in the first state.
    entry: Floats

    def only(self, chosen: Bools) -> "Lives":
        kept, own = chosen[self.life], (self.count[chosen], self.unit[chosen], self.born[chosen], self.entry[chosen])
        return Lives((np.cumsum(chosen) - 1)[self.life[kept]], self.age[kept], self.state[kept], *own)

    @cached_property
    def first(self) -> Ints:
        """Each life's first sighting."""
        return np.flatnonzero(starts_of_runs(self.life))

    @property
    def last(self) -> Ints:
        return np.append(self.first[1:] - 1, len(self.life) - 1)

    @cached_property
    def changes(self) -> Changes:
        later = np.flatnonzero(~starts_of_runs(self.life))
        source, target, elapsed = self.state[later - 1], self.state[later], self.age[later] - self.age[later - 1]
        kept, count = merge_equal([source, target, elapsed], self.count[self.life[later]])
        return Changes(source[kept], target[kept], elapsed[kept], count)


@dataclass(frozen=True)
class Inspections:
    lives: Lives
    unit_names: list[str]
    ages: Ages
    row_count: int
    notes: list[JobWarning]
    # A row for each unit.
    covariates: Covariates


def starts_of_runs(*columns: Array) -> Bools:
    """Whether each row differs from the one before it."""
    starts: Bools = np.arange(len(columns[0])) == 0
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def merge_equal(columns: Sequence[Array], counts: Floats) -> tuple[Ints, Floats]:
    """One index for each distinct row, in sorted order, and the total count of the rows that equal it."""
    order = np.lexsort(columns[::-1])
    starts = np.flatnonzero(starts_of_runs(*(column[order] for column in columns)))
    return order[starts], np.add.reduceat(counts[order], starts)


def read_inspections(
    job: Job[EstimationRequest], graph: Graph, check: Callable[[], None] = lambda: None
) -> Inspections:
    records = open_table(job.request, "data", job.sources, REQUIRED_ROLES, OPTIONAL_ROLES, check)
    from_new = job.request.start == "new" or job.request.enters_late
    with records.gathering():
        units = records.units_or_rows()
        ages = read_ages(records, units, from_new)
        records.refuse(np.abs(ages.values) > MAX_TIME, "time", f"is beyond {MAX_TIME:g}. Use a longer time unit.")
        if from_new:
            records.refuse(ages.values < 0, "time", "is negative, but a unit is new at time 0. Correct it.")
        states, counts = _states(records, graph), _counts(records, units)
        renewed = records.flags("renewed") if records.has("renewed") else np.zeros(len(states), bool)
        covariates = _covariates(records, job.request.covariates, units)
    if not records.has("unit"):
        note_defaults(records, ["unit"], [*job.request.where, *job.request.covariates])
    # At one time, the first state comes last: it can only be a replacement's.
    rows = np.lexsort((~renewed, -states, ages.values, units.codes))
    check()
    rows = rows[starts_of_runs(units.codes[rows], ages.values[rows], states[rows])]
    firsts = rows[starts_of_runs(units.codes[rows])]
    lives, rows = _split(rows, units.codes[rows], ages.values[rows], states[rows], renewed[rows], counts, from_new)
    check()
    _check_order(records, graph, lives, rows, units)
    if job.request.enters_late:
        complaint = (
            f"is its unit's first row, but the time already spent in that state is unknown. With the distribution "
            f"'{job.request.distribution}', each unit must first be seen in {graph.quoted(0)}. Add a row "
            "for when its records began, or, for a register of lives, use 'life_fit' with 'records_start'."
        )
        records.refuse(np.isin(np.arange(len(states)), firsts) & (states > 0), "state", complaint)
        lives = replace(lives, entry=np.where(starts_of_runs(lives.unit), ages.values[firsts][lives.unit], 0.0))
    lives = _informative(lives)
    _check_covariates(covariates, lives, job.request.covariates)
    if unused := np.setdiff1d(np.flatnonzero(counts), lives.unit).tolist():
        records.notes.append(
            JobWarning(
                "units_left_out",
                f"Units with no row after their start were left out: {len(unused):,}, the first "
                f"{quote(units.names[unused[0]])}. If they have been in service since, add each one's latest state: "
                "without the units that lasted, lives come out too short.",
            )
        )
    if len({name.casefold() for name in units.names}) < len(units.names):
        records.notes.append(
            JobWarning(
                "unit_names_alike", "Some units' names differ only in letter case. They were taken as different units."
            )
        )
    return Inspections(lives, units.names, ages, len(states), records.notes, covariates)


def _covariates(records: Records, names: Sequence[str], units: Labels) -> Covariates:
    found = read_covariates(records, names)
    values = found.values[np.unique(units.codes, return_index=True)[1]]
    columns = dict(zip(names, covariate_columns(names, records.table.columns), strict=True))
    for term, differs in zip(found.terms, (found.values != values[units.codes]).T, strict=True):
        records.refuse(differs, columns[term.covariate], "differs from its unit's first row. Give a unit one value.")
    return replace(found, values=values)


def _check_covariates(covariates: Covariates, lives: Lives, names: Sequence[str]) -> None:
    if not names:
        return
    values = covariates.values[lives.unit]
    check_identified(covariates, values, lives.state[lives.last] != lives.state[lives.first], names, "changes of state")
    if (count := len(np.unique(values, axis=0))) > _MOST_PATTERNS:
        detail = f"The covariates take {count:,} combinations of values, and a fit takes {_MOST_PATTERNS}. Round them."
        raise InvalidRequest.at("/covariates", detail)
    for term, own in zip(covariates.terms, values.T, strict=True):
        if term.level is None and abs(own.mean()) > _FARTHEST * own.std():
            detail = f"The covariate {quote(term.key)} is far from 0, for which the parameters are given."
            raise InvalidRequest.at(
                "/covariates", f"{detail} Subtract a typical value from it, such as {own.mean():.4g}."
            )


def _states(records: Records, graph: Graph) -> Ints:
    labels = records.labels("state")
    found = {name: graph.states.find(name) for name in labels.names}

    def complaint_of(name: str) -> str | None:
        return f"is not one of the 'states'. {suggest(name, graph.states.names)}" if found[name] is None else None

    records.refuse_names(labels, "state", complaint_of)
    return np.array([state or 0 for state in found.values()], np.int64)[labels.codes]


def _counts(records: Records, units: Labels) -> Floats:
    """How many identical units each name stands for. One row of a unit is enough to say it."""
    counts = np.ones(len(units.names))
    if records.has("count"):
        stated = read_counts(records)
        given = ~np.isnan(stated)
        rows = np.flatnonzero(given)[::-1]
        counts[units.codes[rows]] = stated[rows]
        records.refuse(
            given & (stated != counts[units.codes]),
            "count",
            "differs from an earlier row of the same unit. Give each group of identical units its own name.",
        )
    return counts


def _split(
    rows: Ints, unit: Ints, time: Floats, state: Ints, renewed: Bools, counts: Floats, from_new: bool
) -> tuple[Lives, Ints]:
    """Cut the ordered rows into lives, and put a sighting of the first state before each life that starts new."""
    new_unit = starts_of_runs(unit)
    begins = np.flatnonzero(new_unit | np.roll(renewed, 1))
    replaced = ~new_unit[begins]
    born = np.where(replaced, time[begins - 1], 0.0 if from_new else time[begins])
    life = np.repeat(np.arange(len(begins)), np.diff(begins, append=len(rows)))
    added = begins[replaced | from_new]
    lives = Lives(
        life=np.insert(life, added, life[added]),
        age=np.insert(time - born[life], added, 0.0),
        state=np.insert(state, added, 0),
        count=counts[unit[begins]],
        unit=unit[begins],
        born=born,
        entry=np.zeros(len(begins)),
    )
    return lives, np.insert(rows, added, _UNRECORDED)


def _check_order(records: Records, graph: Graph, lives: Lives, rows: Ints, units: Labels) -> None:
    """Refuse the table's first row that cannot follow the sighting before it."""
    earlier, later = lives.state[:-1], lives.state[1:]
    at_once = lives.age[:-1] == lives.age[1:]
    impossible = (at_once & (earlier != later)) | ~graph.reaches[earlier, later]
    faulty = np.flatnonzero(impossible & (lives.life[:-1] == lives.life[1:]))
    if not len(faulty):
        return
    index = faulty[rows[faulty + 1].argmin()]
    unit, before = quote(units.names[lives.unit[lives.life[index]]]), graph.quoted(earlier[index])
    if rows[index] == _UNRECORDED:
        fault = "at this very time" if at_once[index] else "and no transitions lead from there to here"
        complaint = (
            f"is impossible: unit {unit} starts new in {before} {fault}. Correct it, or, if units did not start new, "
            "set 'start' to 'first_observation'."
        )
    elif at_once[index]:
        complaint = (
            f"contradicts row {records.row_number(rows[index])}, where unit {unit} is {before} at the same time. "
            "Correct one of them; if the unit was replaced then, mark the old one's row in a column 'renewed'."
        )
    else:
        complaint = (
            f"is impossible: unit {unit} was {before} earlier, in row {records.row_number(rows[index])}, and no "
            "transitions lead from there to here. If it was replaced, mark that row in a column 'renewed'; otherwise "
            "correct the state, or add to 'transitions'."
        )
    raise records.error(int(rows[index + 1]), "state", complaint)


def _informative(lives: Lives) -> Lives:
    """Without repeated sightings, and without lives that span no time or stand for no unit."""
    useful = (lives.age[lives.last] > lives.entry) & (lives.count > 0)
    if not useful.any():
        raise InvalidRequest.at(
            "/data", "No unit was seen after its start, so there is nothing to fit. Add later rows."
        )
    kept = starts_of_runs(lives.life, lives.age)
    return replace(lives, life=lives.life[kept], age=lives.age[kept], state=lives.state[kept]).only(useful)
