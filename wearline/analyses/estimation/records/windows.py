"""In a chain, all that inspections tell is a window of time for the entry into each state."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wearline.analyses.estimation.records.lives import Lives, starts_of_runs
from wearline.arrays import Bools, Floats, Ints


class Opinion(NamedTuple):
    """An expert's membership function for an entry time: a trapezoid with its peak at 1."""

    corners: tuple[float, float, float, float]
    # Its place in the request's `experts`.
    place: int

    def membership(self, time: float) -> float:
        start, core_start, core_end, end = self.corners
        if core_start <= time <= core_end:
            return 1.0
        if not start < time < end:
            return 0.0
        return (time - start) / (core_start - start) if time < core_start else (end - time) / (end - core_end)

    def shifted(self, origin: float) -> "Opinion":
        start, core_start, core_end, end = (corner - origin for corner in self.corners)
        return Opinion((start, core_start, core_end, end), self.place)


@dataclass(frozen=True)
class Windows:
    """Life i starts in `initial[i]` at age 0. Its step j, into the state `initial[i] + j + 1`, comes later than
    `after[i, j]` and no later than `by[i, j]`.

    The two are equal for an exactly timed step, and `by` is infinite for a step that had not come when the life was
    last seen. Only the first `steps[i]` columns count; the others hold 0.
    """

    initial: Ints
    steps: Ints
    after: Floats
    by: Floats
    count: Floats
    # By life and step.
    opinions: dict[tuple[int, int], Opinion] = field(default_factory=dict)

    def narrowed(self, life: int) -> tuple[Floats, Floats]:
        """One life's windows, each clipped to its expert's opinion."""
        after, by = (ends[life, : self.steps[life]].copy() for ends in (self.after, self.by))
        for step in range(len(after)):
            if opinion := self.opinions.get((life, step)):
                after[step], by[step] = max(after[step], opinion.corners[0]), min(by[step], opinion.corners[-1])
        return after, by


def windows_of(lives: Lives, exact: Bools) -> Windows:
    size = len(exact)
    arrives = starts_of_runs(lives.life, lives.state)
    departs = np.roll(arrives, -1)
    first_seen, last_seen = np.full((len(lives.count), size), np.inf), np.zeros((len(lives.count), size))
    first_seen[lives.life[arrives], lives.state[arrives]] = lives.age[arrives]
    last_seen[lives.life[departs], lives.state[departs]] = lives.age[departs]
    by = np.minimum.accumulate(first_seen[:, ::-1], axis=1)[:, -2::-1]
    after = np.maximum.accumulate(last_seen, axis=1)[:, :-1]
    after = np.where(exact[1:] & np.isfinite(first_seen[:, 1:]), by, after)
    initial = lives.state[lives.first]
    steps = np.minimum(lives.state[lives.last] + 1, size - 1) - initial
    columns, used = np.minimum(initial[:, None] + np.arange(size - 1), size - 2), np.arange(size - 1) < steps[:, None]
    after, by = (np.where(used, np.take_along_axis(ends, columns, axis=1), 0.0) for ends in (after, by))
    return Windows(initial, steps, after, by, lives.count)


def stagewise_windows(lives: Lives, joint: Windows) -> Windows:
    """Each stay in which a unit was seen, as a life of one step that begins when it was first seen there."""
    arrivals = np.flatnonzero(starts_of_runs(lives.life, lives.state))
    arrivals = arrivals[lives.state[arrivals] < joint.after.shape[1]]
    life, state, seen = lives.life[arrivals], lives.state[arrivals], lives.age[arrivals]
    step = state - joint.initial[life]
    advised = np.flatnonzero(np.isin(life, [key[0] for key in joint.opinions]))
    opinions = {
        (stay, 0): opinion.shifted(float(seen[stay]))
        for stay in advised.tolist()
        if (opinion := joint.opinions.get((int(life[stay]), int(step[stay]))))
    }
    after, by = ((ends[life, step] - seen)[:, None] for ends in (joint.after, joint.by))
    return Windows(state, np.ones(len(state), np.int64), after, by, joint.count[life], opinions)
