"""One island: a small particle filter of its own, independent of all others."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearline.arrays import Arrays, Bools, Floats, Ints
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.particles.rows import Anatomy, Particles
from wearline.solvers.monte_carlo.particles.teaching import START, draw_unknowns, pay_share, reading_logs, unknowns_at
from wearline.solvers.monte_carlo.simulator import UNLIMITED, Recording, Simulator, Workspace
from wearline.solvers.updating.doubts import FAR
from wearline.solvers.updating.evidence import Sighting
from wearline.solvers.updating.proposals import Proposal, effective_size
from wearline.solvers.updating.routes import reported
from wearline.solvers.updating.timeline import Stay, Step, Timeline, follow, parts_between_renewals
from wearline.solvers.updating.unknowns import Unknowns
from wearline.solvers.updating.updater import Outlook, distinct_rows

# An entry that has no hazard rate is matched within this share of the time of its observation, either way.
ENTRY_WINDOW = 0.005
MOST_LEVELS = 500

# A step is tried again until it leaves this share of the island's size, and at least so many particles.
_SURVIVING_SHARE, _FEWEST_SURVIVORS = 0.25, 16
# The trials, in sizes of the island, after which a step is content with fewer, and after which it gives up; and the
# same in seconds. For this a small island counts as one of `_COUNTED_SIZE`.
_USUAL_TRIALS, _MOST_TRIALS, _COUNTED_SIZE = 64, 256, 256
_USUAL_SECONDS, _MOST_SECONDS = 0.5, 2.0
# A small island doubles its rounds of trials up to this many words.
_ROUND_WORDS = 200_000
# Events past the horizon before a life is given up.
_MAX_EVENTS = 2_000_000
# What Python and numpy add to the kernel's own count of its work, in seconds.
_PER_CALL, _PER_WORD = 1.5e-4, 7e-9
_HISTORIES_PER_ISLAND = 2**32
# Weights are relative to the best of a step's first round. Those below `_SLIGHT` are kept only now and then.
_SLIGHT, _MOST_GAIN = 0.02, 300.0


class Task(NamedTuple):
    """What every island of one parameter set shares."""

    anatomy: Anatomy
    values: Floats
    constants: Floats
    seed: int
    sightings: Sequence[Sighting]
    timelines: Sequence[Timeline]
    outlooks: Sequence[Outlook]
    # Up to the last observation; and for each outlook, through its times and on to the next failure.
    watching: Simulator
    counting: Sequence[Simulator]
    following: Sequence[Simulator]
    unknowns: Unknowns
    # By the index of the observation at which unknowns are drawn. The others come from their priors.
    proposals: Mapping[int, Proposal] = {}
    # Pilots raise the readings' likelihood to a power below 1, so that enough particles come through.
    power: float = 1.0


def simulators(
    anatomy: Anatomy, outlooks: Sequence[Outlook], seed: int, tolerance: float
) -> tuple[Simulator, list[Simulator], list[Simulator]]:
    """The last three fields of an `Task`. Only one that counts states goes on after the system has failed."""

    def simulator(ends: Floats, counts: bool) -> Simulator:
        recording = Recording(ends, counts_states=counts, outcomes=not counts, follows=not counts)
        return Simulator(anatomy.compiled, recording, seed, tolerance)

    return (
        simulator(np.array([outlooks[-1].now]), True),
        [simulator(outlook.now + outlook.ahead, True) for outlook in outlooks],
        [simulator(outlook.now + outlook.ahead[-1:], False) for outlook in outlooks],
    )


class _Cloud(NamedTuple):
    # None at the start, where particles are begun afresh.
    particles: Particles | None = None
    weights: Floats = np.zeros(0)
    log_likelihood: float = 0.0
    # The least, over the steps so far, of the effective number of particles whose offspring came through.
    effective_size: float = math.inf
    # The place, in order of time, of the observation that no particle met.
    unmet: int | None = None
    # For each observation with readings so far, its index and how far it was from all the particles.
    misses: tuple[tuple[int, float], ...] = ()


def _thinned(weights: Floats, random: np.random.Generator) -> Floats:
    """Russian roulette, which keeps each weight's expected value."""
    slight = _SLIGHT * min(float(weights.max()), 1.0)
    return np.where(weights < slight, slight * (random.random(len(weights)) * slight < weights), weights)


