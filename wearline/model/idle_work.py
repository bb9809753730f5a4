"""Warns of maintenance that was written down but can never happen."""

from collections.abc import Collection, Iterator

from wearline.errors import quote
from wearline.expressions import evaluate
from wearline.model.maintenance import Crew, Spare
from wearline.model.parts import DiscreteProcess, Model
from wearline.model.quantities import Quantity
from wearline.warnings import JobWarning

_NAMED = 3


def idle_work_warnings(model: Model, chosen: Collection[str] = (), decided: Collection[str] = ()) -> list[JobWarning]:
    """At the nominal values. The job sets the `chosen` parameters, and the limits of the `decided` inspections."""
    found = list(dict.fromkeys(_reasons(model, chosen, decided)))
    more = f" There are {len(found) - _NAMED:,} more such cases." * (len(found) > _NAMED)
    return [JobWarning("work_never_starts", " ".join(found[:_NAMED]) + more)] if found else []


def _reasons(model: Model, chosen: Collection[str], decided: Collection[str]) -> Iterator[str]:
    def is_zero(quantity: Quantity | None) -> bool:
        if not quantity or not quantity.node.is_constant or quantity.node.name in chosen:
            return False
        return not evaluate(quantity.node, model.parameters.reader(model.parameters.nominal))

    resources: list[Crew | Spare] = [*model.crews, *model.spares]
    for each in resources:
        role = "crew" if isinstance(each, Crew) else "spare"
        if not each.coupled:
            yield f"No work that can be called for uses the {role} {quote(each.name)}. Name it in the work's '{role}'."
        elif isinstance(each, Crew) and is_zero(each.count):
            yield f"The crew {quote(each.name)} has a 'count' of 0, so its work never starts."
    for condition in [*(trigger.work.only_when for trigger in model.triggers), *(each.when for each in model.planned)]:
        if condition and is_zero(condition):
            yield f"The {condition.place} never holds, so that work never starts."
    written, inspected = model.scope.spec.maintenance, {inspection.component for inspection in model.inspections}
    for name in written.preventive.keys() - inspected if written else ():
        yield f"No inspection calls for the preventive work on {name}. Add one, or write the work under 'planned'."
    for each_one in model.inspections:
        if each_one.noise and not (each_one.renew_above or each_one.renew_below or each_one.written_name in decided):
            yield f"The 'noise' of {quote(each_one.written_name)} changes nothing, since it has no limit."
    overhauled = {name for each_one in model.planned for name in each_one.coupled}
    for name, component in model.components.items():
        for process in component.processes if component.hidden and name not in overhauled else ():
            can_fail = (
                process.failed if isinstance(process, DiscreteProcess) else process.fails_above or process.fails_below
            )
            if (
                can_fail
                and name in inspected
                and all(process.path in one.misses for one in model.inspections if one.component == name)
            ):
                yield f"No inspection reveals a failure of {process.path}, so it is never corrected."
        if component.hidden and name not in inspected:
            yield f"The failures of {name} are hidden and it has no inspection, so its corrective work never starts."


def unsettled_warnings(model: Model) -> list[JobWarning]:
    """For the long run, which a component that fails for good never reaches."""
    for name, component in model.components.items():
        ways_to_fail = (
            each.failed if isinstance(each, DiscreteProcess) else each.fails_above or each.fails_below
            for each in component.processes
        )
        if not component.probability and not model.may_recover(name) and any(ways_to_fail):
            text = f"{name} is never restored, so in the long run it has failed for good, however late that may be."
            return [JobWarning("long_run_unsettled", f"{text} Give it corrective work, or give a time as 'horizon'.")]
    return []
