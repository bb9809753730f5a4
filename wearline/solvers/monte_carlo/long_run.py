"""The long run, from independent histories of which each is long and drops its start."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from wearline.arrays import Floats
from wearline.expressions import evaluate
from wearline.figures import Ask, Figures, Path
from wearline.model import DiscreteProcess, Inspection
from wearline.model.maintenance import Planned
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.solver import MonteCarlo
from wearline.solvers.questions import MaintenanceQuestion, Solver
from wearline.spec.request import SolverSettings
from wearline.warnings import JobWarning

# The warm-up holds this many renewals or failures of every component, and this many warm-ups are counted after it.
_CYCLES, _WARM_UPS = 12, 8
# Unless a history of the warm-up would take longer than this, or the time would be beyond any use.
_PILOT_SECONDS, _PILOT_HISTORIES, _GROWTH, _MOST_PILOTS = 2e-3, 16, 4.0, 60
# A drift counts if it is this many standard errors. The run is then made this much longer, so many times.
_DRIFT_ERRORS, _LONGER, _RETRIES = 4.0, 6.0, 2
# Not if the drift is this share of the cost: events then come ever faster, and a longer run might never end.
_RUNAWAY = 0.2
# Discounting leaves a millionth after this many of its own time constants.
_DISCOUNTED_AWAY = 14.0
_DRIFTS: dict[Path, Path] = {
    ("drift", "cost"): ("cost", "total"),
    ("drift", "unavailability"): ("unavailability", "mean"),
}


class LongRun(Solver):
    """Each history is counted over a window that starts at random, after a warm-up that pilot runs choose.

    The two halves of the window must agree, or the figures have not settled. Discounted costs are followed from new.
    """

    question: MaintenanceQuestion

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        warm_up, rate = self._warm_up, self.question.discount_rate
        for attempt in range(1 + _RETRIES):
            figures = self._window(warm_up).evaluate(
                sets, ask, runtime.span(0, 0.5 if rate else 0.9) if not attempt else runtime.span(0, 0)
            )
            is_runaway = (np.abs(figures.values["drift", "cost"]) > _RUNAWAY * figures.values["cost", "total"]).any()
            drifting = self._take_drifts(figures)
            if ask.rough or not drifting or is_runaway or attempt == _RETRIES:
                break
            warm_up *= _LONGER
        _scale(figures, ("cost", "counts"), 1 / (_WARM_UPS * warm_up))
        figures.provenance |= {"warm_up": warm_up, "history_length": (2 + _WARM_UPS) * warm_up}
        if drifting and not ask.rough:
            text = f"The long run has not settled by t = {(2 + _WARM_UPS) * warm_up:.3g}: the {drifting} still drifts"
            cure = "Look for wear that nothing renews or a queue that grows, or give a time as 'horizon'."
            figures.warnings.append(
                JobWarning("long_run_unsettled", f"{text}, so the figures are not its limit. {cure}")
            )
        if rate:
            self._discount(figures, sets, ask, warm_up, runtime.span(0.5, 1))
        return figures

    def seconds_per_set(self, ask: Ask) -> float:
        return self._window(self._warm_up).seconds_per_set(ask) * (2 if self.question.discount_rate else 1)

    @cached_property
    def _solvers(self) -> dict[tuple[float, ...], Solver]:
        return {}

    def _simulation(self, horizon: float, warm_up: float, discount_rate: float) -> Solver:
        if (key := (horizon, warm_up, discount_rate)) not in self._solvers:
            traces = self.question.traces * bool(warm_up)
            question = MaintenanceQuestion(np.array([0, horizon]), (), traces, discount_rate, warm_up=warm_up)
            self._solvers[key] = MonteCarlo(self.model, question, self.settings, self.seed)
        return self._solvers[key]

    def _window(self, warm_up: float) -> Solver:
        return self._simulation(_WARM_UPS * warm_up, warm_up, 0.0)

    @cached_property
    def _warm_up(self) -> float:
        """At the nominal values: long enough for every maintained component to have been restored many times."""
        model, runtime, horizon = self.model, Runtime(1), self._first_guess()
        for _ in range(_MOST_PILOTS):
            settings = SolverSettings(histories=_PILOT_HISTORIES)
            pilot = MonteCarlo(model, MaintenanceQuestion(np.array([0, horizon])), settings, self.seed)
            found = pilot.evaluate(model.parameters.nominal[None], Ask((("counts",),), rough=True), runtime).values
            counts = [
                sum(found["counts", "components", name, work][0] for work in ("preventive", "corrective"))
                for name in model.maintained
            ]
            fewest = min(counts, default=found["counts", "system_failures"][0])
            if fewest >= _CYCLES or pilot.seconds_per_set(Ask()) > _PILOT_HISTORIES * _PILOT_SECONDS:
                break
            horizon *= min(_GROWTH, 1.3 * _CYCLES / fewest) if fewest else _GROWTH
        return horizon

    def _first_guess(self) -> float:
        """The longest calendar period, or else a short time among those that the model states."""
        model = self.model
        read = model.parameters.reader(model.parameters.nominal)
        calendars: list[Inspection | Planned] = [
            *model.inspections,
            *(each for each in model.planned if not each.by_age),
        ]
        periods = [
            float(evaluate(time.node, read))
            for each in calendars
            for time in (each.every, each.first)
            if time and time.node.is_constant
        ]
        ways = [
            way for each in model.processes.values() if isinstance(each, DiscreteProcess) for way in each.transitions
        ]
        rates = [
            float(evaluate(rate.node, read)) for way in ways if (rate := way.steady_rate) and rate.node.is_constant
        ]
        return 2 * max(periods, default=0.0) or min([1.0, *(1 / rate for rate in rates if rate)])

    def _take_drifts(self, figures: Figures) -> str:
        """Removes them from the figures, and names one that matters."""
        drifting = ""
        for drift, path in _DRIFTS.items():
            size, error = np.abs(figures.values.pop(drift)), figures.errors.pop(drift)
            allowed = (
                self.settings.share_tolerance * figures.values[path] if path[0] == "cost" else self.settings.tolerance
            )
            if (size > np.maximum(_DRIFT_ERRORS * error, allowed / 2)).any():
                drifting = drifting or path[0]
        return drifting

    def _discount(self, figures: Figures, sets: Floats, ask: Ask, warm_up: float, runtime: Runtime) -> None:
        """The rate times the discounted total: from new for as long as the start matters, and the long run after."""
        rate = self.question.discount_rate
        horizon = min(_DISCOUNTED_AWAY / rate, (2 + _WARM_UPS) * warm_up)
        early = self._simulation(horizon, 0.0, rate).evaluate(sets, replace(ask, wanted=(("cost",),)), runtime)
        _scale(early, ("cost",), rate)
        _scale(figures, ("cost",), math.exp(-rate * horizon))
        for own, more in (
            (figures.values, early.values),
            (figures.errors, early.errors),
            (figures.deviations, early.deviations),
        ):
            own |= {
                path: own[path] + more[path] if own is not figures.deviations else np.hstack([own[path], more[path]])
                for path in more
                if path[0] == "cost"
            }
        figures.warnings += [each for each in early.warnings if each not in figures.warnings]


def _scale(figures: Figures, families: tuple[str, ...], factor: float) -> None:
    for table in (figures.values, figures.errors, figures.deviations):
        table |= {path: array * factor for path, array in table.items() if path[0] in families}
