"""Small filters that are run first, to fit the proposals from which unknowns are then drawn."""

from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.particles.island import Island, Task, distinct_size
from wearline.solvers.monte_carlo.particles.teaching import START, unknowns_at
from wearline.solvers.updating.proposals import Proposal
from wearline.solvers.updating.timeline import parts_between_renewals

# Islands that no count reaches.
_FIRST_PILOT = 2**20
_MOST_PILOTS, _MOST_SECONDS = 30, 8.0
_LEAST_DISTINCT = 10


def with_proposals(task: Task, size: int, runtime: Runtime) -> Task:
    """For the unknowns of the start and of the last renewal, on which the figures rest most. It takes one outlook."""
    parts = parts_between_renewals(task.timelines[0])
    for place in sorted({0, len(parts) - 1}):
        renewal = parts[place - 1][-1].seen if place else None
        learned, effects = unknowns_at(task.unknowns, renewal.renewed if renewal else None)
        if parts[place] and (count := learned + len(effects)):
            pilot = task._replace(timelines=[sum(parts[: place + 1], ())])
            fitted = _fitted(pilot, renewal.index if renewal else START, count, size, runtime)
            task = task._replace(proposals=fitted.proposals)
    return task


def _fitted(task: Task, at: int, count: int, size: int, runtime: Runtime) -> Task:
    """Readings are blunted until enough draws come through, and sharpened again as the proposal closes in."""
    has_readings = any(step.seen and step.seen.readings for step in task.timelines[0])
    wanted, reached, power, seconds = _LEAST_DISTINCT * (1 + count), 0.0, 1.0, 0.0
    for number in range(_MOST_PILOTS):
        island = Island(task._replace(power=power), _FIRST_PILOT + number, size, runtime)
        found, seconds = island.last_scores(), seconds + island.seconds
        distinct = distinct_size(found[0][:, 0], found[1]) if found else 0.0
        if found and distinct >= wanted:
            if power == 1 and not reached and distinct > size / 4:
                break
            task = task._replace(proposals={**task.proposals, at: Proposal.fitted(*found)})
            if reached == 1:
                break
            reached, power = power, min(power * max(distinct / wanted, 4) ** (2 / count), 1.0)
        elif not has_readings or power < 1.5 * reached:
            break
        else:
            power = (power * reached) ** 0.5 if reached else power / 100
        if seconds > _MOST_SECONDS:
            break
    return task
