"""What puts a best policy in context: running to failure, and the ends of the ranges."""

import math
from collections.abc import Iterator
from dataclasses import replace

from wearline.analyses.optimization.policies import Policies
from wearline.arrays import Floats
from wearline.expressions import FALSE
from wearline.model import Model
from wearline.warnings import JobWarning

# A gene this close to an end of its range lies at it.
_AT_END = 2e-3


def run_to_failure(model: Model) -> Model | None:
    """Without planned or preventive work. Hidden failures are still looked for. None if failures are not corrected."""
    preventive = {trigger.components for trigger in model.triggers if trigger.on in ("plan", "finding")}
    if not preventive or any(not model.components[name].corrective for names in preventive for name in names):
        return None
    tests = [each for each in model.inspections if model.components[each.component].hidden]
    if any(each.hidden and name not in {test.component for test in tests} for name, each in model.components.items()):
        return None
    plain = [
        replace(each, renew_in=(FALSE,) * len(each.renew_in), renew_above=None, renew_below=None) for each in tests
    ]
    return (
        None
        if tuple(plain) == model.inspections and not model.planned
        else replace(model, inspections=tuple(plain), planned=())
    )


def end_warnings(policies: Policies, policy: Floats) -> Iterator[JobWarning]:
    for choice, value in zip(policies.choices, policy.tolist(), strict=True):
        if choice.state is not None or choice.options or choice.count <= 2:
            continue
        near = _AT_END if choice.count == math.inf else 1 / choice.count
        # Nothing lies below none.
        is_lowest = choice.gene(value) < near and choice.lower != 0
        if is_lowest or choice.gene(value) > 1 - near:
            text = (
                f"The best {choice.name} is {value:.7g}, at the {'lower' if is_lowest else 'upper'} end of its range."
            )
            yield JobWarning("best_at_end", f"{text} A better one may lie beyond.")
