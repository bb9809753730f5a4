"""Assets of any model, each by the method of a `remaining_life` job. Those with the same history are solved once."""

import copy
import math
from functools import lru_cache
from typing import Any

import numpy as np

from wearline.arrays import Floats
from wearline.figures import Ask
from wearline.model import Model
from wearline.model.parameters import InvalidParameterSet
from wearline.runtime import Runtime
from wearline.solvers.assets.engine import GRID_POINTS, Remark, Tabulated, TabulatingEngine
from wearline.solvers.assets.histories import Histories
from wearline.solvers.assets.lives import fails_with_any_component
from wearline.solvers.failures import BeyondReach
from wearline.solvers.methods import MARKOV_UPDATE, PARTICLE_FILTER
from wearline.solvers.registry import Update, choose_update
from wearline.solvers.updating.evidence import Evidence
from wearline.solvers.updating.routes import arrows, discrete, reachable
from wearline.solvers.updating.updater import RELIABILITY, Forecast, Outlook, quantile_path
from wearline.spec.remaining_life import Observation
from wearline.spec.request import SolverSettings

# A new asset's curve sets every asset's cost rate, so it gets more particles.
_FOR_A_NEW_ASSET, _ROUGH_PARTICLES = 200_000, 2048
_LEVELS = (0.01, 0.5, 0.9, 0.999)
_REMARKS = {"unlikely_reading": Remark.UNLIKELY_READING, "renewal_suspected": Remark.LOOKS_RENEWED}
_TRUSTED_SIZE = 50
# Its age, and each finding's time, process, state, value and sd.
_History = tuple[float, tuple[tuple[Any, ...], ...]]


class OneByOne(TabulatingEngine):
    draws, part_size = 8, 50

    def __init__(self, model: Model, settings: SolverSettings, particles: int, period: float, seed: int) -> None:
        super().__init__(model)
        self._seed, self._period, self.particles = seed, period, max(particles, _ROUGH_PARTICLES)
        self._settings, blank = settings, Evidence(model, [])
        choice = choose_update(blank, settings)
        self._exact = choice.updater(blank, settings, seed) if choice.method is MARKOV_UPDATE else None
        self._filter = Update(PARTICLE_FILTER, "", model).updater(blank, settings, seed)
        self._filter.seconds([Outlook(0, 0.0, np.zeros(1), (), None, Ask((RELIABILITY,), rough=True))])
        self.algorithm = (self._exact or self._filter).algorithm
        self._span, self._solved = lru_cache(256)(self._find_span), lru_cache(4096)(self._solve)

    def tabulated(self, histories: Histories, values: Floats, runtime: Runtime) -> Tabulated:
        columns = (histories.time, histories.process, histories.state, np.nan_to_num(histories.value), histories.sd)
        rows, key, solved = list(zip(*(each.tolist() for each in columns), strict=True)), tuple(values.tolist()), []
        self._runtime = runtime.span(0, 0)
        for age, first, last in zip(histories.age.tolist(), histories.first, histories.last, strict=True):
            solved.append(self._solved((age, tuple(rows[first:last])), key))
        return Tabulated(
            *self._span(key), np.array([each[0] for each in solved]), np.array([each[1] for each in solved])
        )

    def _find_span(self, key: tuple[float, ...]) -> tuple[float, float]:
        outlook = Outlook(0, 0.0, np.array([self._period]), _LEVELS, None, Ask((("quantiles",),), rough=True))
        found = self._forecast(Evidence(self.model, []), outlook, key, 0)
        lives = [life for level in _LEVELS if 0 < (life := float(found.values[quantile_path(level)])) < math.inf]
        lives = lives or [100 * self._period]
        return min(lives[0], self._period) / 100, lives[-1] * (2 if len(lives) == len(_LEVELS) else 30)

    def _solve(self, history: _History, key: tuple[float, ...]) -> tuple[Floats, int]:
        (age, findings), paths, observations = history, list(self.model.processes), []
        latest: dict[str, int] = {}
        for time, process, state, value, sd in findings:
            path = paths[process]
            # Particles would search long for what plainly cannot be.
            if state >= 0 and not self._leads(path, latest.setdefault(path, state), state):
                return np.zeros(GRID_POINTS), Remark.IMPOSSIBLE
            latest[path] = state
            seen = (
                {"states": {path: discrete(self.model, path).states[state]}}
                if state >= 0
                else {"measured": {path: {"value": value, "sd": sd}}}
            )
            observations.append(Observation.model_validate({"time": time, **seen}))
        evidence = Evidence(self.model, [*observations, Observation(time=age, working=True)])
        particles = self.particles if age or findings else max(self.particles, _FOR_A_NEW_ASSET)
        ask = Ask((RELIABILITY,), rough=particles == _ROUGH_PARTICLES)
        outlook = Outlook(len(findings) + 1, age, np.geomspace(*self._span(key), GRID_POINTS), (), None, ask)
        try:
            found = self._forecast(evidence, outlook, key, 0 if ask.rough else particles)
        except InvalidParameterSet as error:
            if not error.flaws[0].pointer.startswith("/observations"):
                raise
            return np.zeros(GRID_POINTS), Remark.IMPOSSIBLE
        remarks = [_REMARKS[warning.code] for warning in found.warnings if warning.code in _REMARKS]
        is_scarce = (found.effective_sample_size or math.inf) < _TRUSTED_SIZE
        return found.values[RELIABILITY], remarks[0] if remarks else Remark.FEW_PARTICLES * is_scarce

    def _leads(self, path: str, source: int, target: int) -> bool:
        process = discrete(self.model, path)
        if target in process.failed and fails_with_any_component(self.model):
            return False
        return source == target or target in reachable(arrows(self.model, process), source)

    def _forecast(self, evidence: Evidence, outlook: Outlook, key: tuple[float, ...], particles: int) -> Forecast:
        """Copies of an updater share what it has compiled."""
        if self._exact:
            self._exact.evidence = evidence
            try:
                return self._exact.forecasts(np.array(key), [outlook], 1, self._runtime)[0]
            except BeyondReach:
                pass
        updater = copy.copy(self._filter)
        updater.evidence, updater.settings = (
            evidence,
            self._settings.model_copy(update={"histories": particles or None}),
        )
        return updater.forecasts(np.array(key), [outlook], 1000, self._runtime)[0]
