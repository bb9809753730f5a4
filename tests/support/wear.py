"""Models of one wearing unit, and fleets whose true lives are known."""

import numpy as np

from tests.support.models import model_of


def wiener(derivative=1, volatility=0.8, initial=0, **rest):
    process = {"kind": "continuous", "initial": initial, "derivative": derivative, "volatility": volatility}
    return process | (rest or {"fails_above": 10})


def gamma(shape_rate=0.5, scale=2, **rest):
    return {"kind": "gamma", "shape_rate": shape_rate, "scale": scale, **(rest or {"fails_above": 10})}


def worn(process, effects=None, **rest):
    return model_of(
        {"unit": {"processes": {"wear": process}, **({"random_effects": effects} if effects else {})}}, **rest
    )


def normal(mean, sd):
    return {"kind": "normal", "mean": mean, "sd": sd}


def read(time, value, sd, **rest):
    return {"time": float(time), "measured": {"unit.wear": {"value": float(value), "sd": sd}}, **rest}


def simulated_fleet(process, units, readings=5, noise=0.0, exponent=1.0, seed=0, step=0.02):
    """Rows at uneven times before 12, and each unit's true life after its last, up to a threshold of 20."""
    random, times = np.random.default_rng(seed), np.arange(0, 70, step)
    clocks, rows, lives = np.diff(12 * (times / 12) ** exponent, prepend=0), [], {}
    for unit in range(units):
        if process == "gamma":
            path = random.gamma(1.5 * clocks + 1e-300, 0.5).cumsum()
        else:
            path = (random.normal(0.8, 0.12) * clocks).cumsum()
            path += random.normal(1, 0.5) if process == "path" else random.normal(0, 0.4 * np.sqrt(clocks)).cumsum()
        seen = np.sort(random.choice(np.arange(25, round(12 / step), 25), readings, replace=False))
        values = path[seen] + random.normal(0, noise, readings)
        rows += [
            {"unit": f"U{unit}", "time": t, "value": v}
            for t, v in zip(times[seen].tolist(), values.tolist(), strict=True)
        ]
        lives[f"U{unit}"] = max(times[np.argmax(path >= 20)] - times[seen[-1]], 0) if path.max() >= 20 else np.inf
    return rows, lives


def coverage(result, lives):
    ends = np.array(
        [[unit["life"]["quantiles"][key] for key in ("0.05", "0.95")] for unit in result["units"].values()], float
    )
    true = np.array([lives[name] for name in result["units"]])
    return float(np.mean((ends[:, 0] <= true) & (true <= np.nan_to_num(ends[:, 1], nan=np.inf))))
