"""The `fleet` job."""

import math
from collections.abc import Iterator

import numpy as np

from wearline.analyses.fleet import forecast
from wearline.analyses.fleet.assessment import Assessor
from wearline.analyses.fleet.entries import REMARKS, entries
from wearline.analyses.fleet.records import read_fleet
from wearline.analyses.fleet.scheduling import schedule
from wearline.arrays import Arrays
from wearline.distributions.laws import Law
from wearline.errors import InvalidRequest, quote
from wearline.job import Job, Sources
from wearline.model import build_model
from wearline.results.fleet import FailureForecast, FleetResult, Plan
from wearline.runtime import Runtime, fingerprint
from wearline.solvers.assets.engine import Remark
from wearline.solvers.assets.one_by_one import OneByOne
from wearline.spec import limits
from wearline.spec.base import parse
from wearline.spec.fleet import FleetRequest
from wearline.spec.model import ModelSpec
from wearline.warnings import JobWarning, warning_fields


def run(job: Job[FleetRequest], runtime: Runtime) -> FleetResult:
    request, records = job.request, read_fleet(job, runtime.check)
    names = records.register.names
    if len(names) * request.periods > limits.RESULT_FIGURES:
        detail = (
            f"{len(names):,} assets over {request.periods} periods make more than {limits.RESULT_FIGURES:,} figures."
        )
        raise InvalidRequest.at("/periods", f"{detail} Plan fewer, longer periods.")
    assessor = Assessor(job, records, runtime)
    figures = _gathered(assessor, runtime.span(0.05, 0.85))
    assessed = np.flatnonzero(figures["remarks"] != Remark.IMPOSSIBLE)
    ranking = assessed[np.argsort(-figures["waiting"][assessed], kind="stable")]
    scheduled = schedule(request, records, figures, ranking, runtime)
    runtime.progress(0.9)
    lower, upper = forecast.band(figures["tallies"]).tolist()
    return FleetResult(
        kind="fleet",
        time_unit=request.time_unit or job.model.time_unit,
        now=records.calendar.date_in(0.0),
        fleet=request.fleet,
        period=request.period,
        assets=dict(zip(names, entries(job, records, figures, scheduled, runtime), strict=True)),
        ranking=[names[asset] for asset in ranking.tolist()],
        plan=scheduled.plan,
        forecast=FailureForecast(mean=figures["failing"][assessed].sum(axis=0), lower=lower, upper=upper),
        **warning_fields([*records.notes, *_warnings(assessor, figures, scheduled.plan)]),
        provenance={"algorithm": assessor.engine.algorithm, "draws": len(assessor.draws), "parts": len(assessor.parts)},
    )


def warm_up() -> None:
    ways = [
        {"from": one, "to": other, "after": {"kind": "weibull", "scale": 1, "shape": 2}} for one, other in ("ab", "bc")
    ]
    process = {"kind": "multi_state", "states": list("abc"), "failed": ["c"], "transitions": ways}
    model = {"name": "", "components": {"unit": {"processes": {"wear": process}}}}
    request = {"kind": "fleet", "model": model, "assets": [{"asset": "a", "age": 1}], "period": 1, "periods": 1}
    costs = {"preventive_cost": 1, "failure_cost": 5, "inspection_cost": 0.1}
    run(Job(parse(FleetRequest, request | costs), Sources(), build_model(parse(ModelSpec, model))), Runtime(1))


def _gathered(assessor: Assessor, runtime: Runtime) -> Arrays:
    """Every part's figures, in the register's order."""
    count, figures = len(assessor.records.register.names), dict[str, np.ndarray]()
    key = fingerprint("fleet", assessor.records.histories.age, len(assessor.parts))
    for index, part in enumerate(runtime.parts(key, len(assessor.parts), assessor.part)):
        for name, array in part.items():
            if name == "tallies":
                figures[name] = figures.get(name, 0) + array
            else:
                if name not in figures:
                    figures[name] = np.empty((count, *array.shape[1:]), array.dtype)
                figures[name][assessor.parts[index]] = array
        runtime.progress((index + 1) / len(assessor.parts))
    return figures


def _warnings(assessor: Assessor, figures: Arrays, plan: Plan) -> Iterator[JobWarning]:
    names, engine = assessor.records.register.names, assessor.engine
    for remark, words in REMARKS.items():
        if len(assets := np.flatnonzero(figures["remarks"] == remark)):
            listed = ", ".join(quote(names[asset]) for asset in assets[:5]) + f" and {len(assets) - 5:,} more" * (
                len(assets) > 5
            )
            yield words.within(f"Of {listed}: ")
    if plan.overdue:
        text = (
            f"The budget cannot meet 'replace_by' for {len(plan.overdue.assets):,} assets, such "
            f"as {quote(plan.overdue.assets[0])}."
        )
        yield JobWarning("deadline_missed", f"{text} The shortfall is {plan.overdue.shortfall:.6g}; see /plan/overdue.")
    if vague := [name for name, value in assessor.uncertain.items() if not isinstance(value, Law)]:
        text = (
            "A fleet is assessed at the nominal value of an interval, a fuzzy number or experts' opinions: "
            f"{', '.join(vague[:8])}."
        )
        yield JobWarning("nominal_only", f"{text} Give a distribution to have it averaged over.")
    if isinstance(engine, OneByOne) and engine.algorithm == "particle_filter":
        text = (
            f"Each asset was simulated with {engine.particles:,} particles, so a chance of "
            "one half has a noise of at least"
        )
        yield JobWarning(
            "assets_simulated", f"{text} {0.5 / math.sqrt(engine.particles):.2g}. For less, raise 'solver.histories'."
        )
    if (dearer := assessor.records.register.costs @ [1, -1] > 0).any():
        text = f"For {dearer.sum():,} assets a failure costs less than a planned replacement, so they are left to fail."
        yield JobWarning("failure_cheaper", f"{text} The 'failure_cost' should include the replacement.")
