"""Fitted wear as models that every other kind of job can run."""

import math
from typing import Any

import numpy as np

from wearline.fitting.quantities import COMPONENT, Names, uncertain_coordinates
from wearline.fitting.wear.estimate import WearFit
from wearline.fitting.wear.form import PER_CLOCK, SIGNED


def new_level(fit: WearFit) -> tuple[float, float]:
    """The mean and the standard deviation of a new unit's level. A process's is traced back from first readings."""
    values, sample = fit.values, fit.likelihood.sample
    if fit.form.process == "path":
        return values["start"], values["start_sd"]
    prior, readings = fit.form.prior(values, sample)[:1], sample.readings
    rows = readings.first[readings.last > readings.first]
    # Units that were read when new show it best.
    rows = rows[readings.age[rows] == 0] if (readings.age[rows] == 0).mean() >= 0.5 else rows
    clocks = readings.age[rows] ** prior.exponent
    starts = readings.value[rows] - (prior.drift + prior.shape_rate * prior.scale) * clocks
    grown = clocks * (prior.variance + prior.shape_rate * prior.scale**2 + clocks * prior.drift_variance)
    variance = float(starts.var() - grown.mean()) - values.get("noise", 0.0) ** 2
    return sample.sense * float(starts.mean()) + 0.0, math.sqrt(variance) if np.ptp(starts) and variance > 0 else 0.0


def fitted_model(fit: WearFit, time_unit: str | None) -> dict[str, Any]:
    model = _model("Fitted model", fit, time_unit)
    return model | {"parameters": fit.values | model["parameters"]}


def uncertain_model(fit: WearFit, time_unit: str | None) -> dict[str, Any]:
    model: dict[str, Any] = _model("Fitted model with the estimate's uncertainty", fit, time_unit) | {"definitions": {}}
    likelihood, form = fit.likelihood, fit.form
    constants, model["parameters"] = model["parameters"], {}
    coordinates = uncertain_coordinates(fit.peak, Names([*form.names, "pace", "wear"]), model)
    model["parameters"] |= constants
    exponent = repr(form.exponent) if form.exponent else "exponent"
    for name, coordinate, size, is_log in zip(
        form.names, coordinates, likelihood.sizes.tolist(), likelihood.is_log, strict=True
    ):
        value = f"{size!r} * {'exp' if is_log else '' if name in SIGNED else 'abs'}{coordinate}"
        if name in PER_CLOCK:
            value += f" / {likelihood.span!r} ** ({PER_CLOCK[name]} * {exponent})"
        model["definitions"][name] = repr(fit.values[name]) if name in likelihood.fixed else value
    return model


def _model(title: str, fit: WearFit, time_unit: str | None) -> dict[str, Any]:
    form, sample = fit.form, fit.likelihood.sample
    exponent = repr(form.exponent) if form.exponent else "exponent"
    # How fast τ runs.
    clock = "" if form.exponent == 1 else f"{exponent} * age({COMPONENT}) ** ({exponent} - 1)"
    paced = f" * {clock}" if clock else ""
    mean, sd = ("start", "start_sd") if form.process == "path" else new_level(fit)
    process: dict[str, Any] = {
        "kind": "continuous",
        "initial": {"kind": "normal", "mean": mean, "sd": sd} if sd else mean,
    }
    component: dict[str, Any] = {"processes": {"wear": process}}
    if form.process == "gamma":
        process |= {"kind": "gamma", "shape_rate": f"shape_rate{paced}", "scale": "scale"}
    elif form.process == "wiener" and not form.random_effects:
        process["derivative"] = f"drift{paced}"
    else:
        name = "slope" if form.process == "path" else "drift"
        component["random_effects"] = {"pace": {"kind": "normal", "mean": name, "sd": f"{name}_sd"}}
        process["derivative"] = f"pace{paced}"
    # A pace that is infinite at age 0 cannot be integrated as a flow, but can as a Wiener process with no volatility.
    is_singular = form.process == "path" and (form.exponent or 0) < 1
    if form.process == "wiener" or is_singular:
        process["volatility"] = f"volatility * sqrt({clock})" if clock else "volatility"
    process["fails_above" if sample.sense > 0 else "fails_below"] = sample.sense * sample.threshold
    return {
        "name": title,
        "format": 1,
        **({"time_unit": time_unit} if time_unit else {}),
        "parameters": {"volatility": 0.0} if is_singular else {},
        "components": {COMPONENT: component},
    }
