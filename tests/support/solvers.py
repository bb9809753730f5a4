"""Short ways to put a question to one solver."""

import numpy as np

from wearline.analyses.kinds import check_model
from wearline.figures import Ask
from wearline.runtime import Runtime
from wearline.solvers.questions import MaintenanceQuestion, ReliabilityQuestion
from wearline.solvers.registry import choose_solver
from wearline.spec.request import SolverSettings


def at(*times, outputs=(), quantiles=(), watch=None):
    return ReliabilityQuestion(np.array(times, float), frozenset(outputs), tuple(quantiles), watch or {})


def over(*edges):
    return MaintenanceQuestion(np.array([0, *edges], float))


def solver_for(model, question, method="auto", **settings):
    """`question` may be a function of the checked model."""
    checked = check_model(model)
    question = question(checked) if callable(question) else question
    return choose_solver(checked, question, SolverSettings(method=method, **settings), seed=1)


def answer(model, question, method="auto", **settings):
    """The figures for the nominal parameters, without the axis of the sets."""
    solver = solver_for(model, question, method, **settings)
    figures = solver.evaluate(solver.model.parameters.nominal[None], Ask(), Runtime(1))
    figures.values = {path: value[0] for path, value in figures.values.items()}
    figures.errors = {path: error[0] for path, error in figures.errors.items()}
    return figures


def expression(model, text):
    return model.scope.quantity(text, "/watch", "watched quantity")


def stages(states, *moves, failed=None, **rest):
    """A multi-state process from (from, to, trigger) triples; a trigger that is no object is a rate."""
    transitions = [{"from": a, "to": b, **(how if isinstance(how, dict) else {"rate": how})} for a, b, how in moves]
    failed = states[-1:] if failed is None else failed
    return {"kind": "multi_state", "states": states, "failed": failed, "transitions": transitions, **rest}
