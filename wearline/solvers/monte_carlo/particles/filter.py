"""The particle filter, and how many particles it takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wearline.arrays import Arrays, Floats
from wearline.errors import Flaw
from wearline.expressions import Op, evaluate
from wearline.model import ContinuousProcess, InvalidParameterSet
from wearline.runtime import PART_SECONDS, Runtime, fingerprint
from wearline.solvers.monte_carlo.event_limit import require_few_events
from wearline.solvers.monte_carlo.particles.island import ENTRY_WINDOW, Island, Task, simulators
from wearline.solvers.monte_carlo.particles.pilots import with_proposals
from wearline.solvers.monte_carlo.particles.pooling import BATCHES, Pool, summary
from wearline.solvers.monte_carlo.particles.rows import Anatomy
from wearline.solvers.monte_carlo.simulator import grazing_warning
from wearline.solvers.updating.doubts import culprit, doubt, looks_renewed
from wearline.solvers.updating.updater import Forecast, Outlook, Updater
from wearline.spec.request import SolverSettings
from wearline.warnings import JobWarning

# Core-seconds to spend on reaching the default tolerance, or a tighter one, and the least for each of many sets.
_BUDGET, _BUDGET_IF_TIGHT, _BUDGET_PER_SET = 30.0, 600.0, 2.0
# Core-seconds to spend on looking for any particle that meets the observations.
_SEARCH_BUDGET = 10.0
_ISLAND_SECONDS, _ISLAND_WORDS, _LARGEST_ISLAND, _SMALLEST_ISLAND = 0.1, 2_000_000, 8192, 16
_ROUGH_ISLAND, _ROUGH_EFFECTIVE_SIZE = 2048, 50
# Smaller islands spend most of their time on Python's own work, which is about this much for each step.
_USUAL_ISLAND, _SECONDS_PER_STEP = 1024, 1e-3
_PILOT_SIZES = (16, 256)
# Lives that are kept for quantiles and the density, over all outlooks; and the states that go with them.
_KEPT_LIVES, _KEPT_COMBINATION_CELLS = 2_000_000, 50_000_000
_TRUSTED_SIZE, _SCARCE = 100, 8
_DEFAULT_TOLERANCE = SolverSettings().tolerance


class ParticleFilter(Updater):
    """Sequential Monte Carlo: simulate histories, keep those that agree with each observation, and resample.

    It takes every model. Its error is noise, which grows as the observations grow less likely; the effective sample
    size says how many particles the figures really rest on. It is chosen where no exact method applies.
    """

    method, algorithm = "monte_carlo", "particle_filter"

    @cached_property
    def _anatomy(self) -> Anatomy:
        measured = [reading.quantity for sighting in self.evidence.sightings for reading in sighting.readings]
        return Anatomy(self.model, [entry.path for entry in self.evidence.entries], measured)

    @cached_property
    def _pilot_costs(self) -> dict[str, float]:
        return {}

    def forecasts(self, values: Floats, outlooks: Sequence[Outlook], sets: int, runtime: Runtime) -> list[Forecast]:
        unknowns = self.evidence.unknowns
        if (has_unknowns := bool(unknowns.priors or self.model.random_effects)) and len(outlooks) > 1:
            # Each posterior needs a proposal of its own.
            spans = [runtime.span(place / len(outlooks), (place + 1) / len(outlooks)) for place in range(len(outlooks))]
            each = zip(outlooks, spans, strict=True)
            return [self.forecasts(values, [outlook], sets * len(outlooks), span)[0] for outlook, span in each]
        unknowns.require_valid_priors(self.own(values))
        rough, per_particle = outlooks[0].ask.rough, self._seconds_per_particle(outlooks, runtime)
        size, task = self._island_size(per_particle, rough), self._task(values, outlooks)
        if has_unknowns:
            task = with_proposals(task, self._island_size(0.0, True), runtime)
        run = _Run(task, fingerprint(values, _identity(outlooks)), size * per_particle)
        if (histories := self.settings.histories) and not outlooks[0].is_scouting:
            count = min(histories, max(BATCHES, math.ceil(histories / size)))
            run.extend(count, histories, runtime)
        else:
            budget = max(self._budget / sets, _BUDGET_PER_SET)
            search = max(_SEARCH_BUDGET, budget, (histories or 0) * per_particle)
            self._run_until_enough(run, size, budget, search, runtime)
        for pool in run.pools:
            if pool.is_empty:
                raise self._unmet(pool.unmet, run.trials, values)
        forecasts = []
        for pool in run.pools:
            runtime.check()
            forecasts.append(pool.forecast())
        forecasts[-1].provenance = {
            "histories": run.particles,
            "islands": run.islands,
            "trials": run.trials,
            "effective_sample_size": run.pools[-1].effective_size,
        }
        if rough:
            for forecast in forecasts:
                forecast.warnings.clear()
        else:
            forecasts[-1].warnings += [*self._doubts(run.pools[-1].misses, values), *self._warnings(run)]
        return forecasts

    def seconds(self, outlooks: Sequence[Outlook]) -> float:
        per_particle = self._seconds_per_particle(outlooks, Runtime(1))
        rough = outlooks[0].ask.rough
        size = self._island_size(per_particle, rough)
        particles = self.settings.histories or (size if rough else max(self._usual_particles, BATCHES * size))
        islands = 1 if rough and not self.settings.histories else max(BATCHES, particles / size)
        seconds = particles * per_particle + islands * _SECONDS_PER_STEP * (outlooks[-1].count + 2 * len(outlooks))
        return seconds if self.settings.histories else min(seconds, self._budget)

    @property
    def _usual_particles(self) -> float:
        """What meets the tolerance at a probability of one half, with something lost to resampling."""
        return 1.5 / self.settings.tolerance**2

    @property
    def _budget(self) -> float:
        return _BUDGET if self.settings.tolerance >= _DEFAULT_TOLERANCE else _BUDGET_IF_TIGHT

    def _task(self, values: Floats, outlooks: Sequence[Outlook]) -> Task:
        anatomy, own = self._anatomy, self.own(values)
        constants = anatomy.compiled.book.constants(own[None])[0]
        seed = outlooks[0].ask.seed_from(self.seed)
        machines = simulators(anatomy, outlooks, seed, self.settings.tolerance)
        timelines = self.timelines(values, outlooks)
        return Task(
            anatomy,
            own,
            constants,
            seed,
            self.evidence.sightings,
            timelines,
            outlooks,
            *machines,
            self.evidence.unknowns,
        )

    def _seconds_per_particle(self, outlooks: Sequence[Outlook], runtime: Runtime) -> float:
        """From the count of the work on one small island with the nominal values."""
        key = _identity(outlooks)
        if key not in self._pilot_costs:
            task = self._task(self.evidence.parameters.nominal, outlooks)
            require_few_events(task.counting[-1], task.values[None], task.constants[None], runtime)
            for size in _PILOT_SIZES:
                island = Island(task, 0, size, runtime)
                for _ in island.sums_by_set():
                    runtime.check()
                self._pilot_costs[key] = island.particle_seconds / size
                if island.particle_seconds > _ISLAND_SECONDS / 16:
                    break
        return self._pilot_costs[key]

    def _island_size(self, per_particle: float, rough: bool) -> int:
        wanted = _ROUGH_ISLAND if rough else min(max(self._usual_particles / BATCHES, _USUAL_ISLAND), _LARGEST_ISLAND)
        most = min(wanted, _ISLAND_WORDS // self._anatomy.words)
        # Each reading costs an island some of its particles, so many readings need larger ones.
        readings = sum(bool(sighting.readings) for sighting in self.evidence.sightings)
        seconds = _ISLAND_SECONDS * min(1 + readings / 10, 8)
        return max(int(min(seconds / per_particle, most) if per_particle else most), _SMALLEST_ISLAND)

    def _run_until_enough(self, run: "_Run", size: int, budget: float, search: float, runtime: Runtime) -> None:
        """In waves, sized from the errors and the work so far. `search` is the budget while particles are scarce."""
        rough = run.task.outlooks[0].ask.rough
        more, done = 1 if rough else 4, 0.0
        while more > 0:
            is_last = run.islands >= BATCHES
            run.extend(more, more * size, runtime.span(done, done := done + (1 - done) * (0.9 if is_last else 0.05)))
            scarcest = min(pool.effective_size for pool in run.pools)
            allowed = budget if scarcest >= _ROUGH_EFFECTIVE_SIZE else search
            affordable = int(allowed / run.seconds * run.islands) - run.islands
            if rough:
                more = min(run.islands, affordable) if scarcest < _ROUGH_EFFECTIVE_SIZE else 0
            elif not scarcest:
                more = min(4 * run.islands, affordable)
            elif run.islands < BATCHES:
                # Errors need a fair number of islands, whatever they cost.
                more = max(min(BATCHES - run.islands, affordable), BATCHES // 2 - run.islands)
            else:
                miss = run.pools[-1].miss(self.settings)
                more = min(math.ceil(run.islands * (1.15 * miss**2 - 1)), affordable) if miss > 1 else 0

    def _doubts(self, misses: Floats, values: Floats) -> list[JobWarning]:
        if (place := culprit(misses[:, 1])) is None:
            return []
        sightings = self.evidence.sightings
        seen = next(each for each in sightings if each.index == misses[place, 0])
        before = {
            each.quantity.node: each.value
            for earlier in sightings[: sightings.index(seen)]
            for each in earlier.readings
        }
        is_back = False
        for _, quantity, value, _ in seen.readings:
            process = self.model.processes[quantity.node.name] if quantity.node.op is Op.LEVEL else None
            if isinstance(process, ContinuousProcess) and quantity.node in before:
                read = self.evidence.unknowns.reader(self.evidence.unknowns.draws(self.own(values)[None], {}))
                is_back |= bool(looks_renewed(before[quantity.node], value, evaluate(process.initial.node, read)).any())
        return [doubt(seen.described(self.model), bool(is_back))]

    def _warnings(self, run: "_Run") -> list[JobWarning]:
        warnings, scarcest = grazing_warning(run.grazing), min(pool.effective_size for pool in run.pools)
        if (miss := run.pools[-1].miss(self.settings)) > 1:
            warnings.append(
                JobWarning(
                    "tolerance_missed",
                    f"With {run.particles:,} particles, the widest 95% interval is {miss:.3g} times what the tolerance "
                    "allows. See /accuracy; for less noise, give more 'histories' in 'solver'.",
                )
            )
        if scarcest < _TRUSTED_SIZE:
            warnings.append(
                JobWarning(
                    "few_particles",
                    f"The effective sample size is only {scarcest:.3g}, so neither the figures nor their errors can be "
                    "trusted. Give more 'histories' in 'solver', and check that the model fits the observations.",
                )
            )
        for sighting in self.evidence.sightings:
            for entry in sighting.entries:
                if entry.upper and not self._anatomy.has_entry_rate(entry.path, entry.state):
                    warnings.append(
                        JobWarning(
                            "entry_time_matched",
                            f"Entry times of {entry.path} are matched within {ENTRY_WINDOW:.1%} of the time of their "
                            "observation, since that state is not entered at a known rate.",
                        )
                    )
        return warnings

    def _unmet(self, place: int, trials: int, values: Floats) -> InvalidParameterSet:
        sighting, performance = self.evidence.sightings[place], self.model.performance
        cure = "Give more 'histories' in 'solver', or state less in the observation"
        if sighting.performance is not None and performance and not performance.node.is_steady:
            cure = "A performance that varies smoothly is never met exactly: give or widen its 'performance_tolerance'"
        detail = (
            f"No particle met {sighting.described(self.model)}, in {trials:,} trials. It may be impossible under the "
            f"model, or only too unlikely for simulation. {cure}; and check it and its time unit against the model."
            f"{self.note_on_renewals}"
        )
        return InvalidParameterSet(Flaw(sighting.pointer, detail), values)


@dataclass
class _Run:
    """The islands so far of one parameter set."""

    task: Task
    # Tells its parts from all others of the job.
    name: str
    # A first guess.
    island_seconds: float
    islands: int = 0
    particles: int = 0
    trials: int = 0
    seconds: float = 0.0
    grazing: set[str] = field(default_factory=set)

    @cached_property
    def pools(self) -> list[Pool]:
        return [
            Pool(self.task.anatomy.model, outlook, list(self.task.unknowns.reported)) for outlook in self.task.outlooks
        ]

    def extend(self, count: int, particles: int, runtime: Runtime) -> None:
        """Add `count` islands, which share `particles` evenly."""
        first, outlooks = self.islands, self.task.outlooks
        each_seconds = self.seconds / first if first else self.island_seconds
        per_part = int(np.clip(PART_SECONDS / each_seconds, 2, 64))
        room = min(_KEPT_LIVES, _KEPT_COMBINATION_CELLS // len(self.task.anatomy.source_of)) // len(outlooks)
        kept = max(BATCHES, room * count // particles)

        def one(number: int) -> Arrays:
            size = particles // count + (number - first < particles % count)
            island = Island(self.task, number, size, runtime)
            found: Arrays = {}
            for place, sums_of_set in enumerate(island.sums_by_set()):
                # Where the particles were few, most islands may have died, and no survivor can be spared.
                keeps_lives = number < kept or ("weight" in sums_of_set and sums_of_set["weight"][1] < _SCARCE)
                summed = summary(sums_of_set, outlooks[place], keeps_lives)
                found |= {f"{number}/{place}/{name}": array for name, array in summed.items()}
            found |= {f"{number}/grazing/{path}": np.ones(1) for path in island.grazing}
            return {**found, f"{number}/effort/": np.array([island.seconds, island.trials])}

        def part(index: int) -> Arrays:
            numbers = range(first, first + count)[index * per_part : (index + 1) * per_part]
            return {name: array for found in runtime.parallel(one, numbers) for name, array in found.items()}

        part_count = math.ceil(count / per_part)
        key = fingerprint("particles", self.name, first, count, particles)
        for index, arrays in enumerate(runtime.parts(key, part_count, part), 1):
            self._absorb(arrays)
            runtime.progress(index / part_count)
        self.islands, self.particles = first + count, self.particles + particles

    def _absorb(self, arrays: Arrays) -> None:
        sums_by_set: dict[tuple[int, int], Arrays] = {}
        for key, array in sorted(arrays.items()):
            number, place, name = key.split("/")
            if place == "effort":
                self.seconds, self.trials = self.seconds + float(array[0]), self.trials + int(array[1])
            elif place == "grazing":
                self.grazing.add(name)
            else:
                sums_by_set.setdefault((int(number), int(place)), {})[name] = array
        for (island, outlook), sums_of_set in sorted(sums_by_set.items()):
            self.pools[outlook].add(island, sums_of_set)


def _identity(outlooks: Sequence[Outlook]) -> str:
    return fingerprint(*(item for each in outlooks for item in (each.count, each.ahead, each.levels, each.ask)))
