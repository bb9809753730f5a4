"""Remaining life by similarity, with a bound from belief functions.

Each failed history r keeps the run of rows that is nearest to the unit's latest, at squared distance d². It has
similarity s_r = exp(−d² / width) and proposes x_r, its own remaining life at the end of that run. The estimate is
Σ s_r x_r / Σ s_r. For the bound it puts mass trust · s_r on x_r and the rest on all lives.

It needs no indicator and assumes no shape of wear, but it compares rows, not times, so it suits even sampling.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.methods.belief import Masses, bounds_of, combine
from wearline.analyses.prognosis.methods.matching import Library, Nearest, nearest_runs
from wearline.analyses.prognosis.progress import in_parallel
from wearline.analyses.prognosis.records.conditions import Conditions, Signals
from wearline.analyses.prognosis.records.fleet import Cases, Fleet, covers
from wearline.arrays import Floats, Ints
from wearline.runtime import Runtime
from wearline.spec.prognosis import MAX_WINDOW, SimilaritySettings

# Windows to try, as shares of the usual history's rows.
_WINDOW_SHARES = np.array([0.0, 0.015, 0.04, 0.08, 0.15, 0.3, 0.5, 0.75])
# Widths to try, per row of the window and as shares of the signals' total variance.
_WIDTHS = np.geomspace(10, 1e-7, 25)
_TRUSTS = np.array([0.95, 0.99, 0.7, 0.3])
_UNTUNED_WINDOW_SHARE, _UNTUNED_WIDTH = 0.15, 0.1
# Squared differences that tuning may sum. Very long histories get shorter windows, to stay below it.
_TUNING_STEPS = 1e11
_MOST_BANDS, _HISTORIES_PER_BAND = 4, 15
_MATCHES_AT_ONCE = 1_000_000


class SimilarityTuning(NamedTuple):
    """Settings for each band of ages. Widths are per row of the window."""

    # The ages at which one band gives way to the next.
    band_edges: Floats
    windows: Ints
    widths: Floats
    bound_widths: Floats
    trusts: Floats
    # The greatest squared distance per row from a left-out history to its nearest match.
    farthest: Floats


class Comparison(NamedTuple):
    """One reading against the histories that are long enough for its window."""

    histories: Ints
    distances: Floats
    matched_times: Floats
    proposals: Floats
    window: int
    band: int


class Opinion(NamedTuple):
    """What similarity makes of a comparison."""

    comparison: Comparison
    width: float
    bound_width: float
    trust: float
    # Each history's share in the estimate, and the mass that it puts on its proposal before combination.
    shares: Floats
    support: Floats
    masses: Masses

    @property
    def rul(self) -> float:
        return float(self.shares @ self.comparison.proposals)


class Similarity:
    def __init__(self, history: Fleet, signals: Signals, conditions: Conditions, settings: SimilaritySettings) -> None:
        self.history, self.conditions, self.settings = history, conditions, settings
        self.failed = np.flatnonzero(history.failed)
        rows = np.flatnonzero(history.failed[history.owners])
        values, owners = self.values_of(signals), history.owners[rows]
        self.times = history.times[rows]
        self.variance = float(values.var(axis=0).sum()) or 1.0
        self.library = Library(
            np.ascontiguousarray(values[rows].T),
            np.searchsorted(self.failed, owners),
            rows - history.starts[owners] + 1,
        )

    def values_of(self, signals: Signals) -> Floats:
        if self.settings.scale == "none":
            return signals.standard * self.conditions.sd
        # A given width or scale refers to plain z-scores.
        free = self.settings.scale is None and self.settings.width is None
        return signals.adjusted if free and len(self.conditions.centres) > 1 else signals.standard

    def compare(
        self, fleet: Fleet, values: Floats, rows: Ints, tuning: SimilarityTuning, max_life: float, runtime: Runtime
    ) -> Iterator[Comparison]:
        """Compare each of one unit's ascending `rows`. A history is never compared with itself."""
        at_once = max(1, _MATCHES_AT_ONCE // len(self.failed))
        for start in range(0, len(rows), at_once):
            some = rows[start : start + at_once]
            bands = np.searchsorted(tuning.band_edges, fleet.times[some])
            found, windows = self._nearest(fleet, values, some, tuning.windows[bands, None], runtime)
            for index, row in enumerate(some):
                near = np.flatnonzero(np.isfinite(found.distances[index, 0]))
                histories, times = self.failed[near], self.times[found.last_rows[index, 0, near]]
                proposals = np.clip(self.history.lives[histories] - times, 0, max(max_life - fleet.times[row], 0))
                distances = found.distances[index, 0, near]
                yield Comparison(histories, distances, times, proposals, int(windows[index, 0]), int(bands[index]))

    def judge(self, comparison: Comparison, tuning: SimilarityTuning) -> Opinion:
        band, trust = comparison.band, float(tuning.trusts[comparison.band])
        width, bound_width = self._widths(np.array([tuning.widths[band], tuning.bound_widths[band]]), comparison.window)
        support = trust * _similarities(comparison.distances, bound_width)
        shares = _shares(comparison.distances, width)
        return Opinion(comparison, width, bound_width, trust, shares, support, combine(comparison.proposals, support))

    def untuned(self) -> SimilarityTuning:
        """Settings for a single history, which leaves nothing to tune on."""
        window = self.settings.window or max(1, round(_UNTUNED_WINDOW_SHARE * self._usual_rows()))
        width, trust = np.array([_UNTUNED_WIDTH * self.variance]), np.array([self.settings.trust or _TRUSTS[0]])
        return SimilarityTuning(np.zeros(0), np.array([window]), width, width, trust, np.array([np.inf]))

    def tune(
        self, signals: Signals, cases: Cases, confidence: float, max_life: float, runtime: Runtime
    ) -> tuple[SimilarityTuning, list[Comparison]]:
        """The settings that do best on left-out histories, and each case's comparison under them.

        Window and width minimise the squared error. The bound's width and the trust give the longest bounds among
        those that hold as often as claimed.
        """
        history, values, windows = self.history, self.values_of(signals), self._windows_to_try(cases)
        widths = self.variance * (_WIDTHS if self.settings.width is None else _WIDTHS[:1])
        trusts = _TRUSTS if self.settings.trust is None else np.array([self.settings.trust])
        edges, bands = _age_bands(history.times[cases.rows], cases.history_count)
        units = [cases.rows[part] for _, part in history.by_unit(cases.rows)]

        def try_estimates(rows: Ints) -> tuple[Floats, Floats]:
            found, used = self._nearest(history, values, rows, np.tile(windows, (len(rows), 1)), runtime)
            room = np.maximum(max_life - history.times[rows], 0)[:, None, None]
            proposals = np.clip(history.lives[self.failed] - self.times[found.last_rows], 0, room)
            each = [_shares(found.distances, self._widths(width, used[..., None])) * proposals for width in widths]
            return np.stack([terms.sum(axis=-1) for terms in each], axis=-1), found.distances.min(axis=-1) / used

        tried = list(in_parallel(try_estimates, units, runtime.span(0, 0.55)))
        errors = (np.concatenate([estimates for estimates, _ in tried]) - cases.remaining[:, None, None]) ** 2
        window, width = np.divmod((bands @ errors.reshape(len(errors), -1)).argmin(axis=1), len(widths))
        farthest = np.concatenate([distances for _, distances in tried]).max(axis=0)[window]
        tuning = SimilarityTuning(edges, windows[window], widths[width], widths[width], trusts[:1], farthest)

        def try_bounds(rows: Ints) -> list[tuple[Comparison, Floats]]:
            comparisons = self.compare(history, values, rows, tuning, max_life, runtime)
            return [(each, self._bounds(each, widths, trusts, confidence)) for each in comparisons]

        compared = [pair for pairs in in_parallel(try_bounds, units, runtime.span(0.55, 1)) for pair in pairs]
        best = _best_bounds(np.array([bounds for _, bounds in compared]), cases, bands, confidence)
        trust, width = np.divmod(best, len(widths))
        return tuning._replace(bound_widths=widths[width], trusts=trusts[trust]), [each for each, _ in compared]

    def _nearest(
        self, fleet: Fleet, values: Floats, rows: Ints, windows: Ints, runtime: Runtime
    ) -> tuple[Nearest, Ints]:
        """The nearest runs, and the windows as cut to the rows that the unit and the longest history have."""
        unit = int(fleet.owners[rows[0]])
        own, ends = (self.failed == unit) & (fleet is self.history), rows - fleet.starts[unit]
        windows = np.minimum(np.minimum(windows, ends[:, None] + 1), self.history.lengths[self.failed[~own]].max())
        found = nearest_runs(self.library, values[fleet.rows(unit)], ends, windows, runtime.check)
        found.distances[..., own] = np.inf
        return found, windows

    def _widths(self, per_row: Floats, window: Ints | int) -> Floats:
        widths = per_row * window
        return widths if self.settings.width is None else np.full_like(widths, self.settings.width)

    def _bounds(self, comparison: Comparison, widths: Floats, trusts: Floats, confidence: float) -> Floats:
        similarities = _similarities(comparison.distances, self._widths(widths, comparison.window)[:, None])
        return bounds_of(combine(comparison.proposals, trusts[:, None, None] * similarities), confidence).ravel()

    def _usual_rows(self) -> float:
        return float(np.median(self.history.lengths[self.failed]))

    def _windows_to_try(self, cases: Cases) -> Ints:
        if self.settings.window is not None:
            return np.array([self.settings.window])
        rows, longest = self._usual_rows(), float(MAX_WINDOW)
        affordable = _TUNING_STEPS / (len(self.times) * (len(self.library.values) + 1))
        if cases.history_count * rows > affordable:
            longest = min(longest, affordable / len(cases.rows))
        shares = _WINDOW_SHARES * min(rows, longest / _WINDOW_SHARES[-1])
        return np.unique(np.maximum(shares.round(), 1).astype(np.int64))


def _similarities(distances: Floats, width: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(-distances / width)


def _shares(distances: Floats, width: Floats) -> Floats:
    """Similarities that add up to 1. Counting from the nearest keeps them from all underflowing."""
    similarities = _similarities(distances - distances.min(axis=-1, keepdims=True), width)
    shares: Floats = similarities / similarities.sum(axis=-1, keepdims=True)
    return shares


def _age_bands(ages: Floats, history_count: int) -> tuple[Floats, Floats]:
    """The edges between bands of age, and each band's weights on the cases, which reach into its neighbours."""
    count = int(np.clip(history_count // _HISTORIES_PER_BAND, 1, _MOST_BANDS))
    ranks = (np.argsort(np.argsort(ages, kind="stable")) + 0.5) / len(ages) * count
    weights = np.exp(-2 * (ranks - np.arange(count)[:, None] - 0.5) ** 2) if count > 1 else np.ones((1, len(ages)))
    return np.quantile(ages, np.arange(1, count) / count), weights / weights.sum(axis=1, keepdims=True)


def _best_bounds(bounds: Floats, cases: Cases, bands: Floats, confidence: float) -> Ints:
    """For each band, the column of `bounds` with the least quantile loss among those that cover enough, or most."""
    remaining = cases.remaining[:, None]
    shortfall = np.maximum(confidence - bands @ covers(bounds, remaining), 0).round(9)
    loss = bands @ np.maximum(confidence * (bounds - remaining), (1 - confidence) * (remaining - bounds))
    best: Ints = np.where(shortfall == shortfall.min(axis=1, keepdims=True), loss, np.inf).argmin(axis=1)
    return best
