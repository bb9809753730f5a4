"""Simulates a system of many independent groups one group at a time, which keeps each in the processor's cache.

The system fails for good, so its life follows from the groups' lives through the gates, and its cause is that of the
group which failed at that moment. Random numbers go by name, so the histories are those of the whole system.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from wearline.arrays import Array, Bools, Floats, Ints
from wearline.diagrams.network import is_negated, vertex_of
from wearline.model.branches import Branches, as_branches
from wearline.runtime import Runtime
from wearline.solvers.limits import discrete_processes
from wearline.solvers.methods import GROUPWISE
from wearline.solvers.monte_carlo.compile.compiler import compile_model
from wearline.solvers.monte_carlo.kernel.records import CAUSE, INSTANT, LIFE, NEVER, NONE, OUTCOME_WIDTH
from wearline.solvers.monte_carlo.simulator import Block, Simulator, Workspace

_FEWEST_GROUPS = 8
# Time in the kernel that outweighs calling it once more, and the lives that a block may hold.
_GROUP_SECONDS, _BLOCK_LIVES = 5e-4, 4_000_000
# A history that is run alone costs about this many in a block.
_LONE_COST = 4


@dataclass(frozen=True)
class _Group:
    simulator: Simulator
    # Its variable in the gates, if they read it.
    vertex: int | None
    # For each of its counters, the whole system's.
    counters: Ints


def groupwise(whole: Simulator, runtime: Runtime) -> "Groupwise | None":
    """None unless the system falls into many groups, and every history is to be counted up to the horizon."""
    recording, model = whole.recording, whole.compiled.model
    if (
        not recording.counts_states
        or recording.observations
        or recording.outcomes
        or len(model.components) < _FEWEST_GROUPS
    ):
        return None
    branches = as_branches(model) if GROUPWISE.takes(model) else None
    return Groupwise(whole, branches, runtime) if branches and len(branches.groups) >= _FEWEST_GROUPS else None


class Groupwise:
    """Gives the same blocks as a `Workspace` of the whole system. It is shared between threads."""

    def __init__(self, whole: Simulator, branches: Branches, runtime: Runtime) -> None:
        self.whole, self.branches = whole, branches
        places = {name: index for index, name in enumerate(_counter_names(whole))}
        recording = replace(whole.recording, outcomes=True)
        self.groups: list[_Group] = []
        for model, vertex in branches.groups:
            runtime.check()
            simulator = replace(whole, compiled=compile_model(model), recording=recording)
            self.groups.append(_Group(simulator, vertex, np.array([places[n] for n in _counter_names(simulator)])))
        self._starts = np.cumsum([0, *(each.simulator.compiled.book.constant_count for each in self.groups)]).tolist()
        self._whole_system = replace(whole, recording=replace(whole.recording, counts_states=False))
        self._idle: list[list[Workspace]] = []

    def block_size(self, seconds_per_history: float) -> int:
        wanted = _GROUP_SECONDS * len(self.groups) / seconds_per_history
        return int(np.clip(wanted, 1, max(_BLOCK_LIVES // self.branches.network.size, 1)))

    def constants(self, sets: Floats) -> Floats:
        """Those of each group in turn, and then those of the whole."""
        simulators = [*(group.simulator for group in self.groups), self.whole]
        return np.hstack([simulator.compiled.book.constants(sets) for simulator in simulators])

    def run(self, runtime: Runtime, values: Floats, constants: Floats, histories: range, max_events: int) -> Block:
        whole, count = self.whole, len(histories)
        shape = (whole.recording.batches, len(whole.recording.ends) + 1, -1)
        tallies = np.zeros(whole.recording.batches * whole.tally_size).reshape(shape)
        lives = np.full((self.branches.network.size, count), NEVER)
        causes = np.zeros(lives.shape, np.int32)
        grazing: tuple[str, ...] = ()
        with self._workspaces(count, runtime) as workspaces:
            for group, workspace, start in zip(self.groups, workspaces, self._starts, strict=False):
                block = workspace.run(values, constants[start:], histories, max_events)
                tallies[..., group.counters] = block.tallies.reshape(shape)
                grazing += block.grazing
                if group.vertex is not None:
                    lives[group.vertex], causes[group.vertex] = block.outcomes[:, LIFE], block.outcomes[:, CAUSE]
        # The groups' own failures and causes are not the system's.
        tallies[..., 0] = 0
        tallies[..., whole.fields["first_source_counter"] : whole.fields["first_state_counter"]] = 0
        life = _system_lives(self.branches, lives)
        is_counted = life < NEVER
        places = [np.arange(histories.start, histories.stop) % len(tallies), whole.tables["edges"].searchsorted(life)]
        if whole.recording.counts_sources:
            sources = _sole_causes(self.groups, lives, causes, life)
            is_shared = is_counted & (sources == NONE)
            own = constants[self._starts[-1] :]
            is_counted &= ~self._simulate_whole(values, own, histories, is_shared, tallies, runtime)
            np.add.at(tallies, tuple(each[is_counted] for each in (*places, sources)), 1.0)
        np.add.at(tallies[..., 0], tuple(each[is_counted] for each in places), 1.0)
        nothing, flat = np.empty((0, 0)), tallies.reshape(len(tallies), -1)
        return Block(histories.start, count, flat, nothing, nothing, nothing, 0.0, grazing=grazing)

    @contextmanager
    def _workspaces(self, capacity: int, runtime: Runtime) -> Iterator[list[Workspace]]:
        """One for each group, kept from block to block. They write their outcomes to one place."""
        try:
            workspaces = self._idle.pop()
        except IndexError:
            workspaces = []
        if not workspaces or not workspaces[0].serves(capacity, runtime):
            outcomes = np.empty((capacity, OUTCOME_WIDTH))
            workspaces = [Workspace(group.simulator, capacity, runtime, outcomes) for group in self.groups]
        yield workspaces
        self._idle.append(workspaces)

    def _simulate_whole(
        self, values: Floats, constants: Floats, histories: range, is_shared: Bools, tallies: Floats, runtime: Runtime
    ) -> Bools:
        """Count failures that have several causes by simulating the whole system. Returns the histories so counted."""
        runs = [histories[place : place + 1] for place in np.flatnonzero(is_shared).tolist()]
        if not runs:
            return is_shared
        if _LONE_COST * len(runs) > len(histories):
            runs, is_shared = [histories], np.ones_like(is_shared)
        workspace = Workspace(self._whole_system, 0, runtime)
        for run in runs:
            counted = workspace.run(values, constants, run).tallies.reshape(*tallies.shape[:2], -1)
            tallies[..., : counted.shape[2]] += counted
        return is_shared


def _counter_names(simulator: Simulator) -> list[object]:
    """In the kernel's order: the system, the components, the sources and the states."""
    model = simulator.compiled.model
    return [
        "system",
        *(("component", name) for name in model.components),
        *(("process", path) for path in model.processes),
        *(("shock", shock.name, effect.process) for shock in model.shocks for effect in shock.effects),
        *(("state", process.path, state) for process in discrete_processes(model) for state in process.states),
    ]


