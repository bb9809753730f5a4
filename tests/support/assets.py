"""Requests for fleets, and fleets with known truth that follow the job's advice."""

import numpy as np
from scipy import optimize

import wearline
from tests.support.models import model_of, part
from tests.support.observations import weibull
from tests.support.solvers import stages
from tests.support.wear import gamma, worn

STATES = ["good", "worn", "bad", "failed"]
COSTS = {"preventive_cost": 1, "failure_cost": 10, "period": 0.5, "periods": 3}
RATES, SOJOURNS = (0.12, 0.3, 0.9), ((8, 1.5), (4, 2), (2, 2))
SEALS = model_of({"unit": part(wear=stages(STATES, *zip(STATES, STATES[1:], RATES, strict=False)))}, time_unit="years")
_WAYS = [{"from": a, "to": b, "after": weibull(*law)} for a, b, law in zip(STATES, STATES[1:], SOJOURNS, strict=False)]
BEARINGS = model_of(
    {"unit": part(wear={"kind": "multi_state", "states": STATES, "failed": ["failed"], "transitions": _WAYS})}
)
MOTORS = model_of({"unit": {"life": weibull(10, 3)}})
LINERS = worn(gamma(1.5, 0.6))


def fleet(model, assets, observations=None, **rest):
    if isinstance(assets, dict):
        assets = [{"asset": name, "age": age} for name, age in assets.items()]
    tables = {"assets": assets, **({"observations": observations} if observations else {})}
    return wearline.solve({"kind": "fleet", "model": model, **tables, **COSTS, **rest})


def _staged(sojourns):
    ends = np.cumsum(sojourns)
    return ends[-1], lambda age, _: {"state": STATES[np.searchsorted(ends, age)]}


def _liner(random):
    path = random.gamma(1.5 * 0.01, 0.6, 4000).cumsum()
    life = 0.01 * (np.argmax(path >= 10) + 0.5)
    return life, lambda age, random: {"value": float(path[int(age / 0.01)] + random.normal(0, 0.2)), "sd": 0.2}


# Each gives a new asset's true life, and what an inspection at an age would find.
TRUTHS = {
    "ages": (MOTORS, lambda random: (10 * random.weibull(3), None)),
    "constant rates": (SEALS, lambda random: _staged(random.exponential(1 / np.array(RATES)))),
    "weibull stages": (BEARINGS, lambda random: _staged([scale * random.weibull(shape) for scale, shape in SOJOURNS])),
    "noisy readings": (LINERS, _liner),
}


def rivals(name, lives=40_000):
    """The cost rates of running to failure and of the best fixed age."""
    random = np.random.default_rng(1)
    drawn = np.array([TRUTHS[name][1](random)[0] for _ in range(lives)])

    def rate(age):
        return (
            np.where(drawn > age, COSTS["preventive_cost"], COSTS["failure_cost"]).mean()
            / np.minimum(drawn, age).mean()
        )

    return rate(np.inf), optimize.minimize_scalar(rate, bounds=(0.5, 30)).fun


def follow_advice(name, count, periods, seed=0):
    """The job's cost rate, the true one after the first third of the time, and how often the forecast held."""
    (model, new), random, step = TRUTHS[name], np.random.default_rng(seed), COSTS["period"]
    rest = {"periods": 1} | ({} if name == "ages" else {"inspection_cost": 0.05})
    units = [{"born": 0.0, "truth": new(random), "seen": []} for _ in range(count)]
    paid, held = [], []

    def renew(unit, time, cost):
        paid.append((time, cost))
        unit.update(born=time, truth=new(random), seen=[])

    def assess(places, now):
        seen = [{"asset": place, **each} for place in places for each in units[place]["seen"]]
        return fleet(model, {place: now - units[place]["born"] for place in places}, seen, **rest)

    for now in step * np.arange(periods):
        result = assess(range(count), now)
        failing = sum(unit["born"] + unit["truth"][0] <= now + step for unit in units)
        held.append(result["forecast"]["lower"][0] <= failing <= result["forecast"]["upper"][0])
        actions = {int(tag): entry["action"] for tag, entry in result["assets"].items()}
        inspected = [place for place, action in actions.items() if action == "inspect"]
        for unit in (units[place] for place in inspected):
            unit["seen"].append({"time": now - unit["born"], **unit["truth"][1](now - unit["born"], random)})
            paid.append((now, rest["inspection_cost"]))
        if inspected:
            actions |= {int(tag): entry["action"] for tag, entry in assess(inspected, now)["assets"].items()}
        for place, unit in enumerate(units):
            if actions[place] == "replace":
                renew(unit, now, COSTS["preventive_cost"])
            while (failure := unit["born"] + unit["truth"][0]) <= now + step:
                renew(unit, failure, COSTS["failure_cost"])
    start = step * (periods // 3)
    rate = sum(cost for time, cost in paid if time >= start) / count / (step * periods - start)
    return result["assets"]["0"]["cost_rate"], rate, float(np.mean(held))
