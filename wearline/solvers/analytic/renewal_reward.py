"""The long run of one unit that is replaced at an age, by the renewal-reward theorem."""

from collections.abc import Callable

import numpy as np

from wearline.arrays import Floats
from wearline.distributions.laws import Law, law
from wearline.expressions import evaluate
from wearline.figures import Ask, Figures, Path
from wearline.model import Quantity, Work, check_constants
from wearline.runtime import Runtime
from wearline.solvers import tallies
from wearline.solvers.limits import discrete_processes
from wearline.solvers.questions import MaintenanceQuestion, Solver

# The tanh-sinh rule on (0, 1), which takes poles at both ends in its stride.
_STEPS = np.arange(-64, 65) / 20
_SINH = np.pi * np.sinh(_STEPS)
_NODES, _RESTS = 1 / (1 + np.exp(-_SINH)), 1 / (1 + np.exp(_SINH))
_WEIGHTS = np.pi / 20 * np.cosh(_STEPS) * _NODES * _RESTS


def expectation(of: Callable[[Floats], Floats], life: Law, hazard: Floats | float) -> Floats:
    """E[of(X); X < T], where `hazard` is the cumulative hazard at T. Sets are rows, and the result is a column."""
    below = -np.expm1(-np.asarray(hazard))
    with np.errstate(all="ignore"):
        hazards = np.where(
            below * _NODES < 0.5, -np.log1p(-below * _NODES), -np.log(np.exp(-np.asarray(hazard)) + below * _RESTS)
        )
        return np.asarray(below * (of(np.maximum(life.at_hazard(hazards), 0)) * _WEIGHTS).sum(axis=-1, keepdims=True))


def annuity(length: Floats, rate: float) -> Floats:
    """The present value of one unit of money per unit of time."""
    return -np.expm1(-rate * length) / rate if rate else length


class RenewalReward(Solver):
    """rate = E[cost of a cycle] / E[length of a cycle], both discounted to the cycle's start (Barlow and Proschan).

    A cycle ends with the work that follows the failure or the age T, whichever comes first. Under minimal repair it
    always lasts until T, and holds H(T) failures on average.
    """

    question: MaintenanceQuestion

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        check_constants(self.model, sets)
        totals = self._rates(sets, 0.0)
        if self.question.discount_rate:
            totals |= {
                path: rate for path, rate in self._rates(sets, self.question.discount_rate).items() if path[0] == "cost"
            }
        running = {path: np.broadcast_to(rate, (len(sets), 1)) * [0, 1] for path, rate in totals.items()}
        values = tallies.maintenance_figures(self.model, self.question, running, (len(sets), 2))
        return Figures(values, provenance={"method": "renewal_reward"})

    def seconds_per_set(self, ask: Ask) -> float:
        return 3e-5

    def _rates(self, sets: Floats, rate: float) -> dict[Path, Floats]:
        model, read = self.model, self.model.parameters.reader(sets[:, None])
        (process,), planned = discrete_processes(model), next(iter(model.planned), None)
        (way,), name, corrective = (
            process.transitions,
            process.component,
            model.components[process.component].corrective,
        )
        assert corrective

        def value(quantity: Quantity | None) -> Floats:
            return evaluate(quantity.node, read) if quantity else np.zeros(())

        def lasting(work: Work) -> Floats:
            if not (given := work.random_duration):
                return annuity(value(work.duration), rate)
            return expectation(lambda length: annuity(length, rate), law(given.kind, map(value, given.fields)), np.inf)

        life = law(way.after.kind, map(value, way.after.fields)) if way.after else law("exponential", [value(way.rate)])
        age = value(planned.every) if planned else np.array(np.inf)
        with np.errstate(all="ignore"):
            hazard = np.nan_to_num(-life.log_survival(age), posinf=np.inf)
            if corrective.age_kept:
                renewals, up = np.exp(-rate * age), annuity(age, rate)
                failures = hazard * (np.exp(-rate * life.at_hazard(hazard * _NODES)) * _WEIGHTS).sum(
                    axis=-1, keepdims=True
                )
            else:
                renewals = np.exp(-hazard - rate * age) if planned else np.zeros(())
                failures = expectation(lambda time: np.exp(-rate * time) if rate else np.ones_like(time), life, hazard)
                up = expectation(lambda time: annuity(time, rate), life, hazard)
                up = up + np.where(hazard < np.inf, np.exp(-hazard) * annuity(age, rate), 0)
                if not planned and not rate and way.after and way.after.kind == "loglogistic":
                    # Its tail is too heavy for quadrature.
                    fields = np.hstack([np.broadcast_to(each, (len(sets), 1)) for each in life.fields])
                    up = np.array([[law("loglogistic", each).mean] for each in fields])
        overhaul = renewals * lasting(planned.work) if planned else np.zeros(())
        down = failures * lasting(corrective) + overhaul
        costs = {
            "corrective": failures * value(corrective.cost),
            "preventive": renewals * value(planned.work.cost if planned else None),
        }
        totals: dict[Path, Floats] = {
            **{("cost", kind): cost for kind, cost in costs.items()},
            tallies.cost_of(name): costs["corrective"] + costs["preventive"],
            ("cost", "system_failure"): failures * value(model.system_failure_cost),
            ("cost", "downtime"): down * value(model.downtime_cost),
            tallies.SYSTEM_FAILURES: failures,
            tallies.count_of(name, "corrective"): failures,
            tallies.count_of(name, "preventive"): renewals,
            tallies.DOWNTIME: down,
            (*tallies.DOWNTIME, "preventive"): overhaul,
            ("unavailability", "by_component", name): down,
        }
        return {path: total / (up + down) for path, total in totals.items()} | {
            ("cost", "running"): value(model.running_cost)
        }