def _system_lives(branches: Branches, lives: Floats) -> Floats:
    """Fills in when each gate changes, as it does once at most: it comes to hold or, on negated inputs, ceases to."""
    falling: set[int] = set()
    for vertex, gate in branches.network.gates.items():
        rank = gate.need - 1
        if is_negated(gate.inputs[0]) != (vertex_of(gate.inputs[0]) in falling):
            falling.add(vertex)
            rank = len(gate.inputs) - gate.need
        times = lives[[vertex_of(literal) for literal in gate.inputs]]
        if rank in (0, len(times) - 1):
            lives[vertex] = times.max(axis=0) if rank else times.min(axis=0)
        else:
            times.partition(rank, axis=0)
            lives[vertex] = times[rank]
    life: Floats = lives[vertex_of(branches.root)]
    return life


def _sole_causes(groups: list[_Group], lives: Floats, causes: Array, life: Floats) -> Ints:
    """For each history, the counter of the one source that failed the system, or NONE."""
    sources, seen = np.full(len(life), NONE), np.zeros(len(life), np.int64)
    earliest, latest = life * (1 - 2 * INSTANT), np.where(life < NEVER, life * (1 + 2 * INSTANT) + 1e-180, -1.0)
    for group in groups:
        if group.vertex is None:
            continue
        hits = np.flatnonzero((lives[group.vertex] >= earliest) & (lives[group.vertex] <= latest))
        own = causes[group.vertex][hits]
        first = int(group.simulator.fields["first_source_counter"])
        sources[hits] = np.where(own == NONE, NONE, group.counters[first + own])
        seen[hits] += 1
    return np.where(seen == 1, sources, NONE)
