"""Plots and tables of figures that are lists over time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from app.reports.content import BLUE, COLOURS, Band, Chart, Line, Mark, Table, styled
from app.reports.subject import Figure, Subject, floats
from app.reports.wording import level, number
from wearline.arrays import Floats
from wearline.results.common import PerformanceLevel, Result, StateShares
from wearline.results.computed import Computed

Item = TypeVar("Item")

MOST_LINES = len(COLOURS)
_TABLE_ROWS, _WHOLE_TABLE = 11, 16
# A curve that stays below this share of another would lie on the axis, unless the scale is logarithmic.
_FLAT = 0.02
_DECADES_BELOW_PEAK = 4


def evenly(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, with the first and the last. Steps are equal where that costs few items."""
    if len(items) <= most:
        return list(items)
    gaps = len(items) - 1
    count = next((count for count in range(most, most // 2 + 1, -1) if gaps % (count - 1) == 0), most)
    return [items[round(index * gaps / (count - 1))] for index in range(count)]


def bound_bands(figure: Figure, x: Floats, pick: Any = slice(None)) -> list[Band]:
    """Nested bands for the bounds of a list, widest first. `pick` indexes the list's entries for `x`."""
    if not (bounds := figure.bounds):
        return []
    pairs, percentiles = [("Bounds", bounds.lower, bounds.upper)], bounds.percentiles or {}
    if cuts := sorted(bounds.cuts or (), key=lambda cut: cut.alpha):
        inner = [cut for cut in cuts if not np.array_equal(cut.lower, cut.upper, equal_nan=True)]
        pairs = pairs * (cuts[0].alpha > 0 or not inner)
        pairs += [(f"α = {cut.alpha:g}", cut.lower, cut.upper) for cut in evenly(inner, 4)]
    elif len(levels := sorted(percentiles, key=float)) > 1:
        least, greatest = percentiles[levels[0]], percentiles[levels[-1]]
        pairs.append((f"Percentiles {level(levels[0])} to {level(levels[-1])}", least.lower, greatest.upper))
    return [
        Band(label, x, lower[pick], upper[pick], strength=0.17 + 0.14 * index)
        for index, (label, lower, upper) in enumerate(pairs)
    ]


class Course:
    """The lists of one result that share a list of times, which the user may have given in any order."""

    def __init__(self, subject: Subject[Result], given: Floats, name: str = "Time") -> None:
        self.subject = subject
        self.order = np.argsort(given, kind="stable")
        self.times = given[self.order]
        self.label = subject.unit.label(name)
        # The last of equal times, since that is the entry which has a curve of belief.
        self.last = int(self.order[-1])
        self.end = subject.unit.of(number(self.times[-1], 6))

    def final(self, computed: Computed) -> Figure:
        return self.subject.figure(computed).at(self.last)

    def marks(self, figure: Figure, name: str, within: tuple[float, float] = (0, np.inf)) -> list[Mark]:
        """The figure's line, on its bounds or else on its margin."""
        values, margin = figure.value[self.order], figure.margin[self.order]
        if figure.bounds:
            return [*bound_bands(figure, self.times, self.order), Line("Nominal", self.times, values, "#003c5f")]
        if not margin.any():
            return [Line("", self.times, values)]
        what = "95% interval" if self.subject.is_simulated else "Estimated error"
        if np.nanmax(margin) < 0.004 * np.ptp(np.nan_to_num(values)):
            what += ", narrower than the line"
        lower, upper = np.clip([values - margin, values + margin], *within)
        return [Line(name, self.times, values, BLUE), Band(what, self.times, lower, upper)]

    def chart(self, title: str, y_label: str, figure: Figure, is_probability: bool = True) -> Chart:
        marks = self.marks(figure, y_label.partition(" (")[0], (0, 1 if is_probability else np.inf))
        least = np.nanmin([*figure.value, *(figure.bounds.lower if figure.bounds else ()), np.inf])
        return Chart(title, self.label, y_label, marks, from_zero=least < 0.6 or not is_probability)

    def lines(self, title: str, y_label: str, named: dict[str, Floats], keep_order: bool = False) -> Chart:
        """Several lists, or those with the highest peaks if they are too many."""
        peaks = {name: float(np.nan_to_num(values).max()) for name, values in named.items()}
        chosen = sorted(peaks, key=lambda name: -peaks[name])[:MOST_LINES]
        chosen = [name for name in named if name in chosen] if keep_order else chosen
        lines = [styled(index, name, self.times, named[name][self.order]) for index, name in enumerate(chosen)]
        note = f"The highest {MOST_LINES} of {len(named):,}." if len(named) > MOST_LINES else ""
        chart = Chart(title, self.label, y_label, lines, note, from_zero=True)
        heights = [peaks[name] for name in chosen if peaks[name] > 0]
        return logarithmic(chart, min(heights)) if heights and min(heights) < _FLAT * max(heights) else chart

    def table(self, title: str, columns: dict[str, Figure]) -> Table:
        shown = evenly(range(len(self.times)), _TABLE_ROWS if len(self.times) > _WHOLE_TABLE else _WHOLE_TABLE)
        header, cells = [self.label], [[number(self.times[row], 6) for row in shown]]
        for name, figure in columns.items():
            entries = [figure.at(self.order[row]) for row in shown]
            header += [name, "Bounds"] if figure.bounds else [name]
            cells.append(list(map(str, entries)))
            cells += [[entry.span for entry in entries]] if figure.bounds else []
        note = f"{len(shown)} of the {len(self.times):,} times. The CSV has all." * (len(shown) < len(self.times))
        return Table(title, header, list(zip(*cells, strict=True)), note, text_columns=())


def logarithmic(chart: Chart, lowest_peak: float) -> Chart:
    """The chart on a logarithmic scale that ends a few decades below the lowest of its curves' peaks."""
    floor = lowest_peak / 10**_DECADES_BELOW_PEAK

    def cut(mark: Mark) -> Mark:
        if isinstance(mark, Band):
            upper = np.where(floats(mark.upper) < floor, np.nan, floats(mark.upper))
            return replace(mark, lower=np.where(floats(mark.lower) < floor, 0, floats(mark.lower)), upper=upper)
        if isinstance(mark, Line):
            return replace(mark, y=np.where(floats(mark.y) < floor, np.nan, floats(mark.y)))
        return mark

    note = f"{chart.note} The scale is logarithmic.".strip()
    return replace(chart, marks=list(map(cut, chart.marks)), log_y=True, note=note)


def state_charts(course: Course, states: StateShares, processes: Sequence[str]) -> list[Chart]:
    return [
        course.lines(f"States of {path}", "Probability", {s: p.value for s, p in states[path].items()}, True)
        for path in processes
    ]


def performance_chart(course: Course, levels: list[PerformanceLevel] | None) -> Chart | None:
    if not levels:
        return None
    named = {f"Level {number(entry.level, 6)}": entry.probability.value for entry in levels}
    return course.lines("Performance of the system", "Probability", named, keep_order=True)
