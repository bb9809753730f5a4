"""Decides whether a model's histories can take a fast path from mode to mode, and numbers its modes if so."""

from collections.abc import Mapping

from wearline.model import ContinuousProcess, DiscreteProcess, Model
from wearline.model.parts import Process, quantities_of
from wearline.solvers.methods import FAST_PATH
from wearline.solvers.monte_carlo.compile.formulas import Row
from wearline.solvers.monte_carlo.compile.structure import Structure
from wearline.solvers.monte_carlo.fast_paths.modes import MODE_HEAD, WORKS
from wearline.solvers.monte_carlo.kernel.records import DISCRETE, INSPECTION, RAMP, WORK_END

# Sojourns that cannot end at the same moment as anything else.
SPREAD_OUT = ("exponential", "weibull", "gamma")
_MOST_PROCESSES, _MOST_FLOATS = 12, 200_000


def number_modes(structure: Structure, rows: Mapping[str, list[Row]], timed_sources: int) -> Row:
    """Gives the rows of processes and components their strides, and returns the table's sizes."""
    processes, count = structure.model.processes.values(), 1
    kinds = {plan["kind"] for plan in rows["plans"][:timed_sources]}
    if (
        len(processes) > _MOST_PROCESSES
        or not FAST_PATH.takes(structure.model)
        or not _has_fast_path(structure, rows, kinds)
    ):
        return {"mode_count": 0, "mode_width": 0}
    for process, row in zip(processes, rows["processes"], strict=True):
        row["stride"] = min(count, _MOST_FLOATS)
        count *= len(process.states) if isinstance(process, DiscreteProcess) else 2
    state_modes = min(count, _MOST_FLOATS)
    for row in rows["components"]:
        if "work_end" in row:
            row["stride"], count = min(count, _MOST_FLOATS), count * WORKS
    width = MODE_HEAD + 3 * len(processes) + len(rows["exits"])
    return {"mode_count": count * (count * width <= _MOST_FLOATS), "mode_width": width, "state_modes": state_modes}


def _has_fast_path(structure: Structure, rows: Mapping[str, list[Row]], kinds: set[int]) -> bool:
    if not structure.with_downtime:
        return kinds <= {DISCRETE, RAMP} and all(stage.get("is_memoryless") for stage in rows["stages"])
    return (
        kinds <= {DISCRETE, RAMP, INSPECTION, WORK_END}
        and not any(row["has_clocks"] for row in rows["processes"])
        and not any("bounds" in stage for stage in rows["stages"])
        and all(map(_is_plain, structure.model.processes.values()))
        and _has_constant_maintenance(structure.model)
    )


def _is_plain(process: Process) -> bool:
    if isinstance(process, ContinuousProcess):
        return process.initial.node.is_constant
    laws = [way.after for way in process.transitions if way.after]
    is_plain = all(law.kind in SPREAD_OUT and all(each.node.is_constant for each in law.fields) for law in laws)
    return is_plain and not any(way.when for way in process.transitions)


def _has_constant_maintenance(model: Model) -> bool:
    quantities = quantities_of((model.inspections, tuple(model.triggers), model.system_failure_cost))
    return all(quantity.node.is_constant for quantity in quantities)
