"""Each asset's figures, a part of the fleet at a time."""

import math
from functools import lru_cache

import numpy as np

from wearline.analyses.fleet import forecast
from wearline.analyses.fleet.curves import Averaged, Curves, averaged
from wearline.analyses.fleet.inspections import Rule, best_rule, next_inspections
from wearline.analyses.fleet.records import FleetRecords
from wearline.analyses.fleet.replacement import Replacement, least_cost_rate
from wearline.arrays import Arrays, Floats, Ints
from wearline.distributions.laws import Law
from wearline.errors import Flaw, SolveError
from wearline.formats.tables.findings import usual_sd
from wearline.job import Job
from wearline.model.validity import check_constants
from wearline.runtime import Runtime
from wearline.solvers.assets import prospects
from wearline.solvers.assets.chain import SmallChain
from wearline.solvers.assets.choice import choose_engine
from wearline.solvers.assets.engine import Remark, alike
from wearline.solvers.assets.histories import Histories
from wearline.solvers.assets.lives import Lives
from wearline.solvers.assets.one_by_one import OneByOne
from wearline.solvers.assets.prospects import Prospects
from wearline.solvers.assets.upkeep import Upkeep, has_upkeep, upkeep_of
from wearline.solvers.updating.proposals import even_scores
from wearline.solvers.updating.unknowns import at_scores
from wearline.spec.fleet import FleetRequest

# The chances that a part may hold, over its draws, assets and periods.
_CHANCES = 4_000_000
# The parameters that an asset sets, with None for those that it leaves alone; and the span of a new one's life.
_Kind = tuple[tuple[float | None, ...], float]


