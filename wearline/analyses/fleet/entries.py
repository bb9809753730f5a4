"""Each asset's entry in the result."""

import math
from collections.abc import Iterator

from wearline.analyses.fleet.records import FleetRecords
from wearline.analyses.fleet.scheduling import Schedule
from wearline.arrays import Arrays
from wearline.figures import level_key
from wearline.job import Job
from wearline.model import Model
from wearline.results.fleet import Assessment, AssetLife, LastSeen, Unassessed
from wearline.runtime import Runtime
from wearline.solvers.assets.engine import Remark
from wearline.solvers.updating.routes import discrete
from wearline.spec.fleet import FleetRequest
from wearline.warnings import JobWarning

REMARKS = {
    Remark.IMPOSSIBLE: JobWarning(
        "asset_not_assessed",
        "The model makes its observations impossible, or that it still works at its age. Correct them, or mark a "
        "replacement with 'renewed'.",
    ),
    Remark.PAST_THRESHOLD: JobWarning(
        "past_threshold", "By its readings and its age it is past the threshold, so it has no life left."
    ),
    Remark.UNLIKELY_READING: JobWarning(
        "unlikely_reading",
        "A reading is far from all that the model allows, and its figures rest on it. Check for a slip.",
    ),
    Remark.LOOKS_RENEWED: JobWarning(
        "renewal_suspected", "Its level has jumped back towards a new one's. If it was replaced, say so with 'renewed'."
    ),
    Remark.FEW_PARTICLES: JobWarning(
        "few_particles",
        "So few particles met its observations that its figures cannot be trusted. Raise 'solver.histories'.",
    ),
}
_MOST_QUOTED = 6


def entries(
    job: Job[FleetRequest], records: FleetRecords, figures: Arrays, schedule: Schedule, runtime: Runtime
) -> Iterator[Assessment | Unassessed]:
    request, date_in, histories = job.request, records.calendar.date_in, records.histories
    keys = list(map(level_key, request.quantiles))
    for asset, remark in enumerate(figures["remarks"].tolist()):
        runtime.check()
        rows = range(histories.first[asset], histories.last[asset])
        if remark == Remark.IMPOSSIBLE:
            seen = [_seen(job.model, records, asset, row) for row in rows[-_MOST_QUOTED:]]
            listed = "; ".join(
                f"{each.state or each.value} at {each.date or f'age {histories.age[asset] - each.ago:.6g}'}"
                for each in seen
            )
            yield Unassessed(error=REMARKS[Remark.IMPOSSIBLE].text + f" Since it was new: {listed}." * bool(listed))
            continue
        mean, within, *quantiles = map(_finite, figures["lives"][asset].tolist())
        planned = int(schedule.planned[asset]) if schedule.planned[asset] < request.periods else None
        inspect_in = float(figures["inspect_in"][asset]) if schedule.inspected[asset] else None
        replace_in = _finite(float(figures["replace_in"][asset]))
        yield Assessment(
            age=float(histories.age[asset]),
            failure_probability=figures["failing"][asset].tolist(),
            life=AssetLife(
                mean=0.0 if within == 0 and not any(quantiles) else mean,
                quantiles=dict(zip(keys, quantiles, strict=True)),
            ),
            inspect_within=within,
            cost_rate=float(figures["rate"][asset]),
            action="inspect" if inspect_in == 0 else "replace" if schedule.unlimited[asset] == 0 else "wait",
            replace_in=replace_in,
            cost_of_waiting=float(figures["waiting"][asset]),
            planned_period=planned,
            preventive_cost=float(records.register.costs[asset, 0]),
            failure_cost=float(records.register.costs[asset, 1]),
            inspect_in=inspect_in,
            last_seen=_seen(job.model, records, asset, rows[-1]) if rows else None,
            inspect_before=date_in(within),
            replace_on=date_in(replace_in),
            planned_on=None if planned is None else schedule.plan.periods[planned].starts,
            warning=REMARKS[remark].text if remark else None,
        )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _seen(model: Model, records: FleetRecords, asset: int, row: int) -> LastSeen:
    histories = records.histories
    path, state, ago = (
        list(model.processes)[histories.process[row]],
        histories.state[row],
        float(histories.age[asset] - histories.time[row]),
    )
    return LastSeen(
        ago=ago,
        process=path,
        state=discrete(model, path).states[state] if state >= 0 else None,
        value=None if state >= 0 else float(histories.value[row]),
        date=records.calendar.date_in(-ago),
    )
