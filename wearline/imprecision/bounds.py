"""Bounds on the figures of any analysis."""

from typing import Any

from wearline.errors import SolveError
from wearline.figures import Figures
from wearline.imprecision.analysis import Analysis
from wearline.model import Parameters
from wearline.runtime import Runtime
from wearline.spec.study import Uncertainty


def bound_figures(
    analysis: Analysis, parameters: Parameters, nominal: Figures, settings: Uncertainty, seed: int, runtime: Runtime
) -> dict[str, Any]:
    """What imprecise inputs add to a result."""
    raise SolveError.at("/uncertainty", "Bounds cannot be computed yet. Set the method to 'none'.")
