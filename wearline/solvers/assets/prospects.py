"""What inspections at the starts of periods would find, and what tends to follow each finding."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from wearline.arrays import Array, Floats, Ints
from wearline.expressions import Op, leaf
from wearline.jit import kernel
from wearline.model import ContinuousProcess, Model
from wearline.runtime import Runtime
from wearline.solvers.assets.chain import WorkingChain
from wearline.solvers.assets.histories import Histories
from wearline.solvers.monte_carlo.particles.rows import Anatomy, Particles
from wearline.solvers.monte_carlo.simulator import Recording, Simulator, Workspace
from wearline.solvers.updating.unknowns import Unknowns
from wearline.solvers.updating.updater import distinct_rows

# Ages at which an asset may be inspected. A life of more periods is cut into steps of several.
AGES = 100
MOST_FINDINGS = 32
_HISTORIES, _HISTORIES_AT_ONCE = 40_000, 5000
# Readings are classed by the share of the way to the threshold, more finely as it nears.
_WAY = 1 - np.linspace(1, 0, 17)[1:-1] ** 1.4
# What followed a finding at the age before counts as this many histories.
_BORROWED = 20.0
_UNSEEN = -1


@dataclass(frozen=True)
class Prospects:
    """Ages and waits count in steps. The last age stands for all later ones, and at age 0 nothing is known."""

    step: float
    # As [finding, process]: the state, or the class of the reading.
    findings: Ints
    # As [age, finding, wait, next finding]: the chance of still working, and of that finding.
    onward: Floats
    # As [age, finding, wait]: the expected time in service.
    lived: Floats
    # For each level, by process: its initial value and its threshold.
    ways: dict[int, tuple[float, float]]

    def last_seen(self, histories: Histories) -> tuple[Ints, Floats]:
        """The age of each asset's latest finding, and weights for the findings that agree best with all that it has."""
        seen, is_seen = np.full((len(histories), self.findings.shape[1]), _UNSEEN), histories.last > histories.first
        classes = histories.state.copy()
        for process, (initial, threshold) in self.ways.items():
            rows = histories.process == process
            classes[rows] = np.searchsorted(_WAY, (histories.value[rows] - initial) / (threshold - initial))
        seen[histories.owners, histories.process] = classes
        ages = np.zeros(len(histories), np.int64)
        ages[is_seen] = np.maximum(np.round(histories.time[histories.last[is_seen] - 1] / self.step), 1)
        gaps = (np.abs(seen[:, None] - self.findings) * (seen[:, None] != _UNSEEN)).sum(axis=2)
        usual = self.onward[0, 0, np.minimum(ages, self.onward.shape[2] - 1)] + 1e-12
        return ages, usual * (gaps == gaps.min(axis=1, keepdims=True))


def of_chains(chains: list[WorkingChain], step: float) -> Prospects:
    """An inspection tells a chain's whole state, so age adds nothing. Each of `chains` is as likely as the others."""
    size, waits = len(chains[0].start), 2 * AGES
    onward, lived = np.zeros((2, size, waits, size)), np.zeros((2, size, waits))
    for chain in chains:
        # With a last column that counts the time in service.
        moving = expm(step * np.block([[chain.rates, np.ones((size, 1))], [np.zeros(size + 1)]]))
        power, start = np.eye(size, size + 1), chain.start / chain.start.sum()
        for wait in range(waits):
            for age, rows in enumerate((start @ power, power)):
                onward[age, :, wait] += rows[..., :-1] / len(chains)
                lived[age, :, wait] += rows[..., -1] / len(chains)
            power = power @ moving
    return Prospects(step, chains[0].states.T, onward, lived, {})


