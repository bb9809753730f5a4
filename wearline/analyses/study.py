"""The one layer over every analysis: nominal figures, their bounds, and sweeps and variants."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wearline.analyses.noise import result_warnings
from wearline.analyses.study_points import Point, nominal_sets, study_points
from wearline.arrays import Floats
from wearline.errors import SolveError
from wearline.figures import Ask, Figures, Path, merge, nest, overlaps
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.bounds import bound_figures
from wearline.model import InvalidParameterSet, Parameters
from wearline.runtime import Runtime
from wearline.spec import limits
from wearline.spec.study import StudyRequest
from wearline.warnings import JobWarning, warning_fields, warnings_in

# Points that are solved in one call, beside the base. It caps the memory that a study needs beyond its result.
POINTS_AT_ONCE = 128
# Where there are bounds to find, the share of the progress that goes to nominal figures.
_NOMINAL_SHARE = 0.1


def run_study(analysis: Analysis, request: StudyRequest, runtime: Runtime) -> dict[str, Any]:
    """The whole result of `analysis`: nominal figures, `uncertainty` if inputs are imprecise, and `variants`.

    Figures come by path, so this is nested dictionaries, of which the kind makes its typed result.
    """
    points = list(study_points(request))
    is_imprecise = bool(analysis.parameters.imprecise) or not all(point.is_precise for point in points)
    study = _Study(analysis, request, is_imprecise and request.uncertainty.method != "none")
    if not points:
        figures = analysis.evaluate(analysis.parameters.nominal[None], Ask(), runtime.span(0, study.nominal_share))
        return study.result(figures, 0, None, runtime.span(study.nominal_share, 1))
    result: dict[str, Any] = {}
    variants: list[dict[str, Any]] = []
    deciding, runtime = runtime.span(0.6, 1), runtime.span(0, 0.6 if request.decide else 1)
    for start in range(0, len(points), POINTS_AT_ONCE):
        batch = points[start : start + POINTS_AT_ONCE]
        span = runtime.span(start / len(points), (start + len(batch)) / len(points))
        figures = _solve_beside_base(analysis, batch, span.span(0, study.nominal_share))
        marks = np.linspace(study.nominal_share, 1, len(batch) + 2).tolist()
        if not start:
            result = study.result(figures, 0, None, span.span(marks[0], marks[1]))
            _require_room(result, request)
        for row, point in enumerate(batch, 1):
            variants.append(study.variant(figures, row, point, span.span(marks[row], marks[row + 1])))
        span.progress(1)
    if request.decide:
        from wearline.imprecision.decision import decision

        options = {point.name: point.applied_to(analysis.parameters) for point in points}
        nominal = Figures(_row(figures.values, 0))
        more = decision(analysis, options, nominal, request.decide, request.uncertainty, request.seed, deciding)
        result |= warning_fields([*warnings_in(result), *more.pop("warnings")])
        merge(result, more)
    known = warnings_in(result)
    return {**result, **warning_fields([*known, *_warnings_of(variants, known)]), "variants": variants}


class _Study:
    def __init__(self, analysis: Analysis, request: StudyRequest, has_bounds: bool) -> None:
        self.analysis, self.request, self.has_bounds = analysis, request, has_bounds
        self.nominal_share = _NOMINAL_SHARE if has_bounds else 1.0

    def result(self, figures: Figures, row: int, point: Point | None, runtime: Runtime) -> dict[str, Any]:
        result = {"kind": self.request.kind, **self.analysis.result(figures, row)}
        if self.has_bounds:
            parameters: Parameters = point.applied_to(self.analysis.parameters) if point else self.analysis.parameters
            if parameters.imprecise:
                nominal = Figures(_row(figures.values, row), _row(figures.errors, row), provenance=figures.provenance)
                settings, seed = self.request.uncertainty, self.request.seed
                more = bound_figures(self.analysis, parameters, nominal, settings, seed, runtime)
                result |= warning_fields([*warnings_in(result), *more.pop("warnings")])
                merge(result, more)
        main = self.analysis.main_figures(result)
        noise = result_warnings(result, () if self.analysis.warns_of_noise else main, main)
        return {**result, **warning_fields([*warnings_in(result), *noise])}

    def variant(self, figures: Figures, row: int, point: Point, runtime: Runtime) -> dict[str, Any]:
        try:
            result = self.result(figures, row, point, runtime)
        except SolveError as error:
            raise point.named_in(error) from None
        result["provenance"] = {"seed": self.request.seed, **result["provenance"]}
        headline = [path for path in figures.values if any(overlaps(head, path) for head in self.analysis.headline)]
        return {
            "name": point.name,
            "parameters": point.as_sent(),
            "result": result,
            "difference": nest({path: _difference(figures, path, row) for path in headline}),
        }


def _row(table: dict[Path, Floats], row: int) -> dict[Path, Floats]:
    return {path: array[row : row + 1] for path, array in table.items()}


def _solve_beside_base(analysis: Analysis, points: Sequence[Point], runtime: Runtime) -> Figures:
    """Row 0 is the base. All rows share their histories or mesh, so that differences are sharp."""
    sets = np.vstack([analysis.parameters.nominal, nominal_sets(points, analysis.parameters)])
    try:
        return analysis.evaluate(sets, Ask(paired=True), runtime)
    except InvalidParameterSet as error:
        # A solver may know only the first columns, which are the model's own.
        row = int(np.argmax((sets[:, : len(error.values)] == error.values).all(axis=1)))
        raise (points[row - 1].named_in(error) if row else error) from None
    except SolveError:
        # The error does not say which row it came from, so look for the first that fails alone.
        for point, values in zip([None, *points], sets, strict=True):
            try:
                analysis.evaluate(values[None], Ask(), runtime.span(0, 0))
            except SolveError as error:
                raise (point.named_in(error) if point else error) from None
        raise


def _difference(figures: Figures, path: Path, row: int) -> dict[str, Floats]:
    """A figure minus the base's, and the error of that difference. What the two errors share cancels."""
    with np.errstate(invalid="ignore"):
        value = figures.values[path][row] - figures.values[path][0]
        if path in figures.deviations:
            error = np.sqrt(np.square(figures.deviations[path][row] - figures.deviations[path][0]).sum(axis=0))
        elif path in figures.errors:
            error = np.hypot(figures.errors[path][row], figures.errors[path][0])
        else:
            error = np.zeros_like(value)
    return {"value": value, "error": error}


def _require_room(base: dict[str, Any], request: StudyRequest) -> None:
    size = _size(base)
    if size * request.point_count > limits.RESULT_FIGURES:
        raise SolveError.at(
            "/sweep" if request.sweep else "/variants",
            f"{request.point_count:,} points of {size:,} figures each pass the limit of {limits.RESULT_FIGURES:,} "
            "figures in a result. Ask for fewer points, times or outputs.",
        )


def _size(value: Any) -> int:
    if isinstance(value, dict | list):
        return sum(map(_size, value.values() if isinstance(value, dict) else value))
    return int(np.size(value))


def _warnings_of(variants: list[dict[str, Any]], known: list[JobWarning]) -> list[JobWarning]:
    """One line that leads to the variants whose warnings the base does not have."""
    warned = [variant for variant in variants if set(warnings_in(variant["result"])) - set(known)]
    if not warned:
        return []
    first = next(warning for warning in warnings_in(warned[0]["result"]) if warning not in known)
    more = f" {len(warned) - 1:,} more of the variants have warnings of their own." if len(warned) > 1 else ""
    return [first.within(f"In the variant {warned[0]['name']!r}: ", more)]
