"""Ends a job at once if the pace of its first events shows that a history must pass the limit on them."""

import numpy as np

from wearline.arrays import Floats
from wearline.errors import Flaw
from wearline.expressions import evaluate
from wearline.model import DiscreteProcess, InvalidParameterSet
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.state import EventSource
from wearline.solvers.monte_carlo.simulator import Simulator, Workspace, busiest
from wearline.spec import limits

# One history is run for this much work as the kernel counts it, and then for twice that.
_NANOSECONDS = 50_000_000
# The pace is an estimate, so it must pass the limit by this factor.
_MARGIN = 2.0
# What happens less often than this, as a share of the events, is not part of the pace and may change it.
_RARE = 1e-4


def require_few_events(simulator: Simulator, sets: Floats, constants: Floats, runtime: Runtime) -> None:
    """Raise `InvalidParameterSet` for a set whose events come steadily and too fast, with no end in sight."""
    workspace = Workspace(simulator, 1, runtime)
    for values, own in zip(sets, constants, strict=True):
        marks = []
        for work in (_NANOSECONDS, 2 * _NANOSECONDS):
            block = workspace.run(values, own, range(1), 0, work)
            if block.count or not 0 < block.reached < simulator.horizon:
                break
            marks.append((int(workspace.sim["events"]), float(block.reached)))
        else:
            (early_events, early), (events, now) = marks
            pace = (events - early_events) / (now - early) if now > early else 0.0
            is_steady = pace > early_events / early / _MARGIN
            is_too_fast = is_steady and pace * simulator.horizon > _MARGIN * limits.EVENTS
            if is_too_fast and not _may_change(workspace, values, now, pace):
                pointer, name, cure = busiest(simulator.compiled, workspace.sim, int(workspace.sim["last_jumper"]))
                detail = (
                    f"The {name} so often that one history would take about {pace * simulator.horizon:.1g} events; the "
                    f"limit is {limits.EVENTS:,}. Shorten the times, or check the time unit. {cure}"
                )
                raise InvalidParameterSet(Flaw(pointer, detail), values)


def _may_change(workspace: Workspace, values: Floats, now: float, pace: float) -> bool:
    """Whether something rare, such as a failure that stops the busy part, is due or likely before the limit."""
    simulator, left = workspace.simulator, limits.EVENTS / pace
    model, plans = simulator.compiled.model, simulator.compiled.tables["plans"]
    sources = np.frombuffer(workspace.state, EventSource.dtype(), len(plans), 8 * simulator.offsets["sources"])
    waits = sources["due"][plans["kind"] != records.FLOW] - now
    if ((waits * pace * _RARE > 1) & (waits < left)).any():
        return True
    # A slow exit from a busy state has no timer of its own.
    read = model.parameters.reader(values)
    ways = [way for each in model.processes.values() if isinstance(each, DiscreteProcess) for way in each.transitions]
    rates = [float(evaluate(way.rate.node, read)) for way in ways if way.rate and way.rate.node.is_constant]
    return any(1 / left < rate < 10 / now for rate in rates)
