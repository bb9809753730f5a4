"""The checked model that every solver reads: names resolved, expressions parsed. Imports no numba."""

from wearline.domains import Domain
from wearline.model.building.build import build_model
from wearline.model.maintenance import Inspection, Work
from wearline.model.parameters import ImpreciseValue, InvalidParameterSet, Parameters, imprecise_value
from wearline.model.parts import (
    Component,
    ContinuousProcess,
    DiscreteProcess,
    Effect,
    Model,
    Move,
    Process,
    Shock,
    Transition,
    quantities_of,
)
from wearline.model.quantities import Distribution, Quantity
from wearline.model.validity import check_constants

__all__ = [
    "Component",
    "ContinuousProcess",
    "DiscreteProcess",
    "Distribution",
    "Domain",
    "Effect",
    "ImpreciseValue",
    "Inspection",
    "InvalidParameterSet",
    "Model",
    "Move",
    "Parameters",
    "Process",
    "Quantity",
    "Shock",
    "Transition",
    "Work",
    "build_model",
    "check_constants",
    "imprecise_value",
    "quantities_of",
]
