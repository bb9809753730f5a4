"""Chooses among options under imprecise parameters: by expected value, or by regret. And what knowing more is worth."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wearline.arrays import Floats
from wearline.distributions.laws import Law
from wearline.errors import SolveError, quote
from wearline.figures import Ask, Figures, Path
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.extremes.budget import Extremes
from wearline.imprecision.extremes.evaluator import Evaluator
from wearline.imprecision.layout import Layout, Place
from wearline.imprecision.sampling import SCRAMBLINGS, Named, expected_given, jackknifed, scrambled
from wearline.imprecision.sobol import is_simulated
from wearline.model.parameters import Parameters
from wearline.runtime import Runtime
from wearline.solvers.updating.unknowns import at_scores
from wearline.spec.study import Decide, Search
from wearline.warnings import JobWarning

# Draws in each scrambling, within this many seconds of one core.
_FEWEST_DRAWS, _MOST_DRAWS, _SECONDS = 16, 512, 30.0
# Under regret, distributions are averaged over this many draws at every point of the search.
_DRAWS_UNDER_REGRET = 32
_LOSS: Path = ("loss",)
_REGRET: Path = ("regret",)


class Options(Analysis):
    """Every option's figure at the same parameters, as a loss: the less the better.

    A distribution is read from a column of normal scores, which options share by its parameter's name. An option's own
    interval, fuzzy number or opinions get a column of their own.
    """

    headline = (_LOSS,)

    def __init__(
        self, analysis: Analysis, options: Mapping[str, Parameters], place: Place, layout: Layout, sign: float
    ) -> None:
        self.analysis, self.options, self.sign = analysis, options, sign
        self._layout, self._column, base = layout, place.start, analysis.parameters
        self.drawn = list(
            dict.fromkeys(
                name for own in options.values() for name, value in own.imprecise.items() if isinstance(value, Law)
            )
        )
        vague, nominal = {}, {}
        # For each option, the column that gives each of its imprecise parameters.
        self._keys: list[dict[str, str]] = []
        for option, own in options.items():
            self._keys.append({})
            for name, value in own.imprecise.items():
                key = (
                    name
                    if isinstance(value, Law)
                    else f"{name} in {option}"
                    if value is not base.imprecise.get(name)
                    else f"{name} in all"
                )
                self._keys[-1][name] = key
                if not isinstance(value, Law):
                    vague[key], nominal[key] = value, own.nominal[own.column[name]]
        self.parameters = Parameters(
            (*self.drawn, *vague), np.array([0.0] * len(self.drawn) + list(nominal.values())), vague, {}
        )

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        expanded = np.array([np.tile(own.nominal, (len(sets), 1)) for own in self.options.values()])
        for rows, own, keys in zip(expanded, self.options.values(), self._keys, strict=True):
            for name, key in keys.items():
                given, value = sets[:, self.parameters.column[key]], own.imprecise[name]
                rows[:, own.column[name]] = at_scores(value, given) if isinstance(value, Law) else given
        points, base = expanded.reshape(-1, expanded.shape[2]), self.analysis.parameters
        solved = Evaluator(self.analysis, base, np.arange(len(base.names)), self._layout, ask.rough, ask.replicate)(
            points, runtime
        )
        losses = self.sign * solved.values[:, self._column].reshape(len(self.options), -1).T
        errors = {} if ask.rough else {_LOSS: solved.errors[:, self._column].reshape(len(self.options), -1).T}
        return Figures({_LOSS: losses}, errors, provenance=solved.provenance)

    def seconds_per_set(self, ask: Ask) -> float:
        return len(self.options) * self.analysis.seconds_per_set(Ask(tuple(self._layout.figures), ask.rough))


class _Regrets(Analysis):
    """How much each option loses to the best one, once distributions have been averaged over."""

    headline = (_REGRET,)

    def __init__(self, options: Options, seed: int) -> None:
        self._options, self.parameters = options, options.parameters
        half = scrambled(len(options.drawn), _DRAWS_UNDER_REGRET // 2, seed, 0)
        self._scores = np.vstack([half, -half]) if options.drawn else half[:1]

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        drawn = sets.repeat(len(self._scores), axis=0)
        drawn[:, : self._scores.shape[1]] = np.tile(self._scores, (len(sets), 1))
        found = self._options.evaluate(drawn, ask, runtime)
        losses, errors = (
            table.get(_LOSS, 0 * found.values[_LOSS]).reshape(len(sets), len(self._scores), -1).mean(axis=1)
            for table in (found.values, found.errors)
        )
        best = losses.argmin(axis=1)[:, None]
        regrets, errors = (
            losses - np.take_along_axis(losses, best, 1),
            np.hypot(errors, np.take_along_axis(errors, best, 1)),
        )
        paths = [(*_REGRET, name) for name in self._options.options]
        return Figures(
            dict(zip(paths, regrets.T, strict=True)),
            dict(zip(paths, errors.T, strict=True)),
            provenance=found.provenance,
        )

    def seconds_per_set(self, ask: Ask) -> float:
        return len(self._scores) * self._options.seconds_per_set(ask)


def decision(
    analysis: Analysis,
    options: Mapping[str, Parameters],
    nominal: Figures,
    decide: Decide,
    settings: Search,
    seed: int,
    runtime: Runtime,
) -> dict[str, Any]:
    """What it adds to a result. `nominal` holds any one row of all the figures."""
    place = f"/decide/{decide.aim}"
    layout = Layout(nominal, (), [decide.pointer], lambda _: place)
    if len(layout.figures) != 1 or layout.places[-1].shape:
        raise SolveError.at(place, f"There is more than one number at {quote(decide.pointer)}. Point to one of them.")
    losses = Options(analysis, options, layout.places[-1], layout, 1.0 if decide.aim == "minimise" else -1.0)
    found, errors, warnings = (_by_regret if losses.parameters.imprecise else _by_expectation)(
        losses, settings, seed, runtime, place
    )
    return {
        "decision": {"figure": decide.pointer, "aim": decide.aim, **found},
        "accuracy": {"decision": errors},
        "warnings": warnings,
    }


_Found = tuple[dict[str, Any], dict[str, Any], list[JobWarning]]


def _require_finite(values: Floats, place: str) -> None:
    if not np.isfinite(values).all():
        raise SolveError.at(
            place, "The figure is infinite or undefined for some options and parameters. Decide by another."
        )


def _by_regret(options: Options, settings: Search, seed: int, runtime: Runtime, place: str) -> _Found:
    regrets, names = _Regrets(options, seed), list(options.options)
    nominal = regrets.evaluate(regrets.parameters.nominal[None], Ask(), runtime.span(0, 0.1))
    search = Search(method="auto" if settings.method == "none" else settings.method, samples=settings.samples)
    extremes = Extremes(
        regrets, regrets.parameters, Layout(nominal, regrets.headline), nominal, search, seed, runtime.span(0.1, 1)
    )
    extremes.explore(outer_only=True)
    extremes.confirm()
    outer = extremes.outer()
    values, errors = outer.values[0, 1], outer.errors[0, 1]
    _require_finite(values, place)
    found = {"best": names[int(values.argmin())], "regret": dict(zip(names, values.tolist(), strict=True))}
    warnings = [
        *extremes.search.findings.shortfalls,
        *_close_call(names, values, np.hypot(errors, errors[values.argmin()])),
    ]
    return found, {"regret": dict(zip(names, errors.tolist(), strict=True))}, warnings


def _by_expectation(options: Options, settings: Search, seed: int, runtime: Runtime, place: str) -> _Found:
    names, named = list(options.options), Named(options.analysis.parameters, options.drawn)
    scores, losses, floor = _drawn_losses(options, settings, seed, runtime)
    _require_finite(losses, place)
    # As [scrambling, draw, option]: each option's loss less that of the one that is best on average.
    mean = losses.mean(axis=0)
    best = int(mean.mean(axis=(0, 1)).argmin())
    excess = losses - losses[..., best : best + 1]
    # Noise makes the least of one copy too low, and the other copy's loss at that option too high.
    crossed = np.take_along_axis(excess[::-1], excess.argmin(axis=3)[..., None], 3)[..., 0]
    low, high = -crossed.mean(axis=0), -excess.min(axis=3).mean(axis=0)

    def averaged(values: Floats) -> tuple[Floats, Floats]:
        return jackknifed(lambda means: means, values.mean(axis=1))

    expected, expected_error = averaged(mean)
    is_least = mean <= mean.min(axis=2, keepdims=True)
    chances, chance_error = averaged(is_least / is_least.sum(axis=2, keepdims=True))
    whole, whole_error = averaged((low + high) / 2)
    given = {name: scores[:, options.drawn.index(name)] for name in named.plain}
    laws = options.analysis.parameters.imprecise
    points = [
        at_scores(law, column) if isinstance(law := laws.get(name), Law) else column
        for name, column in zip(options.drawn, scores.T, strict=True)
    ]
    given |= dict(zip(named.fitted, named.fitted_values(np.column_stack(points)), strict=True)) if named.fitted else {}
    worth = {
        name: averaged(
            -expected_given(values, excess.mean(axis=0).reshape(len(values), -1))[0]
            .min(axis=1)
            .reshape(SCRAMBLINGS, -1)
        )
        for name, values in given.items()
    }

    def shaped(expected: Floats, chances: Floats, whole: float, each: list[float]) -> dict[str, Any]:
        return {
            "expected": dict(zip(names, expected.tolist(), strict=True)),
            "chance_best": dict(zip(names, chances.tolist(), strict=True)),
            "value_of_information": {"all": whole, "parameters": dict(zip(worth, each, strict=True))},
        }

    most = max(float(whole), 0.0)
    found = shaped(
        options.sign * expected, chances, most, [float(np.clip(value, 0, most)) + 0.0 for value, _ in worth.values()]
    )
    bias = float((high - low).mean()) / 2
    errors = shaped(
        np.hypot(expected_error, floor),
        chance_error,
        math.hypot(whole_error, bias),
        [float(error) for _, error in worth.values()],
    )
    gap_error = averaged(excess.mean(axis=0))[1] if options.drawn else np.hypot(floor, floor[best])
    return {"best": names[best], **found}, errors, _close_call(names, expected, gap_error)


def _drawn_losses(options: Options, settings: Search, seed: int, runtime: Runtime) -> tuple[Floats, Floats, Floats]:
    """The scores; the losses as [copy, scrambling, draw, option]; and the solver's error that all the draws share."""
    centre = options.parameters.nominal[None]
    accurate = options.evaluate(centre, Ask(), runtime.span(0, 0.1))
    if not options.drawn:
        return (
            np.zeros((SCRAMBLINGS, 0)),
            np.tile(accurate.values[_LOSS], (1, SCRAMBLINGS, 1, 1)),
            accurate.errors[_LOSS][0],
        )
    evaluator = Evaluator(
        options, options.parameters, np.arange(len(options.drawn)), Layout(accurate, options.headline), rough=True
    )
    copies = 1 + is_simulated(evaluator, centre, runtime)
    affordable = np.clip(_SECONDS / evaluator.seconds / SCRAMBLINGS / copies, _FEWEST_DRAWS, _MOST_DRAWS)
    count = (
        2 ** math.ceil(math.log2(max(settings.samples / SCRAMBLINGS, 4)))
        if settings.samples
        else 2 ** int(math.log2(affordable))
    )
    scores = [scrambled(len(options.drawn), count, seed, scrambling) for scrambling in range(SCRAMBLINGS)]
    marks = np.linspace(0.1, 1, copies * SCRAMBLINGS + 1).tolist()
    solved = [
        replace(evaluator, replicate=(1 + run) * (copies > 1))(
            scores[run % SCRAMBLINGS], runtime.span(marks[run], marks[run + 1])
        ).values
        for run in range(copies * SCRAMBLINGS)
    ]
    losses = np.reshape(solved, (copies, SCRAMBLINGS, count, -1))
    if copies > 1:
        return np.vstack(scores), losses, np.zeros(losses.shape[3])
    # A coarse mesh is corrected by what it misses at the centre.
    missed = (accurate.values[_LOSS] - evaluator(centre, runtime.span(1, 1)).values)[0]
    return np.vstack(scores), losses + missed, np.hypot(accurate.errors[_LOSS][0], missed / 2)


def _close_call(names: list[str], losses: Floats, errors: Floats) -> list[JobWarning]:
    """`errors` are those of each loss less the least."""
    best = int(losses.argmin())
    rivals = [
        name for place, name in enumerate(names) if place != best and losses[place] - losses[best] < 2 * errors[place]
    ]
    text = (
        f"The option {quote(names[best])} beats {', '.join(map(quote, rivals[:5]))} by less than "
        "the error, so either may be best."
    )
    return [JobWarning("close_decision", text)] if rivals else []
