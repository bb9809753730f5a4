"""Signs that the records leave units out, or that their times are not what the request takes them for.

A fit from new assumes that every unit installed is in the table. One that failed before the records began seldom is,
and nothing marks its absence but that the units which are there seem never to have failed early.
"""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import Literal

import numpy as np
from scipy.special import pdtr

from wearline.analyses.estimation.fitting import Fit
from wearline.analyses.estimation.records.graph import Graph
from wearline.analyses.estimation.records.lives import Inspections, starts_of_runs
from wearline.analyses.estimation.shares import fitted_shares
from wearline.arrays import Bools, Floats
from wearline.spec.tables import DAY
from wearline.warnings import JobWarning

# A shortfall counts if it is this unlikely, and this share of all failures. A distribution whose tail fits badly
# makes smaller ones.
_CHANCE, _NOTABLE_SHARE = 2e-3, 0.07
# So many of the earliest failures may be strays, such as mistyped dates.
_STRAY_SHARE = 0.02
_GRID_POINTS = 9
# Records begin late if a unit was by then older than so many usual intervals between inspections.
_LONG_GAP = 3
_ASSUMPTION = (
    "The fit assumes that every failure since new is in the table. If earlier failures or replacements are missing, "
    "the lives are too long. Add them, or fit only the units that were installed after the records began. For a "
    "register of lives, 'life_fit' takes 'records_start'."
)
_ROWS_TO_JUDGE, _MOST = 5, 0.8


