"""The admissible values of the imprecise parameters, as a set of weighted boxes.

An interval is one box. Each expert gives one box with their mass; independent parameters multiply, and a panel moves
together. A distribution gives boxes of zero width. Fuzzy numbers are all cut at the same α; beside experts or
distributions, their nested cuts are boxes of equal mass.
"""

import math
from dataclasses import dataclass

import numpy as np

from wearline.arrays import Floats
from wearline.distributions.laws import Law
from wearline.imprecision.boxes import Boxes, between, latin_levels
from wearline.model import Parameters
from wearline.spec.values import Experts, Fuzzy, Interval

# The fewest and the most cuts that stand for fuzzy numbers in belief and plausibility.
_FEWEST_CUTS, _MOST_CUTS = 10, 50


@dataclass(frozen=True, eq=False)
class Evidence:
    boxes: Boxes
    masses: Floats
    # Whether the boxes were drawn at random, not listed.
    is_drawn: bool


@dataclass(frozen=True, eq=False)
class _Panel:
    """Parameters whose intervals are chosen together: one box per expert, over `axes` alone."""

    axes: list[int]
    opinions: Boxes
    masses: Floats


class Space:
    """Its axes are the imprecise parameters, in order."""

    def __init__(self, parameters: Parameters) -> None:
        self.names = tuple(parameters.imprecise)
        self.columns = np.array([parameters.column[name] for name in self.names], np.int64)
        self.nominal: Floats = parameters.nominal[self.columns]
        values = list(parameters.imprecise.values())
        self._random = {axis: value for axis, value in enumerate(values) if isinstance(value, Law)}
        self._fuzzy = [axis for axis, value in enumerate(values) if isinstance(value, Fuzzy)]
        self._trapezoids = np.array([value.corners for value in values if isinstance(value, Fuzzy)]).reshape(-1, 4)
        self._panels = _panels({axis: value for axis, value in enumerate(values) if isinstance(value, Experts)})
        self._lone = [panel for panel in self._panels if len(panel.axes) == 1]
        self._intervals = Boxes(self.nominal[None].copy(), self.nominal[None].copy())
        for axis, value in enumerate(values):
            if isinstance(value, Interval):
                self._intervals.lower[0, axis], self._intervals.upper[0, axis] = value.lower, value.upper

    @property
    def is_fuzzy(self) -> bool:
        return bool(self._fuzzy)

    @property
    def is_random(self) -> bool:
        return bool(self._random)

    @property
    def has_masses(self) -> bool:
        """Whether belief and plausibility mean anything here."""
        return bool(self._panels or self._random)

    @property
    def has_width(self) -> bool:
        """Whether any box is more than a point."""
        whole = self.cut(self._intervals, 0.0)
        return any(len(boxes.free_axes) for boxes in [whole, *(panel.opinions for panel in self._panels)])

    @property
    def combinations(self) -> int:
        """The ways to choose one expert for each parameter or panel."""
        return math.prod(len(panel.masses) for panel in self._panels)

    def evidence(self, most_listed: int, draws: int, random: np.random.Generator) -> Evidence:
        """Every box if there are at most `most_listed`, and otherwise `draws` of them by Latin hypercube."""
        cuts = 1
        if self.is_fuzzy and self.has_masses:
            cuts = min(max(most_listed // self.combinations, _FEWEST_CUTS), _MOST_CUTS)
        is_drawn = self.is_random or self.combinations * cuts > most_listed
        count = draws if is_drawn else self.combinations * cuts
        boxes, masses = self._intervals[np.zeros(count, np.int64)], np.ones(count)
        remaining, cut_numbers = np.divmod(np.arange(count), cuts)
        for panel in self._panels:
            if is_drawn:
                experts = np.searchsorted(np.cumsum(panel.masses)[:-1], latin_levels(count, random))
            else:
                remaining, experts = np.divmod(remaining, len(panel.masses))
                masses *= panel.masses[experts]
            boxes.lower[:, panel.axes] = panel.opinions.lower[experts]
            boxes.upper[:, panel.axes] = panel.opinions.upper[experts]
        for axis, value in self._random.items():
            boxes.lower[:, axis] = boxes.upper[:, axis] = value.quantile(latin_levels(count, random))
        alphas = latin_levels(count, random) if is_drawn else (cut_numbers + 0.5) / cuts
        return Evidence(self.cut(boxes, alphas[:, None] if self.has_masses else 0.0), masses / masses.sum(), is_drawn)

    def cut(self, boxes: Boxes, alpha: Floats | float) -> Boxes:
        """The same boxes, with the fuzzy numbers cut at `alpha`."""
        lower, upper = boxes.lower.copy(), boxes.upper.copy()
        left, left_top, right_top, right = self._trapezoids.T
        lower[:, self._fuzzy], upper[:, self._fuzzy] = between(left, left_top, alpha), between(right, right_top, alpha)
        return Boxes(lower, upper)

    def everything(self, alphas: list[float]) -> Boxes:
        """For each α, a box that holds every admissible point of that cut."""
        far = np.full((len(alphas), len(self.names)), np.inf)
        return self.cut(Boxes(-far, far), np.array(alphas)[:, None])

    def envelopes(self, boxes: Boxes, alpha: float = 0.0) -> Boxes:
        """The distinct boxes that are left when each is widened to span all experts that no panel ties.

        An envelope may cover gaps between experts; `admissible` moves points out of them.
        """
        widened = self.cut(boxes, alpha)
        for panel in self._lone:
            widened.lower[:, panel.axes] = panel.opinions.lower.min()
            widened.upper[:, panel.axes] = panel.opinions.upper.max()
        return widened.distinct()

    def admissible(self, points: Floats) -> Floats:
        """Points of an envelope, each moved to the nearest value that some expert allows."""
        moved = points + 0.0  # a copy, in which -0.0 is 0.0
        for panel in self._lone:
            wanted = moved[:, panel.axes[0]]
            order = np.argsort(panel.opinions.lower[:, 0])
            starts, ends = panel.opinions.lower[order, 0], np.maximum.accumulate(panel.opinions.upper[order, 0])
            before = np.maximum(np.searchsorted(starts, wanted, side="right") - 1, 0)
            near = np.clip(wanted, starts[before], ends[before])
            following = starts[np.minimum(before + 1, len(starts) - 1)]
            moved[:, panel.axes[0]] = np.where(abs(following - wanted) < abs(near - wanted), following, near)
        return moved

    def admits_nominal(self) -> bool:
        def holds(boxes: Boxes, point: Floats) -> bool:
            return bool(((boxes.lower <= point) & (point <= boxes.upper)).all(axis=1).any())

        return (
            holds(self.cut(self._intervals, 0.0), self.nominal)
            and all(holds(panel.opinions, self.nominal[panel.axes]) for panel in self._panels)
            and all(law.support[0] <= self.nominal[axis] <= law.support[1] for axis, law in self._random.items())
        )

    def named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.names, point.tolist(), strict=True))


def _panels(experts: dict[int, Experts]) -> list[_Panel]:
    members: dict[str | int, list[int]] = {}
    for axis, value in experts.items():
        members.setdefault(axis if value.panel is None else value.panel, []).append(axis)
    panels = []
    for axes in members.values():
        values = [experts[axis] for axis in axes]
        weighted = (value for value in values if any(opinion.weight is not None for opinion in value.intervals))
        masses = np.array(next(weighted, values[0]).masses)
        ends = np.array([[(opinion.lower, opinion.upper) for opinion in value.intervals] for value in values]).T
        # An expert with no weight has no say, even in the outer bounds.
        panels.append(_Panel(axes, Boxes(ends[0], ends[1])[masses > 0], masses[masses > 0]))
    return panels
