"""Simulated inspection records, from known parameters."""

import numpy as np

STATES = ["good", "worn", "cracked", "leaking", "failed"]


def states_for(transitions):
    return [*STATES[:transitions], STATES[-1]]


def entry_times(rng, units, sojourns, distribution="weibull"):
    """When each unit enters each later state of a chain. A sojourn is (scale, shape), (mu, sigma) or (rate,)."""
    draw = {
        "weibull": lambda scale, shape: scale * rng.weibull(shape, units),
        "lognormal": lambda mu, sigma: rng.lognormal(mu, sigma, units),
        "exponential": lambda rate: rng.exponential(1 / rate, units),
    }[distribution]
    return np.cumsum([draw(*sojourn) for sojourn in sojourns], axis=0).T


def inspect(rng, entries, period, visits, jitter=0.0, exact_failure=False):
    """Arrays of unit, time and state. A unit is inspected about every `period`, until it is found failed."""
    units, last = entries.shape
    times = np.cumsum(period * (1 + jitter * rng.uniform(-1, 1, (units, visits))), axis=1)
    states = (entries[:, None, :] <= times[:, :, None]).sum(axis=2)
    kept = np.cumsum(states == last, axis=1) <= 1
    if exact_failure:
        times = np.minimum(times, entries[:, -1:])
    return np.nonzero(kept)[0], times[kept], states[kept]


def as_rows(columns, states):
    return [
        {"unit": unit, "time": time, "state": states[state]}
        for unit, time, state in zip(*(column.tolist() for column in columns), strict=True)
    ]


def chain_request(seed, units, sojourns, period, visits, distribution="weibull", jitter=0.0, exact=False, **fields):
    rng, states = np.random.default_rng(seed), states_for(len(sojourns))
    columns = inspect(rng, entry_times(rng, units, sojourns, distribution), period, visits, jitter, exact)
    return {
        "kind": "estimation",
        "states": states,
        "distribution": distribution,
        "exact_states": ["failed"] if exact else [],
        "data": as_rows(columns, states),
        **fields,
    }


def request_of(rows, states=("good", "failed"), **fields):
    """A request from tuples of unit, time, state, and perhaps count and renewed."""
    data = [dict(zip(("unit", "time", "state", "count", "renewed"), row, strict=False)) for row in rows]
    return {"kind": "estimation", "states": list(states), "data": data, **fields}


def estimates(result):
    return [value for transition in result["transitions"] for value in transition["parameters"].values()]
