"""An estimate as models that every other kind of job can run."""

from typing import Any

from wearline.analyses.estimation.fitting import Fit
from wearline.analyses.estimation.records.graph import Graph
from wearline.analyses.estimation.records.lives import Inspections
from wearline.distributions.log_scale import Field
from wearline.fitting.quantities import COMPONENT, CovariateNames, Names

PROCESS = "condition"


def parameter_names(fit: Fit) -> list[str]:
    """Such as `scale_1` and `shape_1` for the first transition."""
    return [f"{field.name}_{number}" for number in range(1, len(fit.events) + 1) for field in fit.family.fields]


def _effect_names(fit: Fit, edge: int) -> list[str]:
    return [f"effect_{edge + 1}_{term + 1}" for term in range(fit.effects.shape[1])]


def _quantities(fit: Fit) -> list[tuple[Field, float]]:
    """All that was fitted, by its name in a model, with its coordinate."""
    own = zip(fit.family.fields * len(fit.events), parameter_names(fit), strict=True)
    fields = [field._replace(name=name) for field, name in own]
    fields += [Field(name, 1, False) for edge in range(len(fit.events)) for name in _effect_names(fit, edge)]
    return list(zip(fields, [*fit.point.tolist(), *fit.effects.ravel().tolist()], strict=True))


def fitted_model(fit: Fit, graph: Graph, inspections: Inspections) -> dict[str, Any]:
    parameters = {field.name: field.value(coordinate) for field, coordinate in _quantities(fit)}
    return _model(fit, graph, inspections, "Fitted model", {"parameters": parameters})


def uncertain_model(fit: Fit, graph: Graph, inspections: Inspections) -> dict[str, Any]:
    """The estimate's normal law on the fitted scale, correlations included.

    A model's parameters are independent, so they are standard normal errors here, and each fitted quantity is a
    definition that mixes them by a root of the covariance. Their nominal values, 0, give the fitted model.
    """
    errors, definitions = [f"error_{number + 1}" for number in range(fit.root.shape[1])], {}
    for (field, centre), row in zip(_quantities(fit), fit.root.tolist(), strict=True):
        terms = [f"{field.sign * weight!r} * {error}" for weight, error in zip(row, errors, strict=True) if weight]
        mixed, value = " + ".join(terms).replace("+ -", "- ") or "0", field.value(centre)
        definitions[field.name] = f"{value!r} * exp({mixed})" if field.is_positive else f"{value!r} + ({mixed})"
    parameters = {error: {"kind": "normal", "mean": 0.0, "sd": 1.0} for error in errors}
    quantities = {"parameters": parameters, "definitions": definitions}
    return _model(fit, graph, inspections, "Fitted model with the estimate's uncertainty", quantities)


def _model(fit: Fit, graph: Graph, inspections: Inspections, title: str, quantities: dict[str, Any]) -> dict[str, Any]:
    states, time_unit = graph.states.names, inspections.ages.time_unit
    taken = [PROCESS, *(field.name for field, _ in _quantities(fit)), *(f"error_{n + 1}" for n in range(len(fit.root)))]
    covariates = CovariateNames(inspections.covariates, Names(taken))
    quantities = quantities | {"parameters": quantities["parameters"] | covariates.parameters} | covariates.categories
    transitions = []
    for number, (source, target) in enumerate(graph.edges, 1):
        fields = {field.name: f"{field.name}_{number}" for field in fit.family.fields}
        if eta := covariates.predictor(_effect_names(fit, number - 1)):
            first = fit.family.fields[0].name
            fields[first] += f" * exp({eta})" if first == "rate" else f" * exp(-({eta}) / shape_{number})"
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
