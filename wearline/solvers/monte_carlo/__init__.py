"""Monte Carlo: `compile` turns a model into records, `kernel` runs them, and `estimators` read the figures."""

import numpy as np

from wearline.figures import Ask
from wearline.model import build_model
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.solver import MonteCarlo
from wearline.solvers.questions import ReliabilityQuestion
from wearline.spec.model import ModelSpec
from wearline.spec.request import SolverSettings

__all__ = ["MonteCarlo", "warm_up"]


def warm_up() -> None:
    """Compile the kernel, or load it from the disk cache, and bring up LLVM for the models' own code."""
    wear = {"kind": "continuous", "initial": 0, "derivative": "t"}
    model = build_model(
        ModelSpec.model_validate({"name": "Wear", "components": {"part": {"processes": {"wear": wear}}}})
    )
    solver = MonteCarlo(model, ReliabilityQuestion(np.ones(1)), SolverSettings(histories=1), 0)
    solver.evaluate(model.parameters.nominal[None], Ask(), Runtime(1))
