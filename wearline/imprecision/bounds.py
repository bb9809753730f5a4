"""Bounds on the figures of any analysis, in the shape of the result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.distributions.laws import Law
from wearline.errors import pointer_to
from wearline.figures import Figures, level_key, merge, nest
from wearline.imprecision import belief
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.extremes.budget import Budget, Extremes
from wearline.imprecision.extremes.confirmation import Ranges
from wearline.imprecision.extremes.pool import LOWER, UPPER
from wearline.imprecision.layout import Layout, Place
from wearline.model import Parameters
from wearline.runtime import Runtime
from wearline.spec.base import DEFAULT_LEVELS
from wearline.spec.study import StudyUncertainty
from wearline.warnings import JobWarning

DEFAULT_ALPHAS = tuple(step / 10 for step in range(11))
# All boxes are solved accurately if that takes no more than this many seconds of one core.
_ALL_BOXES_SECONDS = 8.0


def bound_figures(
    analysis: Analysis,
    parameters: Parameters,
    nominal: Figures,
    settings: StudyUncertainty,
    seed: int,
    runtime: Runtime,
) -> dict[str, Any]:
    """What imprecise `parameters` add to a result: `uncertainty`, and its `accuracy`, `warnings` and `provenance`.

    `nominal` holds the one row of figures at their nominal values.
    """
    layout = Layout(nominal, analysis.headline, settings.figures)
    share = 0.4 if settings.sensitivity else 1.0
    # With distributions alone the search is only sampling, and the indices need the time more.
    is_sampled = all(isinstance(value, Law) for value in parameters.imprecise.values())
    budget = Budget(search=1.5, confirmation=4.0) if settings.sensitivity and is_sampled else Budget()
    extremes = Extremes(analysis, parameters, layout, nominal, settings, seed, runtime.span(0, share), budget)
    alphas = (settings.alphas or DEFAULT_ALPHAS) if extremes.space.is_fuzzy else ()
    extremes.explore(alphas)
    extremes.confirm(alphas)
    report = _Report(extremes, alphas, settings.percentiles or DEFAULT_LEVELS)
    result: dict[str, Any] = {"uncertainty": {}, "provenance": {"uncertainty": extremes.provenance()}}
    for place in layout.places:
        merge(result["uncertainty"], nest({place.path: report.bounds(place)}))
        if extremes.evidence.is_drawn or report.outer.errors[:, :, place.start : place.end].any():
            merge(result, nest({("accuracy", "uncertainty", *place.path): report.errors(place)}))
    warnings = extremes.warnings() + report.warnings()
    if settings.sensitivity:
        from wearline.imprecision.sensitivity import sensitivity

        more = sensitivity(analysis, parameters, layout, nominal, report.outer, settings, seed, runtime.span(share, 1))
        warnings += more.pop("warnings")
        merge(result, more)
    runtime.progress(1)
    return {**result, "warnings": warnings}


class _Report:
    def __init__(self, extremes: Extremes, alphas: Sequence[float], levels: Sequence[float]) -> None:
        self.extremes, self.alphas, self.levels = extremes, alphas, levels
        self.masses = extremes.evidence.masses
        self.boxes: Ranges | None = None
        if extremes.space.has_masses:
            winners = extremes.rough.extremes(extremes.evidence.boxes)
            if not extremes.confirmation.is_needless:
                with extremes.spending(1.0):
                    self._confirm_boxes(winners)
            self.boxes = extremes.confirmation.ranges(extremes.evidence.boxes, winners)
        self.outer = extremes.outer(alphas)
        self._keep_nested()
        if self.boxes is not None:
            # The mean follows the percentiles, as one more row.
            both = zip(self._percentiles(self.boxes), self._mean(self.boxes), strict=True)
            self.percentiles, self.percentile_errors = (np.concatenate([rows, mean[None]]) for rows, mean in both)

    def bounds(self, place: Place) -> dict[str, Any]:
        confirmation, last = self.extremes.confirmation, place.end - 1
        bounds = self._sides(place, self.outer.values, None if self.boxes is None else self.percentiles)
        bounds["attained_at"] = {
            name: self.extremes.space.named(confirmation.point(self.outer, side, last))
            for name, side in (("lower", LOWER), ("upper", UPPER))
        }
        if self.boxes is not None:
            least, greatest = self.boxes.values[:, :, last].T
            bounds["curve"] = belief.curve(least, greatest, self.masses, self.percentiles[:-1, :, last].ravel())
        return bounds

    def errors(self, place: Place) -> dict[str, Any]:
        return self._sides(place, self.outer.errors, None if self.boxes is None else self.percentile_errors)

    def warnings(self) -> list[JobWarning]:
        extremes, warnings = self.extremes, []
        accurate = extremes.accurate
        nominal, solver_error = accurate.values[0], accurate.errors[: accurate.size].max(axis=0)
        lower, upper = self.outer.values[0]
        slack = 2 * solver_error + 1e-9 * abs(np.nan_to_num(nominal))
        if (outside := (nominal < lower - slack) | (nominal > upper + slack)).any():
            reason = "the nominal values are not among the admissible ones."
            if extremes.space.admits_nominal():
                reason = f"the method '{extremes.settings.method}' has missed an extreme. Use 'auto'."
            warnings.append(
                JobWarning(
                    "nominal_outside_bounds",
                    f"The nominal {self._first(outside)} lies outside its bounds, because {reason}",
                )
            )
        is_estimated = ~self.outer.is_confirmed.all(axis=(0, 1))
        if self.boxes is not None:
            is_estimated |= ~self.boxes.is_confirmed.all(axis=(0, 1))
        if (loose := is_estimated & (extremes.confirmation.scatter() > 2 * solver_error + 1e-9 * abs(upper))).any():
            warnings.append(
                JobWarning(
                    "approximate_bounds",
                    f"Some cuts, curves or entries of the bounds on {self._first(loose)} come from cheaper solves, "
                    "corrected by accurate ones, and may miss the tolerance. See /accuracy/uncertainty.",
                )
            )
        return warnings

    def _first(self, columns: Bools) -> str:
        column = int(np.argmax(columns))
        return next(pointer_to("", *place.path) for place in self.extremes.layout.places if place.end > column)

    def _sides(self, place: Place, outer: Floats, percentiles: Floats | None) -> dict[str, Any]:
        def sides(pair: Floats) -> dict[str, Any]:
            return {"lower": place.of(pair[LOWER]), "upper": place.of(pair[UPPER])}

        found = sides(outer[0])
        if self.alphas:
            found["cuts"] = [{"alpha": alpha, **sides(cut)} for alpha, cut in zip(self.alphas, outer[1:], strict=True)]
        if percentiles is not None:
            found["percentiles"] = dict(zip(map(level_key, self.levels), map(sides, percentiles[:-1]), strict=True))
            found["mean"] = sides(percentiles[-1])
        return found

    def _confirm_boxes(self, winners: Ints) -> None:
        """Solve accurately the boxes that decide the percentiles, and all the others if that is cheap."""
        confirmation, leading = self.extremes.confirmation, self.extremes.layout.leading
        rows = winners[:, :, leading]
        for wanted in (winners, rows):
            if len(np.unique(wanted)) <= min(
                confirmation.left, _ALL_BOXES_SECONDS / confirmation.accurate.evaluator.seconds
            ):
                confirmation.confirm(wanted, confirmation.left)
                return
        deciding = belief.percentile_boxes(confirmation.rough.values[rows, leading], self.masses, self.levels)
        confirmation.confirm(np.take_along_axis(rows, deciding, axis=0).T, confirmation.left)

    def _keep_nested(self) -> None:
        """Corrected values can stray a little beyond the accurate ones of a wider box."""
        values = self.outer.values
        values.sort(axis=1)
        wider = values[0]
        for cut in np.argsort(self.alphas, kind="stable") + 1:
            wider = values[cut] = np.clip(values[cut], *wider)
        if self.boxes is not None:
            np.clip(np.sort(self.boxes.values, axis=1), *values[0], out=self.boxes.values)

    def _mean(self, boxes: Ranges) -> tuple[Floats, Floats]:
        """The sampling error is that of independent draws, which a Latin hypercube does not exceed."""
        with np.errstate(invalid="ignore"):
            mean, errors = (np.tensordot(self.masses, each, 1) for each in (boxes.values, boxes.errors))
            if self.extremes.evidence.is_drawn:
                errors = np.hypot(errors, boxes.values.std(axis=0) / np.sqrt(len(self.masses)))
        return mean, errors

    def _percentiles(self, boxes: Ranges) -> tuple[Floats, Floats]:
        def at(levels: Sequence[float] | Floats, figures: Floats) -> Floats:
            return np.take_along_axis(figures, belief.percentile_boxes(boxes.values, self.masses, levels), axis=0)

        errors = at(self.levels, boxes.errors)
        if self.extremes.evidence.is_drawn:
            # The standard error of an order statistic: half the distance between its neighbours at one deviation.
            levels = np.array(self.levels)
            deviation = np.sqrt(levels * (1 - levels) / len(self.masses))
            below, above = np.split(at(np.append(levels - deviation, levels + deviation), boxes.values), 2)
            errors = np.hypot(errors, np.subtract(above, below, out=np.zeros_like(above), where=above > below) / 2)
        return at(self.levels, boxes.values), errors
