"""Sweeps and variants, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from app.reports.content import COLOURS, GREY, Bar, Block, Chart, Line, Mark, Points, Ranking, Section, Table, styled
from app.reports.subject import Figure, Subject, floats
from app.reports.views.courses import MOST_LINES, Course, evenly
from app.reports.views.imprecision import imprecision_section
from app.reports.views.phrases import MOST_BARS, stated
from app.reports.views.worth import decision_blocks, decision_remark, sensitivity_remark
from app.reports.wording import counted, described
from wearline.arrays import Floats
from wearline.results.common import StudyResult
from wearline.results.computed import Computed

_BASE = "base"
_MOST_ROWS = 500
_MOST_POINTS = 300
_LOGARITHMIC_RATIO = 50

Studied = TypeVar("Studied", bound=StudyResult)


@dataclass(frozen=True)
class Headline(Generic[Studied]):
    """A single number by which variants are compared: the figure that `pick` finds in a result, or one entry of it."""

    name: str
    pick: Callable[[Studied], Computed]
    entry: int | None = None

    def of(self, subject: Subject[Studied]) -> Figure:
        return self._single(subject.figure(self.pick(subject.result)))

    def change_in(self, variant: Studied, base: Subject[Studied]) -> str:
        if not (difference := self.pick(variant).change):
            return ""
        change = self._single(base.figure(difference))
        return f"+{change}" if float(change) > 0 else str(change)

    def _single(self, figure: Figure) -> Figure:
        return figure if self.entry is None else figure.at(self.entry)


class Study(Generic[Studied]):
    def __init__(self, subject: Subject[Studied], headlines: Sequence[Headline[Studied]]) -> None:
        self.subject, self.headlines = subject, headlines
        self.variants = subject.result.variants or []
        self.subjects = [replace(subject, result=result) for result in subject.result.variant_results()]
        self.figures = {headline: [headline.of(each) for each in self.subjects] for headline in headlines}

    def imprecision(self) -> Section:
        return imprecision_section([(headline.name, headline.of(self.subject)) for headline in self.headlines])

    def remark(self) -> str:
        headline, decision = self.headlines[0], self.subject.result.decision
        chosen = decision_remark(decision) if decision else self._extremes()
        return f"{chosen} {sensitivity_remark(headline.name, headline.of(self.subject))}".strip()

    def _extremes(self) -> str:
        headline = self.headlines[0]
        figures = self.figures[headline]
        if not np.isfinite(values := floats([figure.value for figure in figures])).any():
            return ""

        def at(index: np.intp) -> str:
            return f"for “{self.variants[index].name}” ({figures[index]})"

        name = f"the {headline.name[0].lower()}{headline.name[1:]}"
        if len(figures) == 1:
            return f"That is the base. In the variant “{self.variants[0].name}”, {name} is {stated(figures[0])}."
        if not self._varies(headline):
            return f"That is the base. In all {len(figures):,} variants, {name} is {figures[0]}."
        return (
            f"That is the base. Among the {len(figures):,} variants, {name} is least "
            f"{at(np.nanargmin(values))} and greatest {at(np.nanargmax(values))}."
        )

    def section(self, *overlays: Chart) -> Section:
        if not self.variants:
            return Section("", [])
        decision = self.subject.result.decision
        compared = [headline for headline in self.headlines[:2] if len(self.variants) == 1 or self._varies(headline)]
        blocks: list[Block | None] = [
            *(decision_blocks(decision) if decision else ()),
            *overlays,
            *map(self._compared, compared),
        ]
        introduction = "The base is the request without the study; the other sections are about the base."
        return Section(
            "Sweep" if self.subject.request.get("sweep") else "Variants", [*blocks, self.table()], introduction
        )

    def overlay(self, course: Course, name: str, pick: Callable[[Studied], Computed]) -> Chart:
        """A list over time, drawn for every variant."""

        def line(subject: Subject[Studied]) -> tuple[Floats, Floats]:
            return course.times, pick(subject.result).value[course.order]

        shown = evenly(range(len(self.variants)), MOST_LINES)
        marks = [Line(_BASE, *line(self.subject), GREY)]
        marks += [styled(at, self.variants[i].name, *line(self.subjects[i])) for at, i in enumerate(shown)]
        note = f"{len(shown)} of the {len(self.variants):,} variants." * (len(shown) < len(self.variants))
        return Chart(f"{name} in each variant", course.label, name, marks, note)

    def table(self) -> Table | None:
        if not self.variants:
            return None
        first, header = self.headlines[0], ["Variant"]
        rows = [[_BASE], *([variant.name] for variant in self.variants[: _MOST_ROWS - 1])]
        for headline, figures in self.figures.items():
            figures = [headline.of(self.subject), *figures[: _MOST_ROWS - 1]]
            columns = {headline.name: list(map(str, figures))}
            if any(figure.bounds for figure in figures):
                columns["Bounds"] = [figure.span for figure in figures]
            if headline is first:
                changes = (first.change_in(each.result, self.subject) for each in self.subjects[: _MOST_ROWS - 1])
                columns["Change from the base"] = ["", *changes]
            header += columns
            for row, *cells in zip(rows, *columns.values(), strict=True):
                row += cells
        return Table("", header, rows, total=len(self.variants) + 1)

    def _varies(self, headline: Headline[Studied]) -> bool:
        return len({(str(figure.value), figure.span) for figure in self.figures[headline]}) > 1

    def _compared(self, headline: Headline[Studied]) -> Chart | Ranking:
        sweep = self.subject.request.get("sweep") or {}
        numeric = [name for name, values in sweep.items() if all(isinstance(each, int | float) for each in values)]
        if numeric:
            return self._against(max(numeric, key=lambda name: len(sweep[name])), headline)
        base, figures = headline.of(self.subject), self.figures[headline]
        shown = evenly(range(len(figures)), MOST_BARS)
        bars = [Bar(self.variants[index].name, float(figures[index]), figures[index].whisker) for index in shown]
        note = f"{len(shown)} of the {len(figures):,} variants." * (len(shown) < len(figures))
        return Ranking(headline.name, headline.name, [Bar(_BASE, float(base), base.whisker, GREY), *bars], note)

    def _against(self, parameter: str, headline: Headline[Studied]) -> Chart:
        """One line for each combination of the other parameters."""
        groups: dict[str, list[tuple[float, Figure]]] = {}
        for variant, figure in zip(self.variants, self.figures[headline], strict=True):
            others = (f"{n} = {described(value)}" for n, value in variant.parameters.items() if n != parameter)
            groups.setdefault(", ".join(others), []).append((variant.parameters[parameter], figure))
        marks: list[Mark] = []
        shown = evenly(list(groups), MOST_LINES)
        for index, name in enumerate(shown):
            x, figures = zip(*sorted(groups[name], key=lambda point: point[0]), strict=True)
            y, ends = list(map(float, figures)), floats([figure.whisker or (np.nan, np.nan) for figure in figures])
            marks.append(styled(index, name, x, y))
            if len(x) <= _MOST_POINTS:
                marks.append(Points("", x, y, COLOURS[index], size=3, whiskers=(ends[:, 0], ends[:, 1])))
        figures_shown = self.figures[headline]
        notes = [f"{len(shown)} of the {counted(len(groups), 'combination')}."] * (len(shown) < len(groups))
        if any(figure.whisker for figure in figures_shown):
            what = "bounds" if any(figure.bounds for figure in figures_shown) else "error"
            notes.append(f"Vertical lines, where they can be seen, give the {what}.")
        is_wide = min(x) > 0 and max(x) / min(x) >= _LOGARITHMIC_RATIO and np.median(x) < 0.2 * max(x)
        title = f"{headline.name} against {parameter}"
        return Chart(title, parameter, headline.name, marks, " ".join(notes), log_x=bool(is_wide))
