"""Writes the graph of what each event does: the rules of the model, apart from all arithmetic.

Each stage is a method that takes a situation and returns the node at which it begins. Stages reach each other only
through `later`, so equal situations share their nodes and nothing recurses.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wearline.expressions import FALSE, TRUE, Node, Op, apply, leaf, leaves, number
from wearline.model import (
    ContinuousProcess,
    DiscreteProcess,
    Inspection,
    Model,
    Process,
    Quantity,
    Shock,
    Transition,
    Work,
)
from wearline.solvers.attribution import Attribution
from wearline.solvers.finite_volume.compile.graph import Graph
from wearline.solvers.finite_volume.compile.guards import Knowledge, Reader, States, Undecided, View
from wearline.solvers.finite_volume.kernel import layout
from wearline.solvers.limits import work_clock
from wearline.solvers.tallies import SYSTEM_FAILURES, cost_of, count_of, source_of

# Stands for the system among the names of what has ever failed.
SYSTEM = "(system)"
_SHOCK_CLOCKS = (Op.SHOCKS, Op.SINCE_SHOCK)


@dataclass(frozen=True)
class Focus:
    """What is to be known, since each thing remembered multiplies the modes."""

    checks_system: bool = True
    remembers_system: bool = False
    remembers_components: bool = False
    stops_at_failure: bool = False
    attributes: bool = False
    pays: bool = False
    events: tuple[Quantity, ...] = ()


class Situation(NamedTuple):
    states: States
    known: Knowledge = frozenset()
    # The system and components that have ever failed, as far as they are remembered.
    lost: frozenset[str] = frozenset()
    is_down: bool = False
    # While the first system failure may yet need explaining: the truth of its gates and the states when last checked
    # (None before the start), the processes that have jumped since, and the shock that struck.
    gates: tuple[bool, ...] | None = None
    checked: States | None = None
    jumped: frozenset[str] = frozenset()
    shock: str | None = None


Stage = Callable[..., int]
# An axis and its new value.
Setting = tuple[Node, Node]
# A condition, the field that it comes from, and the state that it leads to.
Trigger = tuple[Node, Quantity, int]


class Events:
    """The stages within one instant. `rest` is called where nothing more happens."""

    def __init__(self, model: Model, focus: Focus, graph: Graph, rest: Stage) -> None:
        self.model, self.focus, self.graph, self._rest = model, focus, graph, rest
        self.reader = Reader(model)
        # For a node in a chain of `when` transitions or repairs, the process that moved last.
        self.last_moved: dict[int, Process] = {}
        self._attribution = Attribution(model)
        self._begun: dict[tuple[Hashable, ...], int] = {}
        self._unwritten: list[tuple[int, Stage, Situation, tuple[Any, ...]]] = []

    def later(self, stage: Stage, now: Situation, *details: Hashable) -> int:
        if not self.focus.attributes or SYSTEM in now.lost:
            now = Situation(now.states, now.known, now.lost, now.is_down)
        if (stage, now, details) not in self._begun:
            node = self._begun[stage, now, details] = self.graph.add(layout.PASS)
            self._unwritten.append((node, stage, now, details))
        return self._begun[stage, now, details]

    def write_next(self) -> bool:
        """Write one stage that has been promised; false if there is none."""
        if not self._unwritten:
            return False
        node, stage, now, details = self._unwritten.pop()
        try:
            first = stage(now, *details)
        except Undecided as undecided:
            guard = undecided.guard
            sides = [
                self.later(stage, now._replace(known=now.known | {(guard, each)}), *details) for each in (True, False)
            ]
            first = self.graph.add(layout.TEST, self.graph.guard(guard, self.reader.origins[guard]), 0, *sides)
        self.graph.steps[node] = self.graph.steps[node]._replace(then=first)
        return True

    def view(self, now: Situation) -> View:
        return View(self.reader, now.states, now.known)

    def start(self) -> int:
        now = Situation((0,) * len(self.model.processes))
        node = self.later(self._draw, now, tuple(self.model.processes))
        for each in self.model.inspections:
            if each.restarts:
                node = self._set([(work_clock(each.name), apply(Op.SUBTRACT, each.every.node, each.first.node))], node)
        return node

    def move(self, now: Situation, moves: tuple[tuple[str, int], ...], crossed: frozenset[Node] = frozenset()) -> int:
        """Put each process in its new state; a continuous one fails at its upper (1) or lower (-1) threshold."""
        now, settings = self._moved(now, moves)
        # Only a level that flowed to its threshold is put on it. After a jump of either, it keeps the overshoot.
        settings = [(axis, value) for axis, value in settings if axis.op is not Op.LEVEL or axis in crossed]
        node = self._set(settings, self.later(self.settle, self._forgetting(now, settings)))
        self.last_moved[node] = self.model.processes[moves[-1][0]]
        return node

    def settle(self, now: Situation, crossed: frozenset[Node] = frozenset()) -> int:
        """`crossed` holds what the guard reads, if the flow has just crossed one."""
        view = self.view(now)
        if moves := self.firing(view):
            return self.move(now, moves, crossed)
        is_down, gates = self.system_state(view, now)
        repaired = [
            name
            for name, each in self.model.components.items()
            if each.corrective and not each.hidden and view.failed(name)
        ]
        lost = {name for name in self.model.components if self.focus.remembers_components and view.failed(name)}
        lost |= {SYSTEM} if is_down and self.focus.remembers_system else set()
        after = Situation(now.states, now.known, now.lost | lost, is_down, gates, now.states)
        if is_down and self.focus.stops_at_failure:
            node = self.graph.add(layout.DROP)
        elif repaired:
            node = self._renew(after, repaired)
            for name in repaired:
                node = self._pay(view, name, "corrective", self.model.components[name].corrective, node)
        elif due := self.restart_due(view):
            node = self.later(self.inspect, after, due)
        else:
            node = self.later(self._rest, after)
        if is_down and not now.is_down:
            node = self._count_failure(view, now, gates, node)
        return node

    def firing(self, view: View) -> tuple[tuple[str, int], ...]:
        """The `when` transitions that hold now or, if there are none, the fixed sojourns and thresholds."""
        moves = []
        for triggers in (self._conditions, self._limits):
            for path, process in self.model.processes.items():
                for condition, origin, target in triggers(process, view):
                    if view.holds(condition, origin):
                        moves.append((path, target))
                        break
            if moves:
                break
        return tuple(moves)

    def system_state(self, view: View, now: Situation) -> tuple[bool, tuple[bool, ...] | None]:
        """Whether the system is failed and, if its first failure is still to be explained, the truth of each gate."""
        failure = self.model.failure
        if self.focus.attributes and SYSTEM not in now.lost:
            gates = tuple(view.holds(node, failure) for node in self._attribution.nodes)
            return gates[-1], gates
        is_moot = not self.focus.checks_system or SYSTEM in now.lost
        return not is_moot and view.holds(failure.node, failure), None

    def restart_due(self, view: View) -> Inspection | None:
        restarting = (each for each in self.model.inspections if each.restarts)
        return next(
            (
                each
                for each in restarting
                if view.holds(apply(Op.AT_MOST, each.every.node, work_clock(each.name)), each.every)
            ),
            None,
        )

    def may_leave(self, process: DiscreteProcess, view: View) -> bool:
        return view.state(process.path) in process.failed or not view.failed(process.component)

    def inspect(self, now: Situation, inspection: Inspection) -> int:
        view, component = self.view(now), self.model.components[inspection.component]
        if component.corrective and view.failed(component.name):
            node = self._pay(
                view, component.name, "corrective", component.corrective, self._renew(now, [component.name])
            )
        elif self._is_worn(inspection, view):
            node = self._pay(
                view, component.name, "preventive", component.preventive, self._renew(now, [component.name])
            )
        else:
            settings = self._restarts([component.name])
            node = self._set(settings, self.later(self.settle, self._forgetting(now, settings)))
        return self._pay(view, component.name, "inspection", inspection.work, node)

    def strike(self, now: Situation, shock: Shock, outcomes: tuple[int | None, ...] = ()) -> int:
        """Draw the outcome of the next effect: a new state, or None if survived. Nothing changes till the last."""
        view = self.view(now)
        effects = [each for each in shock.effects if not view.failed(self.model.processes[each.process].component)]
        if len(outcomes) == len(effects):
            return self._suffer(now._replace(shock=shock.name), view, zip(effects, outcomes, strict=True))
        effect = effects[len(outcomes)]
        process = self.model.processes[effect.process]

        def going_on(outcome: int | None) -> int:
            return self.later(self.strike, now, shock, (*outcomes, outcome))

        moves = [move for move in effect.moves if move.source == view.state(effect.process)]
        node = self._choose(
            [(view.plain(move.probability.node), going_on(move.target)) for move in moves], going_on(None)
        )
        totals = [total for source, total in effect.move_totals if source == view.state(effect.process)]
        node = self._checked(view, [*(move.probability for move in moves), *totals], node)
        if effect.load or effect.extreme:
            fatal = going_on(
                process.failed[0] if isinstance(process, DiscreteProcess) else 1 if process.fails_above else -1
            )
            if effect.load and effect.strength and effect.overload:
                node = fatal if view.holds(effect.overload, effect.strength) else node
                node = self._checked(view, [effect.strength, *effect.load.fields], node)
            elif effect.load and effect.strength:
                law = self.graph.law(effect.load, [view.plain(each.node) for each in effect.load.fields])
                node = self.graph.add(layout.EXCEED, law, self._slot(view, effect.strength), fatal, node)
                node = self._checked(view, [effect.load.width] if effect.load.width else [], node)
            if effect.extreme:
                node = self.graph.add(layout.CHANCE, 0, self._slot(view, effect.extreme), fatal, node)
        return node

    def _suffer(self, now: Situation, view: View, outcomes: Iterable[tuple[Any, int | None]]) -> int:
        listed = list(outcomes)
        now, settings = self._moved(now, [(effect.process, state) for effect, state in listed if state is not None])
        survived = [effect for effect, state in listed if state is None]
        for effect in survived:
            count = leaf(Op.SHOCKS, effect.process)
            settings += [(count, apply(Op.ADD, count, TRUE)), (leaf(Op.SINCE_SHOCK, effect.process), FALSE)]
        damaged = {leaf(Op.LEVEL, effect.process): effect.damage for effect in survived if effect.damage}
        touched = {axis.name for axis, _ in settings if axis in self.graph.axes} | {axis.name for axis in damaged}
        now = self._forgetting(
            now._replace(jumped=now.jumped | touched), [*settings, *((axis, axis) for axis in damaged)]
        )
        node = self._set(settings, self.later(self.settle, now))
        for axis, damage in damaged.items():
            key = self.graph.axes.index(axis), damage.kind, tuple(view.plain(each.node) for each in damage.fields)
            node = self.graph.add(
                layout.DAMAGE, key[0], self.graph.damages.setdefault(key, len(self.graph.damages)), node
            )
            node = self._checked(view, [*damage.fields, *([damage.width] if damage.width else [])], node)
        return node

    def _leaving(self, process: Process, view: View) -> list[Transition]:
        if isinstance(process, ContinuousProcess) or not self.may_leave(process, view):
            return []
        return [each for each in process.transitions if each.source == view.state(process.path)]

    def _conditions(self, process: Process, view: View) -> Iterable[Trigger]:
        return ((each.when.node, each.when, each.target) for each in self._leaving(process, view) if each.when)

    def _limits(self, process: Process, view: View) -> Iterable[Trigger]:
        if isinstance(process, ContinuousProcess) and not view.failed(process.component):
            level = leaf(Op.LEVEL, process.path)
            if process.fails_above:
                yield apply(Op.AT_MOST, process.fails_above.node, level), process.fails_above, 1
            if process.fails_below:
                yield apply(Op.AT_MOST, level, process.fails_below.node), process.fails_below, -1
        for each in self._leaving(process, view):
            if each.after and each.after.kind == "fixed":
                length = each.after.fields[0]
                yield apply(Op.AT_MOST, length.node, leaf(Op.SOJOURN, process.path)), length, each.target

    def _moved(self, now: Situation, moves: Iterable[tuple[str, int]]) -> tuple[Situation, list[Setting]]:
        states, jumped, settings = list(now.states), set(now.jumped), []
        for path, target in moves:
            process = self.model.processes[path]
            jumped.add(path)
            if isinstance(process, DiscreteProcess):
                states[self.reader.column[path]] = target
                settings += [(leaf(op, path), FALSE) for op in (Op.SOJOURN, *_SHOCK_CLOCKS)]
            elif threshold := process.fails_above if target > 0 else process.fails_below:
                states[self.reader.column[path]] = 1
                settings.append((leaf(Op.LEVEL, path), self.reader.specialised(threshold.node, now.states)))
        return now._replace(states=tuple(states), jumped=frozenset(jumped)), settings

    def _renew(self, now: Situation, names: list[str]) -> int:
        paths = tuple(process.path for name in names for process in self.model.components[name].processes)
        settings = [*self._restarts(names), *((leaf(Op.AGE, name), FALSE) for name in names)]
        node = self._set(settings, self.later(self._draw, self._forgetting(now, settings), paths))
        self.last_moved[node] = self.model.processes[paths[0]]
        return node

    def _draw(self, now: Situation, paths: tuple[str, ...]) -> int:
        """Put the processes at their initial values, one after another."""
        if not paths:
            return self.later(self.settle, now)
        path, process = paths[0], self.model.processes[paths[0]]
        settings = [(leaf(op, path), FALSE) for op in (Op.SOJOURN, *_SHOCK_CLOCKS)]

        def drawn(state: int) -> int:
            states = tuple(
                state if each == path else old for each, old in zip(self.model.processes, now.states, strict=True)
            )
            after = self._forgetting(now._replace(states=states, jumped=now.jumped | {path}), settings)
            return self.later(self._draw, after, paths[1:])

        if isinstance(process, ContinuousProcess):
            settings.append((leaf(Op.LEVEL, path), process.initial.node))
            return self._set(settings, drawn(0))
        total = process.initial_total.node if process.initial_total else TRUE
        options = [(apply(Op.DIVIDE, chance.node, total), drawn(state)) for state, chance in process.initial.items()]
        return self._set(settings, self._choose(options[:-1], options[-1][1]))

    def _is_worn(self, inspection: Inspection, view: View) -> bool:
        level = leaf(Op.LEVEL, inspection.process)
        # A failed component is renewed as preventive work only if the inspection sees a failed state that it lists.
        sees_failure = inspection.renew_in and self.reader.process_failed(inspection.process, view.states)
        if view.failed(inspection.component) and not sees_failure:
            return False
        if above := inspection.renew_above:
            return view.holds(apply(Op.AT_MOST, above.node, level), above)
        if below := inspection.renew_below:
            return view.holds(apply(Op.AT_MOST, level, below.node), below)
        return bool(inspection.renew_in) and view.holds(
            inspection.renew_in[view.state(inspection.process)], inspection.every
        )

    def _restarts(self, names: list[str]) -> list[Setting]:
        return [(work_clock(each.name), FALSE) for each in self.model.inspections if each.component in names]

    def _count_failure(self, view: View, now: Situation, gates: tuple[bool, ...] | None, node: int) -> int:
        if self.focus.pays:
            node = self._count(("cost", "system_failure"), self._slot(view, self.model.system_failure_cost), node)
            node = self._count(SYSTEM_FAILURES, self.graph.tape.slot(TRUE), node)
        if gates is not None:
            for source, share in self._attributed(now, gates).items():
                node = self._count(source, self.graph.tape.slot(number(share)), node)
        return self.graph.add(layout.FIRST_FAILURE, then=node) if self.focus.remembers_system else node

    def _attributed(self, now: Situation, gates: tuple[bool, ...]) -> dict[Hashable, float]:
        failed, yes = self.reader.process_failed, np.array(True)
        before, after = ([np.array(truth) for truth in each] for each in (now.gates or [False] * len(gates), gates))
        jumped = dict.fromkeys(sorted(now.jumped), yes)
        turned = {
            each: yes for each in jumped if failed(each, now.states) != bool(now.checked and failed(each, now.checked))
        }
        struck = {effect.process for each in self.model.shocks if each.name == now.shock for effect in each.effects}
        shares = self._attribution.shares(before, after, jumped, turned)
        return {source_of(path, now.shock if path in struck else None): float(share) for path, share in shares.items()}

    def _pay(self, view: View, component: str, kind: str, work: Work | None, node: int) -> int:
        if not self.focus.pays or work is None:
            return node
        node = self._count(
            count_of(component, "inspections" if kind == "inspection" else kind), self.graph.tape.slot(TRUE), node
        )
        node = self._count(cost_of(component), self._slot(view, work.cost), node)
        return self._count(("cost", kind), self._slot(view, work.cost), node)

    def _count(self, name: Hashable, slot: int, node: int) -> int:
        return self.graph.add(layout.COUNT, self.graph.total(name), slot, node)

    def _slot(self, view: View, quantity: Quantity) -> int:
        return self.graph.tape.slot(view.plain(quantity.node), quantity, clamped=True)

    def _checked(self, view: View, quantities: Iterable[Quantity], node: int) -> int:
        for quantity in quantities:
            if not quantity.node.is_constant:
                node = self.graph.add(layout.CHECK, 0, self._slot(view, quantity), node)
        return node

    def _choose(self, options: list[tuple[Node, int]], otherwise: int) -> int:
        """Each node with its probability, as a chain of conditional chances."""
        chances, left = [], TRUE
        for probability, _ in options:
            chances.append(apply(Op.DIVIDE, probability, apply(Op.MAX, left, number(1e-300))))
            left = apply(Op.SUBTRACT, left, probability)
        for chance, (_, node) in reversed(list(zip(chances, options, strict=True))):
            otherwise = self.graph.add(layout.CHANCE, 0, self.graph.tape.slot(chance, clamped=True), node, otherwise)
        return otherwise

    def _set(self, settings: Iterable[Setting], node: int) -> int:
        for axis, value in settings:
            if axis in self.graph.axes:
                node = self.graph.add(layout.SET, self.graph.axes.index(axis), self.graph.tape.slot(value), node)
        return node

    def _forgetting(self, now: Situation, settings: Iterable[Setting]) -> Situation:
        """Without what was known of the axes that are set."""
        changed = {axis for axis, _ in settings}
        return now._replace(known=frozenset(each for each in now.known if changed.isdisjoint(leaves(*each[0]))))
