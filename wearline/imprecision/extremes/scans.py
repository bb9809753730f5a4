"""Searches a box along its axes: corners first, then scans from the corners near each extreme, then their peaks."""

from collections.abc import Sequence

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.imprecision.boxes import between, first_of_each
from wearline.imprecision.extremes.local_search import LocalSearch, Peak
from wearline.imprecision.extremes.pool import Steps
from wearline.warnings import JobWarning

# Equal steps along an axis. A peak that is 5% of the axis wide cannot hide between them.
FULL_SCAN = 32
ENDS_ONLY = 1

# Boxes with more free axes than this have their corners searched, not listed.
MOST_LISTED_AXES = 12
_RANDOM_CORNERS = 16
# A corner is near an extreme within this share of the range.
_NEAR = 0.1
_MOST_STARTS = 16
_MOST_SCATTERED = 1024
_CLIMBS = 6
_PEAKS_PER_GOAL = 3
_ZOOMS, _ZOOM_POINTS = 4, 8
# A rough solve may misplace an optimum by this many steps of its scan.
_ROOM = 2.0
# A plateau has an edge where one step loses this many margins; a smooth top loses less.
_STEEP = 10
# An axis whose ends differ by more than this factor is also scanned in equal ratios.
_WIDE_RATIO = 30.0


def scan_cost(axes: int, steps: int) -> int:
    """About how many solves a scan from one point takes."""
    return axes * (steps if steps == ENDS_ONLY else steps + 2) + 2


