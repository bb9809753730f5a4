"""What can be checked of a study, and of the figures to bound, without solving. Imports no numba."""

from collections.abc import Collection, Iterable
from itertools import islice

import numpy as np

from wearline.analyses.study_points import nominal_sets, study_points
from wearline.errors import InvalidRequest, pointer_to, quote, suggest
from wearline.figures import Path, overlaps
from wearline.imprecision.pointers import list_index, steps_of
from wearline.job import Job
from wearline.model import DiscreteProcess, InvalidParameterSet, Model, check_constants
from wearline.model.parameters import Parameters
from wearline.spec import limits
from wearline.spec.request import listed_times
from wearline.spec.study import StudyRequest

# Figures that have an entry for each time.
_OVER_TIME = ("reliability", "unreliability", "probability", "average", "density", "states", "causes", "importance")
# Parameter values that are checked at once.
_VALUES_AT_ONCE = 1_000_000


def check_study(job: Job[StudyRequest], figures: tuple[Path, ...], parameters: Parameters | None = None) -> None:
    """Raise `InvalidRequest` for a wrong sweep, variant or figure to bound.

    `figures` are the whole paths of the figures that this request gives; "*" stands for any one step.
    `parameters` are the analysis's, if they are not the model's.
    """
    request, model = job.request, job.model
    times = getattr(request, "times", None)
    time_count = len(listed_times(times)) if times else None
    for index, pointer in enumerate(request.uncertainty.figures):
        if fault := _pointer_fault(pointer, figures, model, time_count):
            raise InvalidRequest.at(
                pointer_to("/uncertainty/figures", index), f"There is no figure at {quote(pointer)}. {fault}"
            )
    if (decide := request.decide) and (
        fault := _pointer_fault(decide.pointer, figures, model, time_count) or _no_number(decide.pointer, figures)
    ):
        raise InvalidRequest.at(f"/decide/{decide.aim}", f"There is no number at {quote(decide.pointer)}. {fault}")
    is_uncertain = (parameters or model.parameters).imprecise or not all(
        point.is_precise for point in study_points(request)
    )
    if request.uncertainty.sensitivity and not is_uncertain:
        cure = "Give a parameter a distribution or an interval, or use a fit's uncertain model."
        raise InvalidRequest.at(
            "/uncertainty/sensitivity", f"Nothing is uncertain, so there is no 'sensitivity' to find. {cure}"
        )
    _require_known(request.sweep or {}, model, "/sweep")
    for name, values in (request.variants or {}).items():
        _require_known(values, model, pointer_to("/variants", name))
    if request.point_count * (time_count or 1) > limits.RESULT_FIGURES:
        raise InvalidRequest.at(
            "/sweep" if request.sweep else "/variants",
            f"{request.point_count:,} points at {time_count:,} times make more than {limits.RESULT_FIGURES:,} "
            "figures. Ask for fewer points or times.",
        )
    _check_points(request, model)


def _require_known(names: Iterable[str], model: Model, pointer: str) -> None:
    for name in names:
        if name not in model.parameters.column:
            detail = f"Unknown parameter {quote(name)}. {suggest(name, model.parameters.names)}"
            raise InvalidRequest.at(pointer_to(pointer, name), detail)


def _check_points(request: StudyRequest, model: Model) -> None:
    remaining = study_points(request)
    while points := list(islice(remaining, _VALUES_AT_ONCE // (len(model.parameters.names) + 1))):
        for point in points:
            if not point.is_precise:
                point.applied_to(model.parameters)
        sets = nominal_sets(points, model.parameters)
        try:
            check_constants(model, sets)
        except InvalidParameterSet as error:
            point = points[int(np.argmax((sets == error.values).all(axis=1)))]
            raise InvalidRequest.of(point.named_in(error).flaws) from None


def _pointer_fault(pointer: str, figures: tuple[Path, ...], model: Model, time_count: int | None) -> str | None:
    if not pointer.startswith("/"):
        return f"A JSON Pointer starts with '/', as in {quote(pointer_to('', *figures[0][:1]))}."
    steps, fitting = steps_of(pointer), list(figures)
    for depth, step in enumerate(steps):
        longer = [path for path in fitting if len(path) > depth]
        if not longer:
            index = list_index(step)
            if index is None or depth < len(steps) - 1:
                return f"Point to {quote(pointer_to('', *steps[:depth]))}, or to one of its entries by number."
            if time_count is not None and index >= time_count:
                return f"The entries are numbered from 0 to {time_count - 1}."
            return None
        fitting = [path for path in longer if path[depth] in ("*", step)]
        if not fitting:
            return suggest(step, dict.fromkeys(path[depth] for path in longer))
        names = _names_below(steps[:depth], model)
        if names is not None and step not in names and all(path[depth] == "*" for path in fitting):
            return suggest(step, names)
    return None


def _no_number(pointer: str, figures: tuple[Path, ...]) -> str | None:
    """For a pointer that leads somewhere: the cure, if that is an object or a list."""
    steps = steps_of(pointer)
    fitting = [path for path in figures if overlaps(path, steps)]
    if all(len(path) > len(steps) for path in fitting):
        return f"Point to one of its figures, such as {quote(pointer_to(pointer, *fitting[0][len(steps) :]))}."
    is_list = steps[0] in _OVER_TIME or "bins" in steps
    if is_list and all(len(path) >= len(steps) for path in fitting):
        return f"It is a list. Point to one entry, such as {quote(pointer + '/0')}."
    return None


def _names_below(steps: Path, model: Model) -> Collection[str] | None:
    """The keys that the model decides at this place in a result, if it does."""
    match steps:
        case (*_, "components" | "importance"):
            return [name for name, component in model.components.items() if component.is_reported]
        case ("states" | "causes" | "sources",):
            return model.processes
        case ("states", path) if isinstance(process := model.processes.get(path), DiscreteProcess):
            return process.states
    return None
