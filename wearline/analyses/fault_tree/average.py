"""The mean of the top event's probability since time 0, by quadrature between the times at which it may step."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from wearline.arrays import Floats
from wearline.errors import SolveError
from wearline.expressions import evaluate
from wearline.model import Inspection, Model
from wearline.model.maintenance import Planned
from wearline.solvers.failures import BeyondReach
from wearline.solvers.switches import corner_nodes, switch_times, switching_nodes

# The probability and its error at rising times, and whether that error is noise.
Curve = Callable[[Floats], tuple[Floats, Floats, bool]]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# Gauss's rule on a span, then on each of its halves.
_SHARES = np.concatenate([(1 + _NODES) / 2, (1 + _NODES) / 4, (3 + _NODES) / 4])
# A repair after a test may be over long before the first node, so the spans that follow a step start short.
_GRADES = np.array([0, 16.0**-3, 16.0**-2, 16.0**-1])
_RELATIVE, _ROUNDS, _MOST_STEPS, _MOST_SPANS = 1e-6, 12, 20_000, 100_000


def averages(curve: Curve, steps: Floats, times: Floats) -> tuple[Floats, Floats]:
    """The means and their errors at rising `times`. At time 0 the mean is the probability."""
    edges = np.unique([0.0, *steps, times[-1]])
    edges = np.unique([*(edges[:-1, None] + np.diff(edges)[:, None] * _GRADES).ravel(), *times])
    starts, ends = edges[:-1], edges[1:]
    totals, errors, scale = np.zeros(len(times)), np.zeros(len(times)), None
    for left in reversed(range(_ROUNDS)):
        if not len(starts):
            break
        widths, owners = ends - starts, np.searchsorted(times, ends)
        points, places = np.unique(starts[:, None] + widths[:, None] * _SHARES, return_inverse=True)
        values, own_errors, is_noisy = curve(points)
        sums, doubts = (each[places].reshape(-1, 3, len(_NODES)) @ _WEIGHTS / 2 for each in (values, own_errors))
        means, doubt = sums[:, 1:].mean(axis=1), doubts[:, 1:].mean(axis=1)
        misses = np.abs(means - sums[:, 0])
        if scale is None:
            scale = np.bincount(owners, means * widths, len(times)).cumsum() / np.where(times > 0, times, 1)
        is_done = ~(misses > np.maximum(_RELATIVE * scale[owners], doubt))
        is_done |= is_noisy or not left or 2 * (~is_done).sum() > _MOST_SPANS
        totals += np.bincount(owners[is_done], (means * widths)[is_done], len(times))
        errors += np.bincount(owners[is_done], (np.maximum(misses, doubt) * widths)[is_done], len(times))
        middles = (starts + widths / 2)[~is_done]
        starts, ends = np.append(starts[~is_done], middles), np.append(middles, ends[~is_done])
    means, errors = (each.cumsum() / np.where(times > 0, times, 1) for each in (totals, errors))
    if times[0] == 0:
        means[:1], errors[:1], _ = curve(times[:1])
    return means, errors


def step_times(model: Model, values: Floats, end: float) -> Floats:
    """Where an expression of `t` switches, and where calendar work starts or ends."""
    read, roots = model.parameters.reader(values), [quantity.node for quantity in model.quantities]
    found = [np.zeros(0)]
    with suppress(BeyondReach):
        found.append(switch_times(corner_nodes(model, roots, "exact"), read, 0.0, end, "exact", must_prove=False))
    try:
        found.append(switch_times(switching_nodes(model, roots, "exact"), read, 0.0, end, "exact", must_prove=False))
    except BeyondReach:
        raise _too_many() from None
    calendars: list[Inspection | Planned] = [*model.inspections, *model.planned]
    for each in calendars:
        given = (each.first, each.every, each.work.duration)
        first, every, duration = (
            float(evaluate(part.node, read)) if part and part.node.is_constant else np.nan for part in given
        )
        if (end - first) / every > _MOST_STEPS:
            raise _too_many()
        if first < end and every > 0:
            found += [np.arange(first, end, every) + lapse for lapse in (0.0, duration)]
    steps = np.unique(np.concatenate(found))
    if len(steps := steps[steps < end]) > _MOST_STEPS:
        raise _too_many()
    return steps


def _too_many() -> SolveError:
    detail = (
        f"The probability may step more than {_MOST_STEPS:,} times, too often for 'average'. Ask for earlier times."
    )
    return SolveError.at("/outputs", detail)