class _Units:
    """Each unit's first life, which is the only one that can have begun before the records."""

    def __init__(self, inspections: Inspections, graph: Graph) -> None:
        lives, self.ages = inspections.lives, inspections.ages
        self.final: Bools = graph.reaches.sum(axis=1) == 1
        own = np.flatnonzero(starts_of_runs(lives.unit) & (lives.born == 0))
        start, last = lives.first[own], lives.last[own]
        # The sighting that ends a life is the first in a final state.
        ends = start + np.add.reduceat(~self.final[lives.state], lives.first, dtype=np.int64)[own]
        self.failed, last = ends <= last, np.minimum(ends, last)
        self.count, self.state, self.sightings = lives.count[own], lives.state[last], last - start
        self.first_age, self.last_age = lives.age[start + 1], lives.age[last]
        self.middle_age = (lives.age[last - 1] + self.last_age) / 2
        steps = np.diff(lives.age)[(np.diff(lives.life) == 0) & (lives.age[:-1] > 0)]
        self.interval = float(np.median(steps)) if len(steps) else 0.0
        self.installed = self.ages.origins[lives.unit[own]] / self.ages.scale
        self.exact = bool(graph.exact[self.state[self.failed]].all())
        self.failures = self.total(self.failed)

    def total(self, chosen: Bools) -> float:
        return float(self.count[chosen].sum())

    def when(self, moment: float) -> str:
        if self.ages.dates:
            return str(date(1970, 1, 1) + timedelta(days=moment * self.ages.scale // DAY))
        return f"{'time' if self.installed.any() else 'age'} {moment:g}"


def doubts_about_records(fit: Fit, inspections: Inspections, graph: Graph) -> Iterator[JobWarning]:
    """For units that start new."""
    units = _Units(inspections, graph)
    if not units.failures:
        return

    def failed_by(ages: Floats) -> float:
        """How many of the units the fit has failed by these ages."""
        grid = np.unique(np.append(0.0, np.quantile(ages, np.linspace(0, 1, _GRID_POINTS))))
        if len(grid) == 1:
            return 0.0
        shares = fitted_shares(fit, graph, np.eye(graph.size)[0], grid)[:, units.final].sum(axis=1)
        return float(units.count @ np.interp(ages, grid, shares))

    yield from _late_start(units, failed_by)
    yield from _no_survivors(units, failed_by)


def doubts_about_times(inspections: Inspections, graph: Graph) -> Iterator[JobWarning]:
    """Inspections have their dates whatever they find. Failures on dates of their own were not found by one."""
    units = _Units(inspections, graph)
    lone = units.failed & ~graph.exact[units.state]
    if min(lone.sum(), (~units.failed).sum()) < _ROWS_TO_JUDGE:
        return
    ends = units.installed + units.last_age
    # A register's working units all end when it was exported, and its failures each have one row before that.
    closing = np.median(ends[~units.failed])
    closes = np.isclose(ends, closing, rtol=0, atol=1e-3 * units.last_age.max())
    earlier = ~closes & (ends < closing) & (units.sightings == 1)
    if closes[~units.failed].mean() > _MOST and earlier[lone].mean() > _MOST:
        yield JobWarning(
            "exact_times_suspected",
            f"The rows in {graph.quoted(int(units.state[lone][0]))} were taken as inspections, which say only that "
            "the change came at some earlier time. But they look like the times of the changes themselves. If "
            "so, the fit is wrong: list the state in 'exact_states'.",
        )


def _late_start(units: _Units, failed_by: Callable[[Floats], float]) -> Iterator[JobWarning]:
    for ages, early, when in _early_spans(units):
        seen, expected = units.total(early), _failed_at_later_rates(units, ages, early)
        # If all records begin at one young age, too few early failures speak only against the distribution.
        if np.ptp(ages) > 0 or ages.max() > _LONG_GAP * units.interval:
            expected = max(expected, failed_by(ages))
        if 2 * seen < expected >= seen + _NOTABLE_SHARE * units.failures and pdtr(seen, expected) < _CHANCE:
            yield JobWarning(
                "late_records",
                f"The records seem to begin in mid-life: they show {seen:,.0f} of the units failed {when}, where "
                f"the later rows imply about {expected:,.0f}. {_ASSUMPTION}",
            )
            return
    # Inspections cannot show whether the units that had failed long before are all there.
    if not units.exact and np.ptp(units.installed) > 0:
        start = (units.installed + units.first_age).min()
        ages = np.maximum(start - units.installed, 0)
        if ages.max() > _LONG_GAP * units.interval and failed_by(ages) > _NOTABLE_SHARE * units.failures:
            yield JobWarning(
                "late_records",
                f"The records begin in mid-life, at {units.when(start)}, when some units were old enough to have "
                f"failed. {_ASSUMPTION}",
            )


def _failed_at_later_rates(units: _Units, ages: Floats, early: Bools) -> float:
    """How many units fail by `ages`, at the hazard seen after those ages alone (Nelson-Aalen with late entry).

    Missing failures bend the fit towards themselves, but not this.
    """
    exits = units.last_age if units.exact else np.where(units.failed, units.middle_age, units.last_age)
    followed = ~early & (exits >= ages)
    ending = np.flatnonzero(followed & units.failed)
    ending = ending[np.argsort(exits[ending])]

    def up_to(own: Floats, side: Literal["left", "right"]) -> Floats:
        order = np.argsort(own[followed])
        totals = np.append(0.0, np.cumsum(units.count[followed][order]))
        return totals[np.searchsorted(own[followed][order], exits[ending], side)]

    at_risk = up_to(ages, "right") - up_to(exits, "left")
    hazard = np.append(0.0, np.cumsum(units.count[ending] / np.maximum(at_risk, _ROWS_TO_JUDGE)))
    return float(units.count @ -np.expm1(-hazard[np.searchsorted(exits[ending], ages)]))


def _early_spans(units: _Units) -> Iterator[tuple[Floats, Bools, str]]:
    """Ages before which records may not have been kept, and the units that may have failed by those ages."""
    at_first = units.failed & (units.sightings == 1)
    if units.exact:
        ends = units.installed + units.last_age
        for start in np.unique(np.quantile(ends[units.failed], [0, _STRAY_SHARE], method="lower")):
            ages = np.clip(start - units.installed, 0, units.last_age)
            yield ages, units.failed & (ends < start), f"before {units.when(start)}"
    else:
        start = (units.installed + units.first_age).min()
        ages = np.maximum(start - units.installed, 0)
        yield ages, at_first & (ages > 0), f"by their first row, for records from {units.when(start)}"
    # A table may hold only each unit's last sighting in a state. Its first row then says nothing of when records began.
    survivors = units.sightings[~units.failed]
    if np.mean(survivors > 1 if len(survivors) else units.sightings > 2) > 0.3:
        yield units.first_age, at_first, "by their first row"


def _no_survivors(units: _Units, failed_by: Callable[[Floats], float]) -> Iterator[JobWarning]:
    if not units.failed.all() or np.ptp(units.installed) == 0:
        return
    end = (units.installed + units.last_age).max()
    expected = units.failures - failed_by(end - units.installed)
    if expected >= _NOTABLE_SHARE * units.failures and pdtr(0, expected) < _CHANCE:
        yield JobWarning(
            "no_survivors",
            f"Every unit in the records has failed, though the fit expects about {expected:,.0f} still to work at "
            f"{units.when(end)}. If the units in service were left out, the lives are too short. Add a row for "
            "each.",
        )
