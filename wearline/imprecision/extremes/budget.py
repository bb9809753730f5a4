"""The whole search for one set of imprecise inputs: how much to spend, the rough search, and its confirmation."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.figures import Figures
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.extremes.confirmation import Confirmation, Ranges
from wearline.imprecision.extremes.evaluator import Evaluator, Solved
from wearline.imprecision.extremes.local_search import Goals
from wearline.imprecision.extremes.pool import Pool
from wearline.imprecision.extremes.search import ExtremeSearch, least_effort
from wearline.imprecision.extremes.work_counter import WorkCounter
from wearline.imprecision.layout import Layout
from wearline.imprecision.space import Evidence, Space
from wearline.model import Parameters
from wearline.runtime import Runtime
from wearline.spec.study import Search
from wearline.warnings import JobWarning

# Boxes are listed up to the first number always, and up to the second if solves are cheap.
_LISTED_BOXES = (1024, 8192)
# Boxes times columns. Each takes about 160 bytes while the result is put together.
_RANGES_KEPT = 2_000_000
_DEFAULT_DRAWS = (200, 10_000)
_DRAWN_WIDE_BOXES = 1000
# Under `sampling`, the points for each drawn box that has a width.
_POINTS_PER_BOX = 20
# Accurate solves: those that are always made, and those that are made unless the model is very slow.
_FEWEST_CONFIRMED, _USUAL_CONFIRMED = 4, 48
# One in this many of the accurate solves that are left goes to each step of a second look.
_SECOND_LOOK = 8
_SEARCH_SHARE = 0.8


@dataclass(frozen=True)
class Budget:
    """Seconds of one core, as the analysis estimates them. No clock is read, so a search repeats exactly."""

    search: float = 16.0
    confirmation: float = 16.0
    # The least for inner peaks, where a mesh is dearest and the rough search is least to be trusted.
    optima: float = 5.0
    # What each may grow to, for a model so slow that the usual time is too short for a thorough search.
    longest: float = 300.0
    longest_confirmation: float = 120.0
    most_solves: int = 60_000


class Extremes:
    """Call `explore`, `confirm` and `outer` in turn. `nominal` holds the accurate figures at the nominal values."""

    def __init__(
        self,
        analysis: Analysis,
        parameters: Parameters,
        layout: Layout,
        nominal: Figures,
        settings: Search,
        seed: int,
        runtime: Runtime,
        budget: Budget = Budget(),
    ) -> None:
        self.space = space = Space(parameters)
        self.settings, self.layout, self.budget = settings, layout, budget
        self._random = np.random.default_rng([seed, *b"extremes"])
        rough = Evaluator(analysis, parameters, space.columns, layout, rough=True)
        self.rough = Pool(rough, space, runtime.span(0, _SEARCH_SHARE))
        accurate = replace(rough, rough=False)
        self.counter = WorkCounter(accurate.seconds, nominal.provenance)
        self.accurate = Pool(accurate, space, runtime.span(_SEARCH_SHARE, 1), _USUAL_CONFIRMED // 2, self.counter)
        self.rough.hold(space.nominal, rough(space.nominal[None], runtime.span(0, 0)))
        values, errors = layout.flatten(nominal.values, 1), layout.flatten(nominal.errors, 1)
        self.accurate.hold(space.nominal, Solved(values, errors, [], {}))
        with np.errstate(invalid="ignore"):
            noise = np.fmax(self.accurate.errors[0], abs(self.accurate.values[0] - self.rough.values[0]))
        goals = Goals.of(layout, np.where(np.isfinite(noise), noise, 0.0))
        self.search = ExtremeSearch(self.rough, goals, settings.method, self._effort(), self._random)
        self.confirmation = Confirmation(self.rough, self.accurate, self._confirming_effort())
        self._hinted: Ints = np.zeros(0, np.int64)
        self._samples = self._sample_count()
        self.evidence = self._evidence()

    def explore(self, alphas: Sequence[float] = (), outer_only: bool = False, hints: Floats | None = None) -> None:
        """The rough search. `outer_only` skips the single boxes; `hints` are admissible points worth a try."""
        space, method = self.space, self.settings.method
        if method in ("auto", "evolution") and space.admits_nominal():
            self.rough.add(space.nominal[None])
            self.accurate.add(space.nominal[None])
        if hints is not None:
            self._hinted = self.rough.add(hints)
        if method == "sampling":
            self.search.sample(self.evidence, alphas, self._samples)
            return
        most_corners = self.search.effort // 4
        if method == "vertices":
            most_corners = min(int(4 * self.budget.search / self.rough.evaluator.seconds), self.rough.capacity // 2)
        boxes = self.evidence.boxes
        self.search.run(space.envelopes(boxes) if outer_only else boxes, alphas, most_corners)

    def confirm(self, alphas: Sequence[float] = ()) -> None:
        """Solve accurately where the rough search found extremes, the most telling first."""
        confirmation, leading, pilots = self.confirmation, self.layout.leading, self.search.pilots
        winners = self.rough.extremes(self.space.everything([0.0, *alphas]))
        confirmation.confirm(winners[0][:, leading].T, _FEWEST_CONFIRMED)
        with self.spending(1 / 2):
            confirmation.confirm(winners[0][:, leading].T, confirmation.left // 2)
        if confirmation.is_needless:
            return
        with self.spending(1 / 8):
            confirmation.confirm(self._best_corners(), confirmation.left // 4)
        with self.spending(1 / 2, least=self.budget.optima):
            confirmation.confirm_optima(pilots, confirmation.left // 2)
        with self.spending(1 / 2):
            confirmation.confirm(self._hinted, confirmation.left // 2)
        with self.spending(3 / 4):
            for wanted in (winners[:, :, leading], winners[0], winners):
                confirmation.confirm(wanted, confirmation.left * 3 // 4)
            confirmation.confirm_optima(self.search.cutters, confirmation.left // 2)
        if self.settings.method == "auto":
            with self.spending(1 / _SECOND_LOOK):
                # Corners that tie in rough solves may not in accurate ones.
                starts = np.array([row for pilot in pilots for row in pilot.starts], np.int64)
                confirmation.confirm(starts, confirmation.left // _SECOND_LOOK)
                confirmation.search_again(pilots, confirmation.left // _SECOND_LOOK)

    def spending(self, share: float, least: float = 0.0) -> AbstractContextManager[None]:
        """A block that is left when its accurate solves have used this share of the time that remains for them."""
        allowed = max(self.budget.confirmation, self.confirmation.effort * self.accurate.evaluator.seconds)
        return self.counter.at_most(max(share * (allowed - self.counter.spent), least))

    def outer(self, alphas: Sequence[float] = ()) -> Ranges:
        """The ranges over everything admissible, and then over the cuts at `alphas`."""
        boxes = self.space.everything([0.0, *alphas])
        return self.confirmation.ranges(boxes, self.rough.extremes(boxes))

    def warnings(self) -> list[JobWarning]:
        warnings = list(self.search.findings.shortfalls)
        approximate = int(self.search.goals.leading.sum()) // 2
        if self.search.pilots and approximate < len(self.layout.leading):
            warnings.append(
                JobWarning(
                    "search_cut_short",
                    f"Only the first {approximate} of {len(self.layout.leading):,} figures guided the search. The "
                    "bounds of the others may be too narrow.",
                )
            )
        if self.evidence.is_drawn and not self.space.is_random:
            warnings.append(
                JobWarning(
                    "boxes_sampled",
                    f"The experts' intervals make too many boxes to enumerate, so {len(self.evidence.boxes):,} were "
                    "sampled. Percentiles and curves carry a sampling error; 'samples' sets their number.",
                )
            )
        if self._uses_samples and self.settings.samples and self._samples < self.settings.samples:
            warnings.append(
                JobWarning(
                    "fewer_samples",
                    f"Only {self._samples:,} of the {self.settings.samples:,} samples fit in memory. Bound fewer "
                    "figures.",
                )
            )
        if np.isnan(self.rough.values[: self.rough.size]).any():
            warnings.append(
                JobWarning(
                    "bounds_skip_undefined",
                    "Some figures are undefined for some parameter values; their bounds leave those out.",
                )
            )
        return warnings + [warning.within("At the bounds: ") for warning in list(self.accurate.warnings)[:2]]

    def provenance(self) -> dict[str, Any]:
        return {
            "method": self.settings.method,
            "parameters": list(self.space.names),
            "boxes": len(self.evidence.boxes),
            "boxes_sampled": self.evidence.is_drawn,
            **({"samples": self._samples} if self._uses_samples else {}),
            "evaluations": self.rough.size,
            "accurate_evaluations": self.accurate.size,
            "complete": not self.search.findings.shortfalls,
        }

    @property
    def _uses_samples(self) -> bool:
        return self.evidence.is_drawn or self.settings.method == "sampling"

    def _best_corners(self) -> Ints:
        """A rough solve may prefer a point inside the box by its error alone."""
        rows = [np.zeros(0, np.int64)]
        for pilot in self.search.pilots:
            if len(pilot.corners):
                rows.append(pilot.corners[pilot.scores(pilot.corners).argmin(axis=0)[pilot.goals.leading]])
        return np.concatenate(rows)

    def _effort(self) -> int:
        seconds, needed = self.rough.evaluator.seconds, least_effort(len(self.space.names))
        usual = min(self.budget.search / seconds, self.budget.most_solves)
        return int(min(max(usual, min(needed, self.budget.longest / seconds)), self.rough.capacity // 2))

    def _confirming_effort(self) -> int:
        seconds = self.accurate.evaluator.seconds
        usual = max(
            self.budget.confirmation / seconds, min(_USUAL_CONFIRMED, self.budget.longest_confirmation / seconds)
        )
        return int(min(usual, self.budget.most_solves // 10, self.accurate.capacity // 8))

    def _sample_count(self) -> int:
        is_searched = self.space.has_width and self.settings.method != "sampling"
        fewest, most = _DEFAULT_DRAWS
        usual = np.clip(self.search.effort // 2, fewest, _DRAWN_WIDE_BOXES if is_searched else most)
        room = self.rough.capacity // (8 if is_searched else 1)
        return int(max(min(self.settings.samples or usual, room, self._most_boxes), 1))

    @property
    def _most_boxes(self) -> int:
        return _RANGES_KEPT // self.layout.width

    def _evidence(self) -> Evidence:
        listed = min(int(np.clip(self.search.effort // 4, *_LISTED_BOXES)), self._most_boxes)
        draws = self._samples
        if self.settings.method == "sampling" and self.space.has_width:
            draws = max(draws // _POINTS_PER_BOX, 1)
        return self.space.evidence(listed, draws, self._random)
