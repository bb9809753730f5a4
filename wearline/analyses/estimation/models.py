"""An estimate as models that every other kind of job can run."""

from typing import Any

import numpy as np

from wearline.analyses.estimation.fitting import Fit
from wearline.analyses.estimation.records.graph import Graph

COMPONENT, PROCESS = "unit", "condition"


def parameter_names(fit: Fit) -> list[str]:
    """Such as `scale_1` and `shape_1` for the first transition."""
    return [f"{field.name}_{number}" for number in range(1, len(fit.events) + 1) for field in fit.family.fields]


def fitted_model(fit: Fit, graph: Graph, time_unit: str | None) -> dict[str, Any]:
    fields = fit.family.fields * len(graph.edges)
    values = [field.value(coordinate) for field, coordinate in zip(fields, fit.point, strict=True)]
    parameters = dict(zip(parameter_names(fit), values, strict=True))
    return _model(fit, graph, time_unit, "Fitted model", {"parameters": parameters})


def uncertain_model(fit: Fit, graph: Graph, time_unit: str | None) -> dict[str, Any]:
    """The estimate's normal law on the fitted scale, correlations included.

    A model's parameters are independent, so they are standard normal errors here, and each fitted quantity is a
    definition that mixes them by a Cholesky factor of the covariance. Their nominal values, 0, give the fitted model.
    """
    fields, names = fit.family.fields * len(graph.edges), parameter_names(fit)
    errors = [f"error_{number}" for number in range(1, len(names) + 1)]
    definitions = {}
    for name, field, centre, row in zip(
        names, fields, fit.point.tolist(), np.linalg.cholesky(fit.covariance).tolist(), strict=True
    ):
        mixed = " + ".join(
            f"{field.sign * weight!r} * {error}" for weight, error in zip(row, errors, strict=True) if weight
        ).replace("+ -", "- ")
        value = field.value(centre)
        definitions[name] = f"{value!r} * exp({mixed})" if field.is_positive else f"{value!r} + ({mixed})"
    parameters = {error: {"kind": "normal", "mean": 0.0, "sd": 1.0} for error in errors}
    quantities = {"parameters": parameters, "definitions": definitions}
    return _model(fit, graph, time_unit, "Fitted model with the estimate's uncertainty", quantities)


def _model(fit: Fit, graph: Graph, time_unit: str | None, title: str, quantities: dict[str, Any]) -> dict[str, Any]:
    states = graph.states.names
    transitions = []
    for number, (source, target) in enumerate(graph.edges, 1):
        fields = {field.name: f"{field.name}_{number}" for field in fit.family.fields}
        trigger = fields if fit.family.name == "exponential" else {"after": {"kind": fit.family.name, **fields}}
        transitions.append({"from": states[source], "to": states[target], **trigger})
    process = {
        "kind": "multi_state",
        "states": states,
        "failed": [name for name, failed in zip(states, graph.failed, strict=True) if failed],
        "transitions": transitions,
    }
    return {
        "name": title,
        "format": 1,
        "description": f"{fit.family.name.title()} sojourns, fitted to inspection records.",
        **({"time_unit": time_unit} if time_unit else {}),
        **quantities,
        "components": {COMPONENT: {"processes": {PROCESS: process}}},
    }
