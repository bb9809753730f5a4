"""One island: a small particle filter of its own, independent of all others."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wearline.arrays import Arrays, Bools, Floats, Ints
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.particles.rows import Anatomy, Particles
from wearline.solvers.monte_carlo.simulator import UNLIMITED, Recording, Simulator, Workspace
from wearline.solvers.updating.evidence import Sighting
from wearline.solvers.updating.routes import reported
from wearline.solvers.updating.timeline import Stay, Step, Timeline, follow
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

    @property
    def seconds(self) -> float:
        return self.particle_seconds + _PER_CALL * self._calls

    def sums_by_set(self) -> Iterator[Arrays]:
        """For each outlook, totals over the island's particles. `log_likelihood` gives their weight among islands."""
        for place, cloud in enumerate(follow(self.task.timelines, _Cloud(), self._move)):
            if cloud.unmet is not None:
                yield {"unmet": np.array(cloud.unmet)}
                continue
            particles = self._offspring(cloud, self.size, self._random(place, "ahead"))[0]
            size = min(cloud.effective_size, self.size)
            yield {
                "weight": np.array([cloud.log_likelihood, size, self.size]),
                **self._observation_ahead(particles, place),
            }

    def _random(self, place: int, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.task.seed, self.number, place, *purpose.encode()])

    def _offspring(self, cloud: _Cloud, count: int, random: np.random.Generator) -> tuple[Particles, Ints | None]:
        """Systematic resampling, and the parent of each."""
        task = self.task
        if cloud.particles is None:
            self._begun += count
            rows = self._watcher.begin(task.values, task.constants, range(self._begun - count, self._begun))
            self._pay(self._watcher, count)
            return Particles(task.anatomy, task.values, rows, 0.0), None
        totals = cloud.weights.cumsum()
        parents = np.searchsorted(totals[:-1], (np.arange(count) + random.random()) * (totals[-1] / count), "right")
        particles = cloud.particles.taken(parents)
        particles.refresh(random)
        self._calls += 1 + len(task.anatomy.drawers) / 4
        self.particle_seconds += _PER_WORD * particles.rows.size
        return particles, parents

    def _move(self, cloud: _Cloud, step: Step) -> _Cloud:
        if cloud.unmet is not None:
            return cloud
        witness = step.seen or step.entering[0].witness
        random = self._random(witness.index, "seen" if step.seen else f"entering {step.entering[0].path}")
        rows, weights, families = [], [], []
        began, trials, unmet, total, squares = self.seconds, 0, 0, 0.0, 0.0
        while True:
            count = min(max(trials, self.size, _FEWEST_SURVIVORS), self._largest_round)
            particles, parents = self._offspring(cloud, count, random)
            weight, culprit = self._weigh(particles, step)
            kept = np.flatnonzero(weight)
            if len(kept):
                rows.append(particles.rows if len(kept) == len(weight) else particles.rows[kept])
                weights.append(weight[kept])
                families.append(kept + trials if parents is None else parents[kept])
            trials, unmet, self.trials = trials + count, max(unmet, culprit), self.trials + count
            total, squares = total + float(weight.sum()), squares + float(weight @ weight)
            survivors = total * total / squares * (1 + 1e-9) if squares else 0.0
            if self._is_enough(survivors, trials, self.seconds - began, sum(map(len, rows))):
                break
        if not rows:
            return _Cloud(unmet=unmet)
        particles.rows, weight = np.concatenate(rows), np.concatenate(weights) / total
        by_family = np.bincount(np.unique(np.concatenate(families), return_inverse=True)[1], weight)
        likelihood = cloud.log_likelihood + math.log(total) - math.log(trials)
        return _Cloud(particles, weight, likelihood, min(cloud.effective_size, 1 / float(by_family @ by_family)))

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
        outcomes = workspace.advance(self.task.values, self.task.constants, particles.rows, until, max_events)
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