def of_histories(model: Model, sets: Floats, step: float, noise: float, seed: int, runtime: Runtime) -> Prospects:
    """From simulated lives, each with a row of `sets` in turn, whose readings have the error `noise`."""
    unknowns, ways = Unknowns(model, ()), {}
    read = unknowns.reader(unknowns.draws(sets[:1], {}))
    anatomy = Anatomy(model, ())
    for place, each in enumerate(model.processes.values()):
        if (
            isinstance(each, ContinuousProcess)
            and (limit := each.fails_above or each.fails_below)
            and limit.node.is_steady
        ):
            ends = [anatomy.program(node)(read)[0] for node in (each.initial.node, limit.node)]
            ways[place] = float(np.mean(ends[0])), float(np.mean(ends[1]))
    parts = [
        _simulated(anatomy, sets, range(first, first + _HISTORIES_AT_ONCE), step, ways, noise, seed, runtime)
        for first in range(0, _HISTORIES, _HISTORIES_AT_ONCE)
    ]
    seen, lives = np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    is_alive = lives[:, None] > step * np.arange(2 * AGES)
    findings, codes = distinct_rows(seen[is_alive])
    kept = np.sort(np.argsort(-np.bincount(codes), kind="stable")[:MOST_FINDINGS])
    # A rare finding counts as the nearest usual one.
    nearest = np.abs(findings[:, None].astype(np.int64) - findings[kept]).sum(axis=2).argmin(axis=1)
    classes = np.full(is_alive.shape, -1, np.int8)
    classes[is_alive] = nearest[codes]
    onward, lived = _followed(classes[is_alive[:, 0]], lives[is_alive[:, 0]] / step, len(kept))
    return Prospects(step, findings[kept].astype(np.int64), onward, step * lived, ways)


def _simulated(
    anatomy: Anatomy,
    sets: Floats,
    numbers: range,
    step: float,
    ways: dict[int, tuple[float, float]],
    noise: float,
    seed: int,
    runtime: Runtime,
) -> tuple[Ints, Floats]:
    """The findings as [history, age, process], and each history's life."""
    model, book, random = anatomy.model, anatomy.compiled.book, np.random.default_rng([seed, numbers.start])
    simulator = Simulator(anatomy.compiled, Recording(np.array([2 * AGES * step])), seed, 1e-3)
    workspace, constants = Workspace(simulator, len(numbers), runtime), book.constants(sets)
    own, alive = np.array(numbers) % len(sets), np.arange(len(numbers))

    def constants_of(histories: Ints) -> Floats:
        return np.asarray(constants[own[histories]] if len(sets) > 1 else constants[0])

    particles = Particles(anatomy, sets[0], workspace.begin(sets[0], constants_of(alive), numbers), 0.0)
    seen, lives = np.zeros((len(numbers), 2 * AGES, len(model.processes)), np.int16), np.full(len(numbers), np.inf)
    for age in range(2 * AGES):
        particles.now = age * step
        workspace.advance(sets[0], constants_of(alive), particles.rows, particles.now)
        lives[alive] = particles.history["first_failure"]
        lasting = np.flatnonzero(np.isinf(lives[alive]))
        particles, alive = particles.taken(lasting), alive[lasting]
        if not len(alive):
            break
        for place, (path, process) in enumerate(model.processes.items()):
            if place in ways:
                level = particles.read(leaf(Op.LEVEL, path)) + noise * random.standard_normal(len(alive))
                seen[alive, age, place] = np.searchsorted(
                    _WAY, (level - ways[place][0]) / (ways[place][1] - ways[place][0])
                )
            elif not isinstance(process, ContinuousProcess) and process.is_reported:
                seen[alive, age, place] = particles.states_of(path)
    return seen.astype(np.int16), lives


@kernel
def _followed(classes: Array, lives: Floats, size: int) -> tuple[Floats, Floats]:
    onward, lived = np.zeros((AGES, size, AGES, size)), np.zeros((AGES, size, AGES))
    counts = np.zeros((AGES, size))
    for history in range(len(classes)):
        for age in range(AGES):
            if classes[history, age] < 0:
                break
            found = classes[history, age] if age else 0
            counts[age, found] += 1
            for wait in range(AGES):
                later = classes[history, age + wait]
                if later < 0:
                    break
                onward[age, found, wait, later] += 1
                if wait + 1 < AGES:
                    lived[age, found, wait + 1] += min(lives[history] - age - wait, 1.0)
    for age in range(AGES):
        for found in range(size):
            # A finding that no history has shown so early is taken to go on as it does when it first shows.
            lender = age - 1 if age > 1 else 0
            borrowed = _BORROWED if age > 1 and counts[:age, found][1:].any() else 0.0
            total = max(counts[age, found] + borrowed, 1.0)
            onward[age, found] = (onward[age, found] + borrowed * onward[lender, found]) / total
            lived[age, found] = (np.cumsum(lived[age, found]) + borrowed * lived[lender, found]) / total
    for age in range(AGES - 2, 0, -1):
        for found in range(size):
            if not counts[1 : age + 1, found].any():
                onward[age, found], lived[age, found] = onward[age + 1, found], lived[age + 1, found]
    for found in range(1, size):
        onward[0, found], lived[0, found] = onward[0, 0], lived[0, 0]
    return onward, lived
