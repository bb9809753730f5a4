"""The probability of failure to a relative tolerance, where the solver's own figure falls short of it."""

import numpy as np

from wearline.arrays import Floats
from wearline.figures import Ask, Figures
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.estimators.statistics import Z95
from wearline.solvers.monte_carlo.rare.sampler import RareFailures
from wearline.solvers.questions import Solver
from wearline.warnings import JobWarning

UNRELIABILITY, _RELIABILITY = ("unreliability",), ("reliability",)
_FEW_FAILURES = 10
# A mesh's estimate of its error does not hold for a tail that is smaller than this.
_LEAST_ON_A_MESH = 1e-3


def add_unreliability(
    figures: Figures, solver: Solver, times: Floats, sets: Floats, ask: Ask, runtime: Runtime
) -> None:
    """The figures are at rising `times`."""
    if UNRELIABILITY not in figures.values:
        figures.values[UNRELIABILITY] = 1 - figures.values[_RELIABILITY]
        figures.errors[UNRELIABILITY] = figures.errors.get(_RELIABILITY, np.zeros((len(sets), len(times)))) + 1e-16
        if _RELIABILITY in figures.deviations:
            figures.deviations[UNRELIABILITY] = -figures.deviations[_RELIABILITY]
    if UNRELIABILITY not in figures.errors or not times[-1]:
        return
    values, errors = figures.values[UNRELIABILITY], figures.errors[UNRELIABILITY]
    tolerance, method = solver.settings.relative_tolerance, figures.provenance["method"]
    if not tolerance:
        histories = figures.provenance.get("histories", 0) if method == "monte_carlo" else 0
        if histories > 100 * _FEW_FAILURES and (values[:, -1] * histories < _FEW_FAILURES).any() and not ask.rough:
            text = f"Fewer than {_FEW_FAILURES} of {histories:,} histories failed, too few to say how rare failure is."
            figures.warnings.append(JobWarning("few_failures_seen", f"{text} Set the solver's 'relative_tolerance'."))
        return
    is_rough = Z95 * errors[:, -1] > tolerance * values[:, -1]
    is_rough |= (method == "finite_volume") & (values[:, -1] < _LEAST_ON_A_MESH)
    if not is_rough.any():
        return
    if solver.settings.asked not in ("auto", "monte_carlo"):
        text = f"The method '{method}' cannot meet the 'relative_tolerance' on so small a figure. Leave it to 'auto'."
        figures.warnings.append(JobWarning("tolerance_missed", text))
        return
    sampler, rows = RareFailures(solver.model, times, ask.seed_from(solver.seed)), np.flatnonzero(is_rough)
    figures.deviations.pop(UNRELIABILITY, None)
    figures.provenance["rare_events"] = provenance = {"method": "importance_sampling", "histories": 0}
    for done, row in enumerate(rows):
        found = sampler.estimate(sets[row], tolerance, runtime.span(done / len(rows), (done + 1) / len(rows)))
        values[row], errors[row], provenance["histories"] = found.values, found.errors, found.histories
        if not found.is_trusted:
            cause = "a few histories carry most of it" if found.values[-1] else "no history could be led to fail"
            text = (
                f"The 'unreliability' cannot be trusted, and may be far too low: {cause}. If failure is possible, "
                "describe the system by rates alone, so that it is solved exactly."
            )
            figures.warnings.append(JobWarning("rare_event_doubtful", text))
        elif (share := Z95 * found.errors[-1] / found.values[-1]) > tolerance:
            text = (
                f"The 'unreliability' is known to {share:.0%}, short of the 'relative_tolerance', at the limit of work."
            )
            figures.warnings.append(JobWarning("tolerance_missed", text))
    figures.warnings = list(dict.fromkeys(figures.warnings))
