"""Places each expert's opinion in the life and the window that it is about."""

from dataclasses import replace

import numpy as np

from wearline.analyses.estimation.records.graph import Graph
from wearline.analyses.estimation.records.lives import Inspections
from wearline.analyses.estimation.records.windows import Opinion, Windows, windows_of
from wearline.errors import InvalidRequest, quote, suggest
from wearline.formats.tables import Ages, clean_label
from wearline.spec.estimation import EntryInterval, ExpertEntry, FuzzyEntry


def advised_windows(inspections: Inspections, graph: Graph, entries: list[ExpertEntry]) -> Windows:
    """The windows that the inspections allow, with the opinions about them."""
    windows = windows_of(inspections.lives, graph.exact)
    units = {name: code for code, name in enumerate(inspections.unit_names)} if entries else {}
    opinions: dict[tuple[int, int], Opinion] = {}
    for place, entry in enumerate(entries):
        pointer = f"/experts/{place}"
        if (unit := units.get(clean_label(entry.unit))) is None:
            known = suggest(entry.unit, inspections.unit_names[:5000])
            raise InvalidRequest.at(f"{pointer}/unit", f"The table has no unit {quote(entry.unit)}. {known}")
        state = graph.states.require(entry.state, f"{pointer}/state")
        opinion = _opinion(entry, place, inspections.ages, unit)
        life = _life_meant(entry, opinion, unit, state, inspections, windows)
        key = life, state - int(windows.initial[life]) - 1
        if key in opinions:
            raise InvalidRequest.at(
                pointer,
                f"Entry {opinions[key].place} of 'experts' already says when unit {quote(entry.unit)} entered "
                f"{quote(entry.state)}. Merge the two into one interval or fuzzy time.",
            )
        opinions[key] = opinion.shifted(float(inspections.lives.born[life]))
    windows = replace(windows, opinions=opinions)
    for (life, _), opinion in opinions.items():
        _check_order(windows, life, entries[opinion.place], opinion.place)
    return windows


def _opinion(entry: ExpertEntry, place: int, ages: Ages, unit: int) -> Opinion:
    entered, pointer = entry.entered, f"/experts/{place}/entered"
    if isinstance(entered, EntryInterval):
        given = [entered.lower, entered.lower, entered.upper, entered.upper]
    else:
        given = entered.points if isinstance(entered, FuzzyEntry) else [entered] * 3
    times = [ages.age_at(moment, unit, pointer) for moment in given]
    if times != sorted(times):
        listed = quote(list(dict.fromkeys(given)))
        raise InvalidRequest.at(pointer, f"The times {listed} are out of order. Give them from earliest to latest.")
    return Opinion((times[0], times[1], times[-2], times[-1]), place)


def _life_meant(
    entry: ExpertEntry, opinion: Opinion, unit: int, state: int, inspections: Inspections, windows: Windows
) -> int:
    """The one life of the unit whose inspections allow the opinion."""
    lives, pointer = inspections.lives, f"/experts/{opinion.place}"
    subject = f"unit {quote(entry.unit)} entered {quote(entry.state)}"
    allowed, fitting = [], []
    for life in range(*np.searchsorted(lives.unit, [unit, unit + 1]).tolist()):
        step = state - windows.initial[life] - 1
        if 0 <= step < windows.steps[life] and np.isfinite(windows.by[life, step]):
            after, by, born = float(windows.after[life, step]), float(windows.by[life, step]), float(lives.born[life])
            allowed.append(f"at {born + by:g}" if after == by else f"after {born + after:g} and by {born + by:g}")
            own = opinion.shifted(born)
            if (own.corners[0] < by and own.corners[-1] > after) or own.membership(by) > 0:
                fitting.append(life)
    if not allowed:
        detail = f"No inspection shows that {subject}. Remove the opinion, or add the row that shows it."
        raise InvalidRequest.at(f"{pointer}/state", detail)
    if len(fitting) != 1:
        fault = "fits several of its lives. Narrow it" if fitting else "contradicts them. Correct one or the other"
        raise InvalidRequest.at(
            f"{pointer}/entered",
            f"By the inspections, {subject} {', and '.join(allowed[:5])}. The expert's time, from "
            f"{opinion.corners[0]:g} to {opinion.corners[-1]:g}, {fault}.",
        )
    return fitting[0]


def _check_order(windows: Windows, life: int, entry: ExpertEntry, place: int) -> None:
    after, by = windows.narrowed(life)
    if (np.maximum.accumulate(after)[:-1] >= by[1:]).any():
        raise InvalidRequest.at(
            f"/experts/{place}/entered",
            f"The entry times of unit {quote(entry.unit)} leave no time for one of its states, or put them out of "
            "order. Widen or correct the experts' times.",
        )