def distinct_size(values: Floats, weights: Floats) -> float:
    """The effective number of particles, counting copies of one draw as one."""
    return effective_size(np.bincount(np.unique(values, return_inverse=True)[1], weights).astype(float))


class Island:
    """Each step simulates offspring of the cloud up to its time and keeps those that agree with it.

    An unlikely step is tried again and again until enough have come through, as in the alive particle filter.
    """

    def __init__(self, task: Task, number: int, size: int, runtime: Runtime) -> None:
        self.task, self.number, self.size, self.runtime = task, number, size, runtime
        self.trials = 0
        # Levels that met a limit too slowly for the time to be sure.
        self.grazing: set[str] = set()
        # The work so far: what grows with the number of particles, and the calls, which do not.
        self.particle_seconds, self._calls = 0.0, 0.0
        self._largest_round = max(size, _FEWEST_SURVIVORS, _ROUND_WORDS // task.anatomy.words)
        self._begun = number * _HISTORIES_PER_ISLAND
        self._watcher = Workspace(task.watching, self._largest_round, runtime)
        self._steps_left = {
            step: len(part) - place
            for part in parts_between_renewals(task.timelines[-1])
            for place, step in enumerate(part)
        }

    @property
    def seconds(self) -> float:
        return self.particle_seconds + _PER_CALL * self._calls

    def sums_by_set(self) -> Iterator[Arrays]:
        """For each outlook, totals over the island's particles. `log_likelihood` gives their weight among islands."""
        for place, cloud in enumerate(follow(self.task.timelines, _Cloud(), self._move)):
            if cloud.unmet is not None:
                yield {"unmet": np.array(cloud.unmet)}
                continue
            random = self._random(place, "ahead")
            particles = self._offspring(cloud, self.size, random)[0]
            size = min(cloud.effective_size, self.size)
            if particles.scores is not None:
                # What the model cannot take is left out even where no observation has weighed it.
                valid = np.flatnonzero(np.isfinite(particles.scores[:, -1]))
                size = min(size, distinct_size(particles.scores[valid, 0], np.ones(len(valid))))
                particles = particles.taken(np.resize(valid, self.size))
            learned = [particles.read(node) for node in self.task.unknowns.reported.values()]
            yield {
                "weight": np.array([cloud.log_likelihood, size, self.size]),
                **({"learned": np.array(learned)} if learned else {}),
                **({"misses": np.array(cloud.misses)} if cloud.misses else {}),
                **self._observation_ahead(particles, place),
            }

    def last_scores(self) -> tuple[Floats, Floats] | None:
        """The scores of the unknowns that were drawn last, and their weights, before any renewal at the end."""
        *earlier, last = self.task.timelines[-1]
        cloud = self._weighed(next(follow([tuple(earlier)], _Cloud(), self._move)), last)
        if cloud.particles is None or cloud.particles.scores is None:
            return None
        return cloud.particles.scores[:, :-1], cloud.weights

    def _constants(self, particles: Particles) -> Floats:
        book = self.task.anatomy.compiled.book
        return book.constants(particles.values) if particles.values.ndim > 1 else self.task.constants

    def _begin(self, count: int, random: np.random.Generator) -> Particles:
        task, numbers = self.task, range(self._begun, self._begun + count)
        self._begun += count
        particles, effects = Particles(task.anatomy, task.values, np.zeros((0, 0), np.int64), 0.0), None
        if task.unknowns.priors or task.anatomy.model.random_effects:
            sets, proposal = np.tile(task.values, (count, 1)), task.proposals.get(START, Proposal())
            (sets, effects), particles.scores = draw_unknowns(task.unknowns, sets, None, proposal, random)
            particles.values = sets if task.unknowns.priors else task.values
        particles.rows = self._watcher.begin(task.values, self._constants(particles), numbers, effects)
        self._pay(self._watcher, count)
        return particles

    def _renew(self, cloud: _Cloud, step: Step, seen: Sighting) -> _Cloud:
        task, random, effects = self.task, self._random(seen.index, "renewed"), None
        particles = self._offspring(cloud, self.size, random)[0]
        if unknowns_at(task.unknowns, seen.renewed)[1]:
            sets = np.broadcast_to(particles.values, (self.size, len(task.values)))
            proposal = task.proposals.get(seen.index, Proposal())
            (_, effects), particles.scores = draw_unknowns(task.unknowns, sets, seen.renewed, proposal, random)
        for name in seen.renewed:
            index = list(task.anatomy.model.components).index(name)
            self._watcher.renew(task.values, self._constants(particles), particles.rows, index, step.time, effects)
            self._pay(self._watcher, self.size)
        particles.forget_failures()
        return cloud._replace(particles=particles, weights=np.ones(self.size))

    def _random(self, place: int, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.task.seed, self.number, place, *purpose.encode()])

    def _offspring(self, cloud: _Cloud, count: int, random: np.random.Generator) -> tuple[Particles, Ints | None]:
        """Systematic resampling, and the parent of each."""
        task = self.task
        if cloud.particles is None:
            return self._begin(count, random), None
        totals = cloud.weights.cumsum()
        parents = np.searchsorted(totals[:-1], (np.arange(count) + random.random()) * (totals[-1] / count), "right")
        particles = cloud.particles.taken(parents)
        particles.refresh(random)
        self._calls += 1 + len(task.anatomy.drawers) / 4
        self.particle_seconds += _PER_WORD * particles.rows.size
        return particles, parents

    def _move(self, cloud: _Cloud, step: Step) -> _Cloud:
        cloud = self._weighed(cloud, step)
        return self._renew(cloud, step, step.seen) if step.seen and step.seen.renewed and cloud.unmet is None else cloud

    def _weighed(self, cloud: _Cloud, step: Step) -> _Cloud:
        if cloud.unmet is not None:
            return cloud
        witness = step.seen or step.entering[0].witness
        random = self._random(witness.index, "seen" if step.seen else f"entering {step.entering[0].path}")
        rows, weights, families = [], [], []
        scale, misses = None, cloud.misses
        began, trials, unmet, total, squares = self.seconds, 0, 0, 0.0, 0.0
        while True:
            count = min(max(trials, self.size, _FEWEST_SURVIVORS), self._largest_round)
            particles, parents = self._offspring(cloud, count, random)
            weight, culprit = self._weigh(particles, step)
            if particles.scores is not None or (step.seen and step.seen.readings):
                logs, miss = reading_logs(particles, step.seen) if step.seen else (0.0, 0.0)
                logs = self.task.power * logs + pay_share(particles, self._steps_left.get(step, 1))
                logs = np.where(weight > 0, logs, -np.inf)
                if scale is None and np.isfinite(logs.max()):
                    scale, misses = float(logs.max()), (*misses, (witness.index, miss))
                weight = _thinned(weight * np.exp(np.minimum(logs - (scale or 0.0), _MOST_GAIN)), random)
            kept = np.flatnonzero(weight)
            if len(kept):
                rows.append(particles if len(kept) == len(weight) else particles.taken(kept))
                weights.append(weight[kept])
                families.append(kept + trials if parents is None else parents[kept])
            trials, unmet, self.trials = trials + count, max(unmet, culprit), self.trials + count
            total, squares = total + float(weight.sum()), squares + float(weight @ weight)
            survivors = total * total / squares * (1 + 1e-9) if squares else 0.0
            # No number of trials would meet a reading that is far beyond all the particles.
            is_hopeless = len(misses) > len(cloud.misses) and misses[-1][1] > 2 * FAR
            if is_hopeless or self._is_enough(survivors, trials, self.seconds - began, sum(map(len, rows))):
                break
        if not rows:
            return _Cloud(unmet=unmet)
        particles, weight = Particles.joined(rows), np.concatenate(weights) / total
        by_family = np.bincount(np.unique(np.concatenate(families), return_inverse=True)[1], weight)
        likelihood = cloud.log_likelihood + math.log(total) - math.log(trials) + (scale or 0.0)
        size = min(cloud.effective_size, 1 / float(by_family @ by_family))
        return _Cloud(particles, weight, likelihood, size, None, misses)

    def _is_enough(self, survivors: float, trials: int, seconds: float, kept: int) -> bool:
        if survivors >= max(_SURVIVING_SHARE * self.size, _FEWEST_SURVIVORS) or kept >= 2 * self._largest_round:
            return True
        sizes = trials / max(self.size, _COUNTED_SIZE)
        if survivors >= _FEWEST_SURVIVORS:
            return sizes >= _USUAL_TRIALS or seconds >= _USUAL_SECONDS
        return sizes >= _MOST_TRIALS or seconds >= _MOST_SECONDS

    def _weigh(self, particles: Particles, step: Step) -> tuple[Floats, int]:
        """Take the particles through a step. Also gives the place of the observation at fault if none is left."""
        self._advance(self._watcher, particles, step.time)
        weight, culprit = np.ones(len(particles)), None
        for factor, witness in self._demands(particles, step):
            weight *= factor
            if culprit is None and not weight.any():
                culprit = witness
        return weight, self.task.sightings.index(culprit) if culprit else 0

    def _demands(self, particles: Particles, step: Step) -> Iterator[tuple[Floats | Bools, Sighting]]:
        anatomy, seen = self.task.anatomy, step.seen
        if seen:
            yield seen.admits(len(particles), particles.states_of, particles.failed, particles.performance), seen
            if seen.likelihoods:
                yield seen.likelihood(len(particles), particles.states_of), seen
        for stay in step.held:
            yield self._keeps(particles, stay), stay.witness
        for stay in step.entering:
            if anatomy.has_entry_rate(stay.path, stay.state):
                # No particle would jump at this very time, so each is made to, and weighs as much as its rate.
                yield particles.entry_rate(stay.path, stay.state), stay.witness
                particles.order_entry(stay.path, stay.state)
                self._advance(self._watcher, particles, step.time)
        if step.surviving:
            witness = next(each for each in self.task.sightings if each.working and each.time >= step.time)
            yield np.isinf(particles.history["first_failure"]), witness

    def _keeps(self, particles: Particles, stay: Stay) -> Bools:
        is_exact = not stay.since or self.task.anatomy.has_entry_rate(stay.path, stay.state)
        window = 2 * records.INSTANT * stay.since if is_exact else ENTRY_WINDOW * stay.witness.time
        is_there = particles.states_of(stay.path) == stay.state
        on_time: Bools = is_there & (np.abs(particles.entered_at(stay.path) - stay.since) <= window)
        may_yet_enter = not is_exact and particles.now < min(stay.since + window, stay.witness.time)
        return on_time | may_yet_enter

    def _advance(self, workspace: Workspace, particles: Particles, until: float, max_events: int = UNLIMITED) -> Floats:
        self.runtime.check()
        outcomes = workspace.advance(self.task.values, self._constants(particles), particles.rows, until, max_events)
        particles.now = until
        self._pay(workspace, len(particles))
        return outcomes

    def _pay(self, workspace: Workspace, count: int) -> None:
        self.grazing.update(workspace.grazing)
        words = count * self.task.anatomy.words
        self._calls += 1 + _PER_WORD * workspace.simulator.tally_size / _PER_CALL
        self.particle_seconds += _PER_WORD / 2 * words + 1e-9 * float(workspace.sim["nanoseconds"])

    def _observation_ahead(self, particles: Particles, place: int) -> Arrays:
        outlook = self.task.outlooks[place]
        particles.forget_failures()
        sums_of_set = self._count_states(particles, place) if outlook.wants_states else {}
        failures, followed = particles.history["first_failure"].copy(), np.full(len(particles), np.inf)
        simulator, end = self.task.following[place], outlook.now + float(outlook.ahead[-1])
        working = np.flatnonzero(np.isinf(failures))
        if len(working) and (outlook.wants_life or not outlook.wants_states):
            workspace = Workspace(simulator, len(working), self.runtime)
            until = simulator.until if outlook.wants_life else end
            outcomes = self._advance(workspace, particles.taken(working), until, _MAX_EVENTS)
            failures[working], followed[working] = outcomes[:, records.LIFE], outcomes[:, records.FOLLOWED_UNTIL]
        # A figure at a time follows the events at that time.
        edges = (outlook.now + outlook.ahead) * (1 + records.INSTANT)
        failures.sort()
        return {
            **sums_of_set,
            "working": len(failures) - np.searchsorted(failures, edges, "right"),
            "lives": np.maximum(failures - outlook.now, 0.0),
            "given up": followed[np.isfinite(followed)] - outlook.now,
        }

    def _count_states(self, particles: Particles, place: int) -> Arrays:
        """Advances the particles through the outlook's times. The kernel tallies each change of state."""
        anatomy, simulator = self.task.anatomy, self.task.counting[place]
        processes, times = reported(anatomy.model), simulator.recording.ends
        now = np.array([particles.states_of(each.path) for each in processes], np.int16).reshape(-1, len(particles))
        combinations, inverse = distinct_rows(now.T)
        sums_of_set = {"combinations": combinations, "combination counts": np.bincount(inverse)}

        workspace = Workspace(simulator, len(particles), self.runtime)
        changes = np.zeros(simulator.tally_size)
        if anatomy.model.performance:
            sums_of_set |= self._count_levels(workspace, particles, changes)
        if particles.now < times[-1]:
            self._advance(workspace, particles, float(times[-1]))
            changes += workspace.arrays["tallies"]
        first_counter = anatomy.compiled.numbers["first_state_counter"]
        by_state = changes.reshape(len(times) + 1, -1)[:-1, first_counter:].cumsum(axis=0).T
        counts = [np.zeros((0, len(times)))]
        for process, states in zip(processes, now, strict=True):
            first = anatomy.compiled.tables["processes"][anatomy.source_of[process.path]]["first_stage"]
            size = len(process.states)
            counts.append(by_state[first : first + size] + np.bincount(states, minlength=size)[:, None])
        return {**sums_of_set, "states": np.vstack(counts)}

    def _count_levels(self, workspace: Workspace, particles: Particles, changes: Floats) -> Arrays:
        """Stops at each time, and moves only the particles that have an event. Gives up at too many levels."""
        times, performance = workspace.simulator.recording.ends, self.task.anatomy.model.performance
        assert performance is not None
        levels, due = particles.performance().copy(), particles.next_event
        found: dict[float, Floats] = {}
        for index, time in enumerate(times.tolist()):
            moving = np.flatnonzero(due <= time * (1 + records.INSTANT) + 1e-180)
            particles.now = time
            if len(moving):
                moved = particles.taken(moving)
                self._advance(workspace, moved, time)
                changes += workspace.arrays["tallies"]
                particles.rows[moving], due[moving], levels[moving] = moved.rows, moved.next_event, moved.performance()
            if not performance.node.is_steady:
                levels = particles.performance().copy()
            self.particle_seconds += 3 * _PER_WORD * len(levels)
            for level, count in zip(*(each.tolist() for each in np.unique(levels, return_counts=True)), strict=True):
                if level not in found:
                    if len(found) == MOST_LEVELS:
                        return {}
                    found[level] = np.zeros(len(times))
                found[level][index] = count
        return {"levels": np.array(list(found)), "level counts": np.array(list(found.values()))}
