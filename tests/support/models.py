"""Reference models, and short ways to write small ones."""

import json
from pathlib import Path

MODELS = Path(__file__).parents[2] / "examples" / "models"


def reference(name):
    return json.loads((MODELS / f"{name}.json").read_text())


def two_state(**trigger):
    """A process that goes from 'up' to the failed state 'down' by a `rate`, `after` or `when`."""
    transitions = [{"from": "up", "to": "down", **trigger}]
    return {"kind": "multi_state", "states": ["up", "down"], "failed": ["down"], "transitions": transitions}


def continuous(derivative, initial=0, **thresholds):
    return {"kind": "continuous", "initial": initial, "derivative": derivative, **thresholds}


def part(**processes):
    return {"processes": processes}


def model_of(components, **rest):
    return {"name": "test", "components": components, **rest}