def steps_within(effort: int, axes: int) -> int:
    """The finest scans that `effort` pays for, from a start for each of two extremes."""
    return int(np.clip(effort // (2 * max(axes, 1)) - 3, ENDS_ONLY, FULL_SCAN))


def search_corners(local_search: LocalSearch, random: np.random.Generator) -> Steps[None]:
    """List the corners if they are few; otherwise move from corner to better corner."""
    count = len(local_search.axes)
    if count <= MOST_LISTED_AXES and 2**count <= max(local_search.effort // 3, 16):
        yield from local_search.visit(local_search.box.corners())
    else:
        reach = "are right where a figure is monotone in each parameter, and may otherwise be too narrow"
        if local_search.effort < 2 * scan_cost(count, ENDS_ONLY) + _RANDOM_CORNERS:
            reach = "may be much too narrow, unless a figure moves the same way with every parameter"
        local_search.findings.fall_short(
            JobWarning(
                "corners_searched",
                f"The 2^{count} corners of {count} imprecise parameters were searched, not enumerated. The bounds "
                f"{reach}.",
            )
        )
        at_upper = random.random((_RANDOM_CORNERS + 2, len(local_search.lower))) < 0.5
        at_upper[0], at_upper[1] = False, True
        yield from local_search.visit(np.where(at_upper, local_search.upper, local_search.lower))
    yield from ascend(local_search, local_search.axes, ENDS_ONLY)


def survey(local_search: LocalSearch, random: np.random.Generator) -> Steps[None]:
    """Look for extremes inside the box, once its corners are known."""
    axes = local_search.axes
    steps = steps_within(local_search.effort, len(axes))
    if steps < FULL_SCAN:
        local_search.findings.fall_short(
            JobWarning(
                "search_cut_short",
                f"There was time for only {steps + 1} points along each of {len(axes)} imprecise parameters, so a "
                "narrow peak may have been missed. Make parameters that matter little precise.",
            )
        )
    affordable = local_search.effort // (2 * scan_cost(len(axes), steps))
    starts = local_search.starts = _promising_corners(local_search, int(np.clip(affordable, 2, _MOST_STARTS)))
    if local_search.effort >= scan_cost(len(axes), steps):
        yield from scan(local_search, starts, axes, steps)
    scattered = int(np.clip(local_search.effort // 4, 1, min(_MOST_SCATTERED, 16 * 4 ** min(len(axes), 4))))
    yield from local_search.visit(local_search.box.scatter(np.array([scattered]), random))
    yield from refine(local_search)
    yield from ascend(local_search, axes, steps, starts)


def ascend(local_search: LocalSearch, axes: Ints, steps: int, scanned: Sequence[int] = ()) -> Steps[None]:
    """Scan from each goal's best point, until the best points are ones that were scanned from."""
    reached = local_search.scores(np.array(scanned, np.int64)).min(axis=0, initial=np.inf)
    for _ in range(_CLIMBS):
        affordable = min(local_search.effort // scan_cost(len(axes), steps), _MOST_STARTS)
        starts = local_search.best_rows[
            local_search.cover(local_search.best + local_search.margin < reached, affordable)
        ]
        if not len(starts):
            return
        reached = np.minimum(reached, local_search.scores(starts).min(axis=0))
        yield from scan(local_search, starts.tolist(), axes, steps)
        yield from refine(local_search)


def scan(local_search: LocalSearch, starts: Sequence[int], axes: Ints, steps: int) -> Steps[None]:
    """Vary one axis at a time from each start, then make all the moves that helped at once."""
    origins = local_search.pool.points[starts]
    grids = [_grid(local_search.lower[axis], local_search.upper[axis], steps) for axis in axes]
    lines = [_line(origin, axis, grid) for origin in origins for axis, grid in zip(axes, grids, strict=True)]
    rows = yield from local_search.visit(np.vstack(lines))
    answers = iter(np.split(rows, np.cumsum([len(line) for line in lines])[:-1]))
    at_start, margin = local_search.scores(np.array(starts)), local_search.margin
    least_gain = local_search.goals.noise / (4 * len(axes)) + 1e-12 * abs(at_start)
    combined = []
    for number, origin in enumerate(origins):
        goals = np.flatnonzero(local_search.goals.leading | (at_start.argmin(axis=0) == number))
        moved = np.tile(origin, (len(goals), 1))
        for axis in axes:
            line = next(answers)
            scores = local_search.scores(line)
            _learn(local_search, int(axis), line, scores, margin)
            helps = (at_start[number] - scores.min(axis=0) > least_gain[number])[goals]
            moved[helps, axis] = local_search.pool.points[line[scores.argmin(axis=0)[goals[helps]]], axis]
        combined.append(moved)
    # Each start's first goals come first, in case not all can be paid for.
    order = np.argsort(np.concatenate([np.arange(len(moved)) for moved in combined]), kind="stable")
    points = np.vstack(combined)[order]
    yield from local_search.visit(points[first_of_each(points)[: max(local_search.effort // 2, 2 * len(starts))]])


def refine(local_search: LocalSearch) -> Steps[None]:
    """Zoom in on the best peaks that scans have found. A scan may have touched only the flank of the highest."""
    chosen: dict[tuple[bytes, int, float], tuple[int, Peak]] = {}
    ranks = np.zeros(len(local_search.goals), np.int64)
    for peak in sorted(
        local_search.peaks, key=lambda peak: (not local_search.goals.leading[peak.goal], local_search.promise(peak))
    ):
        if peak.drop and peak.score > local_search.best[peak.goal] + local_search.margin[peak.goal]:
            continue
        if ranks[peak.goal] < (_PEAKS_PER_GOAL if local_search.goals.leading[peak.goal] else 1):
            key = (peak.point.tobytes(), peak.axis, local_search.goals.signs[peak.goal])
            chosen.setdefault(key, (int(ranks[peak.goal]), peak))
            ranks[peak.goal] += 1
    local_search.peaks = []
    ranked = sorted(
        chosen.values(), key=lambda pair: (not local_search.goals.leading[pair[1].goal], pair[0], pair[1].goal)
    )
    affordable = max(local_search.effort // (2 * _ZOOMS * _ZOOM_POINTS), int(local_search.effort > 0))
    peaks = [peak for _, peak in ranked[:affordable]]
    optima = yield from zoom(local_search, peaks, _ZOOMS, _ZOOM_POINTS)
    local_search.optima += [_widened(local_search, top, peak) for top, peak in zip(optima, peaks, strict=True)]


def _widened(local_search: LocalSearch, optimum: Peak, scanned: Peak) -> Peak:
    """With room on both sides, within which a more accurate solve may find it."""
    place, step = optimum.point[optimum.axis], (scanned.right - scanned.left) / 2
    reach = 0.0 if scanned.drop else _ROOM * step
    left, right = min(scanned.left, place - reach), max(scanned.right, place + reach)
    return optimum._replace(
        left=max(left, local_search.lower[optimum.axis]), right=min(right, local_search.upper[optimum.axis])
    )


def zoom(local_search: LocalSearch, peaks: list[Peak], levels: int, count: int) -> Steps[list[Peak]]:
    """Narrow each peak `levels` times, by `count` new points between its neighbours."""
    for _ in range(levels if peaks else 0):
        grids = [between(peak.left, peak.right, np.linspace(0, 1, count + 2)[1:-1]) for peak in peaks]
        lines = [_line(peak.point, peak.axis, grid) for peak, grid in zip(peaks, grids, strict=True)]
        rows = yield from local_search.visit(np.vstack(lines))
        answers = np.split(rows, np.cumsum([len(line) for line in lines])[:-1])
        peaks = [_narrowed(local_search, peak, line) for peak, line in zip(peaks, answers, strict=True)]
    return peaks


def _narrowed(local_search: LocalSearch, peak: Peak, line: Ints) -> Peak:
    scores = local_search.scores(line)[:, peak.goal]
    places = [peak.left, *local_search.pool.points[line, peak.axis], peak.right]
    plateau, margin = scores[-1 if peak.drop < 0 else 0], local_search.margin[peak.goal]
    best = int(scores.argmin())
    drop = peak.drop if scores[best] >= plateau - margin else 0.0
    if drop:
        best = int(np.flatnonzero(scores <= plateau + margin)[0 if drop < 0 else -1])
    point = local_search.pool.points[line[best]].copy()
    left, right = places[best + (drop > 0)], places[best + 2 - (drop < 0)]
    return Peak(peak.goal, float(scores[best]), point, peak.axis, left, right, drop)


def _grid(lower: float, upper: float, steps: int) -> Floats:
    if steps == ENDS_ONLY:
        return np.array([lower, upper])
    # A point just inside each end shows an extreme that lies within the first or last step.
    inset = 1 / (8 * steps)
    grid = between(lower, upper, np.append(np.linspace(0, 1, steps + 1), [inset, 1 - inset]))
    if 0 < lower < upper / _WIDE_RATIO:
        return np.append(grid, np.geomspace(lower, upper, steps + 1)[1:-1])
    return grid


def _line(origin: Floats, axis: int | np.integer, grid: Floats) -> Floats:
    places = np.unique(np.append(grid, origin[axis]))
    line = np.tile(origin, (len(places), 1))
    line[:, axis] = places
    return line


def _learn(local_search: LocalSearch, axis: int, line: Ints, scores: Floats, margin: Floats) -> None:
    """Note which way the scores run along a line, and its peaks."""
    findings = local_search.findings
    worst_before = np.maximum.accumulate(scores)
    findings.rises[axis] = np.maximum(findings.rises[axis], (scores - np.minimum.accumulate(scores)).max(axis=0))
    findings.falls[axis] = np.maximum(findings.falls[axis], (worst_before - scores).max(axis=0))
    prominence = np.minimum(worst_before, np.maximum.accumulate(scores[::-1])[::-1]) - scores
    inner = scores[1:-1]
    is_peak = (prominence[1:-1] > margin) & (inner < scores[:-2]) & (inner <= scores[2:])
    is_peak &= local_search.goals.leading | (inner <= local_search.best + margin)
    for before, goal in zip(*np.nonzero(is_peak), strict=True):
        left, point, right = local_search.pool.points[line[before : before + 3]]
        local_search.peaks.append(Peak(int(goal), inner[before, goal], point, axis, left[axis], right[axis]))
    _note_edges(local_search, axis, line, scores, margin)


def _note_edges(local_search: LocalSearch, axis: int, line: Ints, scores: Floats, margin: Floats) -> None:
    """Note where a line leaves a plateau that holds the best score, as when a part just passes its inspection."""
    is_best = (scores <= local_search.best + margin) & local_search.goals.leading
    for side in (-1, 1):
        rows, ordered, on_top = line[::side], scores[::side], is_best[::side]
        drops = ordered[3:] - ordered[2:-1]
        is_edge = on_top[:-3] & on_top[1:-2] & on_top[2:-1] & (drops > _STEEP * margin)
        for first, goal in zip(*np.nonzero(is_edge), strict=True):
            edge, beyond = local_search.pool.points[rows[first + 2 : first + 4]]
            left, right = sorted((edge[axis], beyond[axis]))
            peak = Peak(int(goal), ordered[first + 2, goal], edge, axis, left, right, side * drops[first, goal])
            local_search.peaks.append(peak)


def _promising_corners(local_search: LocalSearch, count: int) -> list[int]:
    """Each goal's best corner, then corners near the extremes that differ most from those already chosen.

    On a plateau many corners tie, and a peak may show from only some of them.
    """
    corners = local_search.corners
    scores, at_upper = local_search.scores(corners), local_search.pool.points[corners] == local_search.upper
    leading = np.flatnonzero(local_search.goals.leading)
    chosen = list(dict.fromkeys(local_search.best_rows[local_search.cover(local_search.goals.leading, count)].tolist()))
    ranked = [np.argsort(scores[:, goal], kind="stable") for goal in leading[:count]]
    near = [
        order[scores[order, goal] <= scores[order[0], goal] + _NEAR * local_search.spread[goal]]
        for goal, order in zip(leading, ranked, strict=False)
    ]
    distance = np.full(len(corners), len(local_search.lower) + 1)

    def choose(row: int) -> None:
        np.minimum(
            distance, (at_upper != (local_search.pool.points[row] == local_search.upper)).sum(axis=1), out=distance
        )

    for row in chosen:
        choose(row)
    for turn in range(4 * count):
        # The last turns go to corners anywhere, since a peak may rise from the middle of the range.
        is_late = len(chosen) >= count - count // 4 or turn >= 3 * count
        candidates = np.arange(len(corners)) if is_late else near[-1 - turn % len(near)]
        pick = candidates[distance[candidates].argmax()]
        if len(chosen) < count and distance[pick]:
            chosen.append(int(corners[pick]))
            choose(chosen[-1])
    return chosen
