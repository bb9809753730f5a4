"""Warns where an inspection finds hidden failures that its author may think it misses."""

from collections.abc import Collection, Iterator

from wearline.expressions import Op
from wearline.model.maintenance import Inspection
from wearline.model.parts import DiscreteProcess, Model, Process
from wearline.warnings import JobWarning

_NAMED = 3


def hidden_failure_warnings(model: Model, rescheduled: Collection[str] = ()) -> list[JobWarning]:
    """An inspection names one process, but finds a hidden failure of any process of its component.

    `rescheduled` names the inspections whose periods the job chooses for itself.
    """
    found = list(_finding_more(model, rescheduled))
    if not found:
        return []
    named = " ".join(
        f"The inspection '{inspection.name}' names {inspection.process}, but also finds hidden failures of "
        f"{_some_of(paths)}."
        for inspection, paths in found[:_NAMED]
    )
    more = f" The same holds for {len(found) - _NAMED:,} more of the inspections." if len(found) > _NAMED else ""
    return [
        JobWarning(
            "inspection_finds_more",
            f"{named}{more} If the real test misses those failure modes, the system is down more than these figures "
            "say. Then list in its 'reveals' the processes whose failures it does find.",
        )
    ]


def _finding_more(model: Model, rescheduled: Collection[str]) -> Iterator[tuple[Inspection, list[str]]]:
    """Each inspection with the other processes whose failures it finds sooner than their own inspections would."""
    by_process: dict[str, list[Inspection]] = {}
    for inspection in model.inspections:
        if inspection.written_name not in rescheduled:
            by_process.setdefault(inspection.process, []).append(inspection)
    for inspection in model.inspections:
        component = model.components[inspection.component]
        fixed = {} if inspection.written_name in rescheduled else by_process
        paths = [
            process.path
            for process in component.processes
            if component.hidden
            and not _states_coverage(model, inspection)
            and process.path != inspection.process
            and _can_fail(process)
            and not any(_falls_with(inspection, own) for own in fixed.get(process.path, ()))
        ]
        if paths:
            yield inspection, paths


def _states_coverage(model: Model, inspection: Inspection) -> bool:
    written = model.scope.spec.maintenance
    return bool(written and written.inspections[inspection.written_name].reveals is not None)


def _can_fail(process: Process) -> bool:
    return bool(process.failed if isinstance(process, DiscreteProcess) else process.fails_above or process.fails_below)


def _falls_with(inspection: Inspection, other: Inspection) -> bool:
    """Whether `other` is due whenever `inspection` is, for any values of the parameters."""
    schedules = [(each.first.node, each.every.node, each.restarts) for each in (inspection, other)]
    if schedules[0] == schedules[1]:
        return True
    nodes = [node for each in (inspection, other) for node in (each.first.node, each.every.node)]
    if inspection.restarts or other.restarts or any(node.op is not Op.NUMBER for node in nodes):
        return False
    first, every, other_first, other_every = (node.value for node in nodes)
    return first >= other_first and (first - other_first) % other_every == 0 and every % other_every == 0


def _some_of(paths: list[str]) -> str:
    return ", ".join(paths[:_NAMED]) + (f" and {len(paths) - _NAMED:,} more" if len(paths) > _NAMED else "")
