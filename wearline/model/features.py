"""The features that a model or a question uses, read off its own fields, so that a new field cannot be forgotten.

A feature is named "Class.field", and is used if that field holds anything but its default. Laws are features too, as
"law.weibull", and so is what expressions read, as "reads.age". Each method lists the features that it implements.
"""

from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from typing import Any, cast

from wearline.expressions import FALSE, Node, leaves
from wearline.model.quantities import Distribution, Quantity

# Fields that only name a part or say where it belongs.
_LABELS = frozenset(
    {"name", "path", "pointer", "component", "time_unit", "parameters", "scope", "coupled", "written_name", "notes"}
)
# Quantities that do nothing while they are 0.
_AMOUNTS = frozenset({"cost", "duration", "system_failure_cost", "holding_cost"})
# Why a method declines a feature, where the field's name would not say it.
_REASONS = {
    "ContinuousProcess.initial": "{owner} is continuous",
    "Inspection.restarts": "the inspection {owner!r} has a 'restart' clock",
    "Work.duration": "the {place} is not 0",
    "MaintenanceQuestion.quantiles": "quantiles of cost and downtime come from whole histories",
    "MaintenanceQuestion.traces": "traces are simulated histories",
    "ReliabilityQuestion.traces": "traces are simulated histories",
}


def features(**listed: str) -> frozenset[str]:
    """As in `features(Work="cost duration", law="weibull")`."""
    return frozenset(f"{owner}.{name}" for owner, names in listed.items() for name in names.split())


def features_of(part: object) -> dict[str, str]:
    """Each feature in a part, with a clause that says where it is first used, for a method that declines it."""
    found: dict[str, str] = {}
    roots: list[Node] = []

    def visit(value: Any, owner: str) -> None:
        if isinstance(value, Quantity):
            roots.append(value.node)
        elif isinstance(value, tuple | dict):
            for member in value.values() if isinstance(value, dict) else value:
                visit(member, owner)
        elif is_dataclass(value):
            if isinstance(value, Distribution):
                found.setdefault(f"law.{value.kind}", f"it does not take the {value.kind} law of {owner}")
            owner = getattr(value, "path", None) or getattr(value, "name", owner)
            for feature, name, default in _fields(cast(Any, type(value))):
                if _is_used(name, held := getattr(value, name), default):
                    if feature not in found:
                        found[feature] = _reason(feature, held, owner)
                    visit(held, owner)

    visit(part, "the request")
    for node in leaves(*roots):
        found.setdefault(f"reads.{node.op}", f"an expression reads {node.op}({node.name})")
    return found


@cache
def _fields(kind: Any) -> list[tuple[str, str, object]]:
    return [
        (f"{kind.__name__}.{each.name}", each.name, each.default) for each in fields(kind) if each.name not in _LABELS
    ]


def _is_used(name: str, value: object, default: object) -> bool:
    if isinstance(value, Quantity):
        return name not in _AMOUNTS or value.node is not FALSE
    if isinstance(value, tuple | dict | bool | None):
        return bool(value)
    return default is MISSING or value != default


def _reason(feature: str, value: object, owner: str) -> str:
    place = value.place if isinstance(value, Quantity) else f"'{feature.partition('.')[2]}' of {owner}"
    return _REASONS.get(feature, "it does not take the {place}").format(owner=owner, place=place)
