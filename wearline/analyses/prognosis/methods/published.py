"""The three published methods at one reading: similarity, the Gaussian process, and their ensemble."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.methods.belief import Curve, bounds_of, curve_of
from wearline.analyses.prognosis.methods.crossing import Crossing, Limit, crossed, crossing_of
from wearline.analyses.prognosis.methods.gaussian_process import Forecast, Process
from wearline.analyses.prognosis.methods.similarity import Opinion
from wearline.analyses.prognosis.records.fleet import Answers, Fleet
from wearline.arrays import Ints


class Findings(NamedTuple):
    """All that the published methods make of one reading. The opinion needs a failure; the rest, an indicator."""

    room: float
    opinion: Opinion | None
    forecast: Forecast | None
    crossing: Crossing | None

    def similarity_curve(self) -> Curve:
        assert self.opinion is not None
        return curve_of(self.opinion.masses, self.room)

    def ensemble_curve(self) -> Curve:
        """Dempster's rule on similarity's masses and the least committed belief function of the crossing time."""
        assert self.opinion is not None and self.crossing is not None
        return curve_of(self.opinion.masses, self.room, self.crossing.contour())

    def answer(self, method: str, confidence: float) -> tuple[float, float]:
        if method == "similarity":
            assert self.opinion is not None
            return self.opinion.rul, float(bounds_of(self.opinion.masses, confidence))
        assert self.crossing is not None
        if method == "gaussian_process":
            return self.crossing.mean(), self.crossing.quantile(1 - confidence)
        assert self.opinion is not None
        return (self.opinion.rul + self.crossing.mean()) / 2, self.ensemble_curve().bound(confidence)


def findings_at(
    fleet: Fleet,
    rows: Ints,
    opinions: Iterable[Opinion | None],
    process: Process | None,
    limit: Limit | None,
    max_life: float,
) -> Iterator[Findings]:
    """The findings at each of one unit's ascending `rows`, given similarity's opinions of them."""
    forecasts: Iterable[Forecast | None] = process.forecasts(fleet, rows) if process else repeat(None, len(rows))
    for row, opinion, forecast in zip(rows, opinions, forecasts, strict=True):
        now, crossing = float(fleet.times[row]), None
        room = max(max_life - now, 0.0)
        if forecast and limit:
            over = room == 0 or limit.reached(fleet.indicator[row])
            crossing = crossed(room) if over else crossing_of(forecast, limit, now, room)
        yield Findings(room, opinion, forecast, crossing)


def answers_of(
    findings: Iterable[Findings], methods: tuple[str, ...], confidence: float
) -> tuple[dict[str, Answers], Findings]:
    """Each method's answers, and the findings at the last reading."""
    figures = []
    for last in findings:
        figures.append([last.answer(method, confidence) for method in methods])
    table = np.array(figures)
    return {method: Answers(*table[:, index].T) for index, method in enumerate(methods)}, last


def joined(parts: Iterable[dict[str, Answers]]) -> dict[str, Answers]:
    """The answers of several units, end to end."""
    listed = list(parts)
    shared = [name for name in listed[0] if all(name in part for part in listed)]
    return {name: Answers(*np.concatenate([part[name] for part in listed], axis=1)) for name in shared}
