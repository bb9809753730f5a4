"""A small model for each feature. In each, the feature changes the figures, so a method that ignores it is caught."""

from tests.support.models import continuous, model_of, part, two_state
from tests.support.solvers import stages

LAWS = {
    "fixed": {"value": 2.2},
    "exponential": {"rate": 0.3},
    "weibull": {"scale": 4, "shape": 2},
    "gamma": {"scale": 1.5, "shape": 2.5},
    "lognormal": {"mu": 1.2, "sigma": 0.5},
    "normal": {"mean": 4, "sd": 1},
    "folded_normal": {"mean": 1, "sd": 4},
    "uniform": {"lower": 1, "upper": 7},
    "loglogistic": {"scale": 3, "shape": 3},
    "gompertz": {"rate": 0.1, "growth": 0.5},
    "beta": {"a": 2, "b": 3},
    "triangular": {"lower": 1, "mode": 2, "upper": 6},
}


_FORMS = [{"mean": 4, "sd": 1}, {"mean": 4, "cv": 0.3}, {"quantiles": {"0.1": 2, "0.5": 4}}]
DESCRIBED = {
    "weibull": _FORMS,
    "lognormal": _FORMS,
    "normal": _FORMS[1:],
    "exponential": [{"mean": 4}, {"quantiles": {"0.5": 4}}],
}


def wearing(second=0.5, **rest):
    return stages(["new", "worn", "down"], ("new", "worn", 0.4), ("worn", "down", second), **rest)


def unit(process=None, **rest):
    return model_of({"a": part(p=process or wearing())}, **rest)


def pair(second, **rest):
    return model_of({"a": part(p=wearing()), "b": second}, **rest)


def shocked(effect, process=None):
    return unit(process, shocks={"hit": {"rate": 0.4, "effects": {"a.p": effect}}})


def inspected(process=None, corrective=None, preventive=None, **inspection):
    maintenance = {
        "inspections": {"test": {"process": "a.p", "every": 1.3, "cost": 1, **inspection}},
        "preventive": {"a": {"cost": 5, **(preventive or {})}},
        "corrective": {"a": {"cost": 20, **(corrective or {})}},
    }
    # A second way to fail, so that no policy makes the life endless.
    return model_of({"a": part(p=process or wearing(), q=two_state(rate=0.1))}, maintenance=maintenance)


def repaired(work, **maintenance):
    """Two units that share whatever their corrective work needs."""
    corrective = {name: {"cost": 3, "duration": SLOW, **work} for name in "ab"}
    return pair(part(p=wearing()), maintenance={"corrective": corrective, **maintenance})


def planned(**plan):
    return repaired({}, planned={"overhaul": {"components": ["a"], "cost": 2, **plan}})


