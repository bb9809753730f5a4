"""What follows an event at the same instant, for many joint states at once: `when` rounds, failures and repairs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.expressions import Program
from wearline.figures import Path
from wearline.model import Component, Quantity, Shock, Work
from wearline.solvers.attribution import Attribution
from wearline.solvers.failures import BeyondReach, endless
from wearline.solvers.limits import MAX_EDGES, MAX_STATES
from wearline.solvers.markov.space import Space
from wearline.solvers.markov.weights import Factor, Weights
from wearline.solvers.tallies import SYSTEM_FAILURES, cost_of, count_of, source_of

# In `Branches.failures`, the system's bit; each component that can fail has one above it.
SYSTEM_BIT = 1
_MAX_ROUNDS = 2_000


class Branches(NamedTuple):
    """Ways in which an event may turn out, one per row."""

    # The row of the state in which the event came.
    origin: Ints
    code: Ints
    weight: Ints
    # Bits for what has been failed at some point of this instant.
    failures: Ints
    # The state in which the system was last judged; -1 before the start.
    checked: Ints

    def where(self, rows: Ints | Bools) -> "Branches":
        return Branches(*(column[rows] for column in self))


def join(parts: list[Branches]) -> Branches:
    if len(parts) == 1:
        return parts[0]
    empty = np.zeros(0, np.int64)
    return Branches(*(np.concatenate([empty, *(part[column] for part in parts)]) for column in range(5)))


class Count(NamedTuple):
    """Adds `share` times a weight to a tally, for each unit of probability in `origin`."""

    origin: Ints
    weight: Ints
    share: Floats | float


@dataclass
class Instants:
    """Follows events to their end, and keeps what they count."""

    space: Space
    weights: Weights
    # One parameter set; only the parameters that conditions read matter here.
    values: Floats
    checks_system: bool = True
    keeps_counts: bool = True
    # Finds the states after which nothing matters.
    is_settled: Callable[[Ints], Bools] | None = None
    time: float = 0.0
    counts: dict[Path, list[Count]] = field(default_factory=dict)

    @cached_property
    def bits(self) -> dict[str, int]:
        failing = [path for path, process in self.space.processes.items() if process.failed]
        names = dict.fromkeys(self.space.processes[path].component for path in failing)
        if self.space.size > MAX_STATES:
            # There would be too many. Only a renewal hides a failure within one instant.
            renewed = [name for name in names if self.space.model.components[name].corrective]
            return dict.fromkeys(names, 0) | {name: 2 << index for index, name in enumerate(renewed)}
        return {name: 2 << index for index, name in enumerate(names)}

    @cached_property
    def _attribution(self) -> tuple[Attribution, Program]:
        attribution = Attribution(self.space.model)
        return attribution, Program(attribution.nodes)

    def scaled(self, branches: Branches, factor: Factor, codes: Ints | None = None) -> Branches:
        weight = self.weights.times(branches.weight, factor, branches.code if codes is None else codes)
        return branches._replace(weight=weight)

    def count(self, path: Path, branches: Branches, amount: Quantity | None = None) -> None:
        if self.keeps_counts and len(branches.code):
            weight = self.scaled(branches, Factor((amount,))).weight if amount else branches.weight
            self.counts.setdefault(path, []).append(Count(branches.origin, weight, 1.0))

    def pay(self, branches: Branches, component: str, kind: str, work: Work) -> None:
        self.count(count_of(component, "inspections" if kind == "inspection" else kind), branches)
        self.count(("cost", kind), branches, work.cost)
        self.count(cost_of(component), branches, work.cost)

    def renewed(self, branches: Branches, component: Component) -> Branches:
        for path in (process.path for process in component.processes):
            process, parts = self.space.processes[path], []
            for state, probability in process.initial.items():
                total = process.initial_total
                factor = Factor((probability, total), np.divide) if total else Factor((probability,))
                parts.append(self.scaled(branches, factor)._replace(code=self.space.moved(path, branches.code, state)))
            branches = join(parts)
        return branches

    def settled(self, branches: Branches, shock: Shock | None = None, moved: str | None = None) -> Branches:
        """The branches once nothing more happens.

        `shock` is the one that has just struck. `moved` is the only component that has changed, if that is known.
        """
        done: list[Branches] = []
        for _ in range(_MAX_ROUNDS):
            branches = self._checked(branches._replace(code=self._after_whens(branches.code, moved)), shock)
            repaired = np.zeros(len(branches.code), bool)
            culprit = None
            for component in self.space.model.components.values():
                if component.corrective and not component.hidden and component.name in self.bits:
                    failed = self.space.failed(component.name, branches.code)
                    if failed.any():
                        self.pay(branches.where(failed), component.name, "corrective", component.corrective)
                        new = self.renewed(branches.where(failed), component)
                        branches = join([branches.where(~failed), new])
                        repaired = np.concatenate([repaired[~failed], np.ones(len(new.code), bool)])
                        culprit = component
            if culprit is None:
                return join([*done, branches])
            done.append(branches.where(~repaired))
            branches, shock, moved = branches.where(repaired), None, None
            if len(branches.code) > MAX_EDGES:
                break
        assert culprit
        if any(len(self.space.processes[process.path].initial) > 1 for process in culprit.processes):
            raise BeyondReach("exact", f"{culprit.name} may be failed again as soon as it is renewed")
        raise endless(culprit.processes[0], self.time, self.values)

    def _after_whens(self, codes: Ints, moved: str | None) -> Ints:
        codes, rows, watchers = codes.copy(), np.arange(len(codes)), self.space.watchers
        stirred = set(self.space.processes) if moved is None else watchers[moved]
        for _ in range(_MAX_ROUNDS):
            if stirred and self.is_settled:
                rows = rows[~self.is_settled(codes[rows])]
            before, fired, last = codes[rows], np.zeros(len(rows), bool), None
            asked, stirred = stirred, set()
            for path, moving, target in self._firing(before, asked):
                stirred |= watchers[self.space.processes[path].component]
                codes[rows[moving]] = self.space.moved(path, codes[rows[moving]], target)
                fired[moving], last = True, path
            if last is None:
                return codes
            rows = rows[fired]
        assert last
        raise endless(self.space.processes[last], self.time, self.values)

    def _firing(self, codes: Ints, paths: set[str]) -> Iterator[tuple[str, Ints, int]]:
        for path, process in self.space.processes.items():
            taken = None
            for transition in process.transitions if path in paths else ():
                if transition.when:
                    taken = np.zeros(len(codes), bool) if taken is None else taken
                    rows = self.space.may_leave(path, transition.source, codes)
                    if not len(rows := rows[~taken[rows]]):
                        continue
                    rows = rows[self.space.holds(transition.when, codes[rows], self.values)]
                    taken[rows] = True
                    if len(rows):
                        yield path, rows, transition.target

    def _checked(self, branches: Branches, shock: Shock | None) -> Branches:
        if not self.keeps_counts:
            return branches
        model, failures = self.space.model, branches.failures.copy()
        for name, bit in self.bits.items():
            if model.components[name].corrective:
                failures[self.space.failed(name, branches.code)] |= bit
        if self.checks_system:
            rows = np.flatnonzero(self.space.holds(model.failure, branches.code, self.values))
            known = rows[branches.checked[rows] >= 0]
            already = known[self.space.holds(model.failure, branches.checked[known], self.values)]
            failing = branches.where(np.setdiff1d(rows, already, assume_unique=True))
            self.count(SYSTEM_FAILURES, failing)
            self.count(("cost", "system_failure"), failing, model.system_failure_cost)
            self._count_causes(failing.where(failing.failures & SYSTEM_BIT == 0), shock)
            failures[rows] |= SYSTEM_BIT
        return branches._replace(failures=failures, checked=branches.code)

    def _count_causes(self, failing: Branches, shock: Shock | None) -> None:
        if not len(failing.code):
            return
        space, (attribution, program) = self.space, self._attribution

        def truths(codes: Ints) -> list[Bools]:
            return [np.broadcast_to(each != 0, codes.shape) for each in program(space.reader(codes, self.values, None))]

        if failing.checked[0] < 0:
            # At the start, whatever holds has just come to hold, and every process has just taken its state.
            before = [np.zeros(len(failing.code), bool)] * len(attribution.nodes)
            turned = {path: space.process_failed(path, failing.code) for path in space.processes}
            jumped = {path: np.ones(len(failing.code), bool) for path in space.processes}
        else:
            before = truths(failing.checked)
            jumped, turned = {}, {}
            for path in space.processes:
                moved = space.state(path, failing.code) != space.state(path, failing.checked)
                if moved.any():
                    jumped[path] = moved
                    turned[path] = space.process_failed(path, failing.code) != space.process_failed(
                        path, failing.checked
                    )
        struck = {effect.process for effect in shock.effects} if shock else set()
        for path, share in attribution.shares(before, truths(failing.code), jumped, turned).items():
            rows = np.flatnonzero(share)
            source = source_of(path, shock.name if shock and path in struck else None)
            self.counts.setdefault(source, []).append(Count(failing.origin[rows], failing.weight[rows], share[rows]))
