"""Simulated registers, and their likelihood written plainly with SciPy."""

import numpy as np
from scipy import stats
from scipy.optimize import minimize

import wearline

PEERS = {
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "gamma": lambda scale, shape: stats.gamma(shape, scale=scale),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "loglogistic": lambda scale, shape: stats.fisk(shape, scale=scale),
    "gompertz": lambda rate, growth: stats.gompertz(rate / growth, scale=1 / growth),
    "normal": lambda mean, sd: stats.norm(mean, sd),
}


def rows_of(**columns):
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*(np.asarray(c).tolist() for c in columns.values()), strict=True)
    ]


def fit(data, **fields):
    return wearline.solve({"kind": "life_fit", "data": data, **fields})


def register(seed, size=300):
    """Weibull lives of scale 10 and shape 2.5, with a load, late entries, survivors and failures found later."""
    chance = np.random.default_rng(seed)
    load, entry = chance.normal(1, 1, size), chance.uniform(0, 6, size) * (chance.random(size) < 0.5)
    life = 10 * ((entry / 10) ** 2.5 + chance.exponential(size=size) / np.exp(0.5 * load)) ** 0.4
    failed, is_late = life < 11, chance.random(size) < 0.4
    time = np.where(failed, np.where(is_late, np.ceil(life / 2) * 2, life), 11)
    last_working = np.where(failed & is_late, np.maximum(time - 2, entry), time)
    return {"time": time, "failed": failed, "last_working": last_working, "entry": entry, "load": load}


def log_likelihood(columns, law, effect, slope, share=1.0):
    time, before, eta = columns["time"], columns["last_working"], slope * columns["load"]
    speed, power = (np.exp(-eta), 1) if effect == "life" else (1, np.exp(eta))

    def survival(ages):
        return 1 - share + share * np.where(ages > 0, law.sf(ages * speed) ** power, 1)

    density = share * speed * power * law.pdf(time * speed) * law.sf(time * speed) ** (power - 1)
    failure = np.where(before < time, survival(before) - survival(time), density)
    return np.log(np.where(columns["failed"], failure, survival(time)) / survival(columns["entry"])).sum()


def highest(function, start):
    found = minimize(
        lambda point: -function(*point), start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-8}
    )
    return -found.fun
