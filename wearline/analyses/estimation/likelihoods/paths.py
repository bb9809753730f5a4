"""Lays windows out for the forward recursion. Lives that were seen alike become one path."""

from itertools import pairwise

import numpy as np

from wearline.analyses.estimation.likelihoods.recursion import NO_STATE, Paths
from wearline.analyses.estimation.records.lives import merge_equal
from wearline.analyses.estimation.records.windows import Windows
from wearline.arrays import Ints


def paths_of(windows: Windows) -> Paths:
    advised = sorted({life for life, _ in windows.opinions})
    plain = windows.steps > 0
    plain[advised] = False
    return joined([plain_paths(windows, np.flatnonzero(plain)), *(_advised_path(windows, life) for life in advised)])


def joined(parts: list[Paths]) -> Paths:
    sizes = np.concatenate([np.diff(part.first_piece) for part in parts])
    _, *fields = (np.concatenate(field) for field in zip(*parts, strict=True))
    return Paths(np.concatenate([[0], np.cumsum(sizes)]), *fields)


def plain_paths(windows: Windows, lives: Ints) -> Paths:
    """One piece for each step. The last step has a closed form, and needs none unless it is exactly timed."""
    kept, count = merge_equal(
        [windows.initial[lives], windows.steps[lives], *windows.after[lives].T, *windows.by[lives].T],
        windows.count[lives],
    )
    lives = lives[kept]
    initial, steps = windows.initial[lives], windows.steps[lives]
    after, by = windows.after[lives, steps - 1], windows.by[lives, steps - 1]
    sizes = steps + (after == by)
    columns = np.arange(windows.after.shape[1] + 1)
    used = columns < sizes[:, None]
    start, end = (np.insert(ends[lives], 0, 0.0, axis=1)[used] for ends in (windows.after, windows.by))
    certain = np.ones(len(start))
    return Paths(
        first_piece=np.concatenate([[0], np.cumsum(sizes)]),
        state=(initial[:, None] + columns)[used],
        start=start,
        end=end,
        membership_at_start=certain,
        membership_at_end=certain,
        leaves=np.where(after == by, NO_STATE, initial + steps - 1),
        leaves_after=after,
        leaves_by=by,
        copies=count,
    )


def _advised_path(windows: Windows, life: int) -> Paths:
    """Windows are cut wherever a membership function bends, so that the integrand is smooth along each piece."""
    after, by = windows.narrowed(life)
    after, by = np.maximum.accumulate(after), np.minimum.accumulate(by[::-1])[::-1]
    opinions = [windows.opinions.get((life, step)) for step in range(len(after))]
    cuts = sorted({*after, *by, *(corner for opinion in opinions if opinion for corner in opinion.corners)})
    closed = opinions[-1] is None and after[-1] < by[-1]
    initial = int(windows.initial[life])
    pieces = [(initial, 0.0, 0.0, 1.0, 1.0)]
    for step, opinion in enumerate(opinions[: len(opinions) - closed]):
        if after[step] == by[step]:
            pieces.append((initial + step + 1, by[step], by[step], 1.0, 1.0))
        for start, end in pairwise(cut for cut in cuts if after[step] <= cut <= by[step]):
            memberships = (opinion.membership(start), opinion.membership(end)) if opinion else (1.0, 1.0)
            pieces.append((initial + step + 1, start, end, *memberships))
    leaves = np.array([initial + len(opinions) - 1 if closed else NO_STATE])
    state, start, end, at_start, at_end = map(np.array, zip(*pieces, strict=True))
    count = windows.count[life : life + 1]
    return Paths(np.array([0, len(pieces)]), state, start, end, at_start, at_end, leaves, after[-1:], by[-1:], count)
