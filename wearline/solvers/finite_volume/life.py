"""The mean and quantiles of the time to the first system failure, on steps that lengthen as time goes by."""

import math
from dataclasses import replace

import numpy as np

from wearline.arrays import Floats
from wearline.figures import level_key
from wearline.model import Model
from wearline.solvers.failures import BeyondReach
from wearline.solvers.finite_volume.compile.automaton import IMMORTAL, METHOD
from wearline.solvers.finite_volume.compile.events import Focus
from wearline.solvers.finite_volume.kernel import layout
from wearline.solvers.finite_volume.outputs import Output, Spend, Values, first_failures
from wearline.solvers.finite_volume.runs import Mesh, Solution, run_mesh
from wearline.solvers.questions import ReliabilityQuestion

# The run ends when this little is left to fail.
_SPENT = 1e-10
# Lives are looked for between these multiples of the last time that was asked for, and earlier if they end by then.
_EARLIEST, _LATEST = 2.0**-30, 2.0**40
_SOONEST = 1e-305
# Where an expression of `t` switches, each switch must be listed beforehand, so the run cannot be as long.
_LATEST_WITH_SWITCHES = 2.0**8


class LifeOutput(Output):
    def __init__(self, model: Model, question: ReliabilityQuestion, spend: Spend) -> None:
        super().__init__(model, question, Focus(remembers_system=True, stops_at_failure=True), [], spend)
        self._levels, scale = question.quantiles, question.horizon or 1.0
        self._first, self._last = (
            scale * _EARLIEST,
            scale * (_LATEST_WITH_SWITCHES if self.problem.switches else _LATEST),
        )
        # A trial shows when failures begin. Until then the steps are even.
        while True:
            self.problem = replace(self.problem, times=self._times(2), length=math.inf, spent=_SPENT)
            failed = first_failures(
                run_mesh(self.problem, model.parameters.nominal[None], None, Mesh(16, 8), spend).outputs[0]
            )
            later = failed - failed[0]
            begun = np.flatnonzero(later > min([0.02, *(level / 2 for level in self._levels)]) * later.max())
            if not len(begun) or begun[0] > 1 or self._first <= _SOONEST:
                break
            self._first = max(self._first * _EARLIEST**2, _SOONEST)
        self._first = max(self.problem.times[begun[0]] / 4, self._first) if len(begun) else scale / 4
        self.problem = replace(self.problem, times=self._times(8))

    def _times(self, per_doubling: int) -> Floats:
        count = math.ceil(math.log2(self._last) - math.log2(self._first)) * per_doubling
        rising = 2 ** (math.log2(self._first) + np.arange(count + 1) / per_doubling)
        return np.append(np.linspace(0, self._first, per_doubling, endpoint=False), rising)

    def measure(self, sets: Floats, spans: Floats, mesh: Mesh, spend: Spend) -> tuple[Values, Solution]:
        times = self._times(max(mesh.steps // 2, 2))
        solution = run_mesh(replace(self.problem, times=times), sets, spans, mesh, spend)
        outputs = solution.outputs
        left = outputs[:, -1, layout.MASS]
        is_endless = left > _SPENT
        # What is left counts as never failing only if none of it failed while the time grew a thousandfold.
        long_ago, by_now = first_failures(outputs[:, [np.searchsorted(times, times[-1] / 1_000), -1]]).T
        if (is_endless & ((by_now - long_ago > 1e-12 * by_now) | bool(self.problem.switches))).any():
            raise BeyondReach(METHOD, "the life goes on further than a mesh can follow it")
        if IMMORTAL in self.automaton.graph.totals:
            is_endless |= outputs[:, -1, self.automaton.graph.totals[IMMORTAL]] > 0
        values: Values = {("life", "mean"): np.where(is_endless, np.inf, outputs[:, -1, layout.TIME_SPENT])}
        for level in self._levels:
            values["life", "quantiles", level_key(level)] = np.array(
                [_quantile(times, each, level) for each in outputs]
            )
        return values, solution


def _quantile(times: Floats, outputs: Floats, level: float) -> float:
    """Within a step, gradual failures come evenly, and sudden ones at their mean time."""
    failed = first_failures(outputs)
    after = int(np.searchsorted(failed, level * (1 - 1e-12)))
    if after in (0, len(times)):
        return 0.0 if after == 0 else math.inf
    start, end, gained = times[after - 1], times[after], outputs[after] - outputs[after - 1]
    sudden = gained[layout.SUDDEN_FAILURES]
    moment = min(max(gained[layout.SUDDEN_FAILURE_TIMES] / sudden, start), end) if sudden > 0 else start
    by_then = failed[after - 1] + gained[layout.GRADUAL_FAILURES] * (moment - start) / (end - start)
    return float(
        np.interp(level, [failed[after - 1], by_then, by_then + sudden, failed[after]], [start, moment, moment, end])
    )