class Assessor:
    def __init__(self, job: Job[FleetRequest], records: FleetRecords, runtime: Runtime) -> None:
        self.request, self.model, self.records, self.runtime = job.request, job.model, records, runtime.span(0, 0)
        request, register, parameters = job.request, records.register, job.model.parameters
        is_set = {parameters.names[column] for column in register.columns[~np.isnan(register.values).any(axis=0)]}
        self.uncertain = {name: value for name, value in parameters.imprecise.items() if name not in is_set}
        laws = {name: value for name, value in self.uncertain.items() if isinstance(value, Law)}
        solves = len(register.names) * (OneByOne.draws if laws else 1)
        self.engine = choose_engine(job.model, request.solver, solves, request.period, request.seed)
        self.draws = self._drawn(laws)
        check_constants(job.model, self.draws)
        size = max(
            min(self.engine.part_size // math.isqrt(len(self.draws)), _CHANCES // (len(self.draws) * request.periods)),
            1,
        )
        # Assets that are alike stand together, to share their tables and their cost rate.
        order = np.concatenate(alike(np.column_stack([register.values, register.costs])))
        self.parts = [order[first : first + size] for first in range(0, len(order), size)]
        self._upkeep, self._prospects = lru_cache(256)(self._find_upkeep), lru_cache(4)(self._find_prospects)
        self._rule = lru_cache(256)(self._find_rule)

    def _drawn(self, laws: dict[str, Law]) -> Floats:
        """Pairs of opposite scores, scaled to have exactly a normal's variance, the most central first."""
        parameters = self.model.parameters
        if not laws:
            return parameters.nominal[None]
        half = even_scores(len(laws), self.engine.draws // 2, np.random.default_rng(self.request.seed))
        if len(half) > 2 * len(laws):
            half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
        half = half[np.argsort(np.linalg.norm(half, axis=1))]
        # The first few also find where lives end, so the farthest follows the most central.
        scores = np.stack([half, -half], axis=1)[[0, -1, *range(1, len(half) - 1)]].reshape(-1, len(laws))
        sets = np.tile(parameters.nominal, (len(scores), 1))
        for (name, law), column in zip(laws.items(), scores.T, strict=True):
            sets[:, parameters.column[name]] = at_scores(law, column)
        return sets

    def _averaged(self, histories: Histories, assets: Ints) -> Averaged:
        return averaged(
            lambda draw: self.engine.outlooks(
                histories, self.records.register.sets(self.draws[draw], assets), self.runtime
            ),
            len(self.draws),
            len(assets),
            self.request.period,
            self.request.periods,
        )

    def part(self, index: int) -> Arrays:
        with np.errstate(all="ignore"):
            return self._assessed(self.parts[index])

    def _assessed(self, assets: Ints) -> Arrays:
        request, register, histories = self.request, self.records.register, self.records.histories[assets]
        groups = alike(register.values[assets])
        leaders, kind = assets[[group[0] for group in groups]], np.empty(len(assets), np.intp)
        for place, group in enumerate(groups):
            kind[group] = place
        new, own, costs = (
            self._averaged(Histories.new(len(groups)), leaders),
            self._averaged(histories, assets),
            register.costs[assets],
        )
        if (new.remarks == Remark.IMPOSSIBLE).any() or not (new.curves.survival[:, 1] > 0).all():
            detail = "A new asset of this model has already failed. Check its initial states and its thresholds."
            raise SolveError(detail, [Flaw("/model", detail)])
        longest = np.minimum(
            np.minimum(new.curves.quantile(0.999), 8 * new.curves.quantile(0.6)), new.curves.lapses[:, -1]
        )
        keys: list[_Kind] = [
            (tuple(None if math.isnan(value) else value for value in values), float(f"{span:.6g}"))
            for values, span in zip(register.values[leaders].tolist(), longest, strict=True)
        ]
        fresh, ages = new.curves[kind], histories.age[:, None]
        period = None if request.inspection_cost is None else request.period
        rate = least_cost_rate(fresh, costs, self._spent(fresh, 0 * ages, groups, keys), period)
        upkeep, inspect_in = self._spent(own.curves, ages, groups, keys), np.full(len(assets), np.inf)
        if request.inspection_cost is not None and not isinstance(self.engine, Lives):
            for group, key in zip(groups, keys, strict=True):
                rules = [self._rule(key, *each) for each in costs[group].tolist()]
                rate[group] = np.minimum([rule.rate for rule in rules], rate[group])
                part = Replacement(own.curves[group], costs[group], upkeep[group], rate[group])
                values = np.array([rule.values for rule in rules])
                inspect_in[group] = next_inspections(
                    self._prospects(key), values, histories[group], part, request.inspection_cost, request.period
                )
        replacement, curves = Replacement(own.curves, costs, upkeep, rate), own.curves
        starts = np.arange(request.periods + 1, dtype=float) * request.period
        deadline, is_assessed = register.deadline[assets], own.remarks != Remark.IMPOSSIBLE
        at_starts = replacement.at(starts)
        is_due = np.isfinite(deadline)[:, None]
        return {
            "remarks": own.remarks,
            "failing": 1 - curves.at(curves.survival, starts[1:]),
            "lives": np.column_stack([curves.mean, *map(curves.quantile, [request.risk_limit, *request.quantiles])]),
            "rate": rate,
            "replace_in": replacement.best_time(),
            "inspect_in": inspect_in,
            "waiting": at_starts[:, 1] - at_starts[:, 0],
            "options": np.column_stack(
                [
                    np.where(is_due, at_starts, replacement.pays(at_starts))[:, :-1],
                    replacement.least_between(starts[-1], deadline),
                ]
            ),
            "tallies": forecast.tallied(own.failing[:, is_assessed]),
        }

    def _spent(self, curves: Curves, ages: Floats, groups: list[Ints], keys: list[_Kind]) -> Floats:
        """M(u), the expected cost of the model's own maintenance."""
        totals = np.zeros(curves.lapses.shape)
        for group, key in zip(groups, keys, strict=True) if has_upkeep(self.model) else ():
            totals[group] = self._upkeep(key).until(ages[group] + curves.lapses[group])
        return curves.accrued(totals)

    def _sets(self, key: _Kind, usual: Floats) -> Floats:
        sets = usual.copy()
        for column, value in zip(self.records.register.columns, key[0], strict=True):
            if value is not None:
                sets[:, column] = value
        return sets

    def _find_upkeep(self, key: _Kind) -> Upkeep:
        values = self._sets(key, self.model.parameters.nominal[None])[0]
        return upkeep_of(self.model, values, key[1], self.request.seed, self.runtime)

    def _find_prospects(self, key: _Kind) -> Prospects:
        sets, period, engine = self._sets(key, self.draws), self.request.period, self.engine
        step = period * max(math.ceil(key[1] / period / (2 * prospects.AGES)), 1)
        if isinstance(engine, SmallChain):
            chains = [engine.working(values) for values in sets]
            if len(chains[0].start) <= prospects.MOST_FINDINGS and all(
                np.array_equal(each.states, chains[0].states) for each in chains
            ):
                return prospects.of_chains(chains, step)
        histories = self.records.histories
        errors = histories.sd[~np.isnan(histories.value)]
        noise = float(np.median(errors) if len(errors) else usual_sd(self.model, self.model.parameters.nominal))
        step = period * max(math.ceil(0.7 * key[1] / period / prospects.AGES), 1)
        return prospects.of_histories(engine.model, sets, step, noise, self.request.seed, self.runtime)

    def _find_rule(self, key: _Kind, preventive: float, failure: float) -> Rule:
        upkeep = self._upkeep(key) if has_upkeep(self.model) else Upkeep()
        return best_rule(self._prospects(key), upkeep, preventive, failure, self.request.inspection_cost or 0.0)