SLOW = {"kind": "exponential", "rate": 0.8}
MOVE = {"process": "a.p", "from": "worn", "to": "new", "probability": 0.5}
SPARE = {"stock": 1, "lead_time": SLOW, "cost": 2, "holding_cost": 1}
RISING = continuous(0.1, fails_above=1)
LOAD = {"kind": "weibull", **LAWS["weibull"]}
SAMPLES = {
    "rates": unit(wearing("twice"), parameters={"r": 0.25}, definitions={"twice": "2 * r"}),
    "categories": unit(wearing("0.3 + (site == 1)"), parameters={"site": 1}, categories={"site": ["dry", "wet"]}),
    "labels": {
        **unit(format=1, description="", time_unit="h"),
        "components": {"a": {"description": "", **part(p=wearing())}},
    },
    **{kind: unit(wearing({"after": {"kind": kind, **fields}})) for kind, fields in LAWS.items()},
    "initial": unit(wearing(initial={"new": 0.6, "worn": 0.4})),
    "when": pair(part(p=two_state(when="a.p == 'worn'"))),
    "bare event": pair({"probability": 0.3}),
    "fails_when": pair(part(p=two_state(rate=0.3)), system={"fails_when": "failed(a) and failed(b)"}),
    "values": unit(wearing(values=[2, 1, 0]), system={"performance": "value(a.p)", "demand": 1.5}),
    "table": unit(
        system={
            "performance": {"of": ["a.p"], "rows": [["new", 2], ["worn", 1], ["down", 0]]},
            "demand": [{"level": 1, "probability": 0.5}, {"level": 2, "probability": 0.5}],
        }
    ),
    "time": unit(wearing("0.2 * t")),
    "age": unit(wearing("0.2 * age(a)")),
    "sojourn": unit(wearing("0.4 * sojourn(p)")),
    "shock clocks": shocked({}, wearing("0.3 * shocks(p) + 0.1 * since_shock(p)")),
    "fails_above": pair(part(x=continuous("0.8 if a.p == 'worn' else 0.1", fails_above=1))),
    "fails_below": pair(part(x=continuous("-0.8 if a.p == 'worn' else -0.1", 1, fails_below=0))),
    "extreme": shocked({"extreme": 0.5}),
    "load": shocked({"load": LOAD, "strength": 3}),
    "moves": shocked({"moves": [{"from": "new", "to": "worn", "probability": 0.7}]}),
    "damage": shocked({"damage": {"kind": "exponential", "rate": 2}}, RISING),
    "corrective": unit(maintenance={"corrective": {"a": {"cost": 2}}, "system_failure_cost": 7}),
    "hidden": inspected(corrective={"hidden": True}, first=0.4),
    "renew_in": inspected(renew_in=["worn"]),
    "restart": inspected(renew_in=["worn"], clock="restart"),
    "renew_above": inspected(continuous(0.3, fails_above=1), renew_above=0.7),
    "renew_below": inspected(continuous(-0.3, 1, fails_below=0), renew_below=0.3),
    "durations": inspected(None, {"duration": 0.5}, {"duration": 0.3}, renew_in=["worn"], duration=0.1),
    "location": unit(wearing({"after": {**LOAD, "location": 1}})),
    "life": pair({"life": LOAD}),
    "like": model_of({"a": part(p=wearing("r")), "b": {"like": "a", "with": {"r": 2}}}, parameters={"r": 0.2}),
    "common_causes": model_of(
        {name: part(p=two_state(rate=0.2)) for name in "ab"},
        common_causes={"dirt": {"processes": ["a.p", "b.p"], "beta": 0.6}},
    ),
    "standby": pair(
        {**part(p=wearing()), "standby": {"runs_when": "down(a)", "idle_factor": 0.2, "fails_to_start": 0.3}},
        system={"fails_when": "failed(a) and failed(b)"},
    ),
    "random duration": repaired({}),
    "cost rates": repaired({}, downtime_cost=5, running_cost="1 + 3 * failed(a)"),
    "crew": repaired({"crew": "fitters"}, crews={"fitters": {"count": 1, "priority": ["b"]}}),
    "spare": repaired({"spare": "kit"}, spares={"kit": SPARE}),
    "age_kept": inspected(corrective={"age_kept": 1, "moves": []}),
    "work moves": inspected(preventive={"moves": [MOVE], "age_kept": 1}, renew_in=["worn"]),
    "only_when": inspected(preventive={"only_when": "t > 3"}, renew_in=["worn"]),
    "calendar plan": planned(every=1.5, first=0.5, duration=0.2),
    "age plan": planned(every=1.5, clock="age", age_kept=0.5, moves=[MOVE]),
    "plan on a condition": planned(when="b.p == 'worn'", only_when="not down(b)"),
    "shared resources": repaired(
        {},
        inspections={"test": {"process": "a.p", "every": 1.3, "renew_in": ["worn"], "crew": "fitters"}},
        preventive={"a": {"duration": SLOW, "crew": "fitters", "spare": "kit"}},
        planned={"overhaul": {"components": ["b"], "every": 2, "duration": 1, "crew": "fitters", "spare": "kit"}},
        crews={"fitters": {"count": 1}},
        spares={"kit": SPARE},
    ),
    "detects": inspected(renew_in=["worn"], corrective={"hidden": True}, detects=0.5),
    "false_alarm": inspected(false_alarm=0.4),
    "noise": inspected(continuous(0.3, fails_above=1), renew_above=0.7, noise=0.3),
    **{
        f"{kind} by {' and '.join(figures)}": unit(two_state(after={"kind": kind, **figures}))
        for kind, forms in DESCRIBED.items()
        for figures in forms
    },
    "wiener": unit(continuous(0.2, {"kind": "normal", "mean": 0, "sd": 0.2}, fails_above=1) | {"volatility": 0.4}),
    "gamma wear": unit({"kind": "gamma", "initial": 0.2, "shape_rate": 0.5, "scale": 0.4, "fails_above": 1}),
    "falling gamma wear": unit({"kind": "gamma", "shape_rate": 0.5, "scale": 0.4, "fails_below": -1}),
    "random effects": model_of(
        {
            "a": {
                **part(p=continuous("pace", fails_above=1)),
                "random_effects": {"pace": {"kind": "exponential", "rate": 3}},
            }
        }
    ),
    "reveals": inspected(corrective={"hidden": True}, reveals=["a.p"]),
}
