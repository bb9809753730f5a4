"""From a checked model to the records that the kernel runs."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from wearline.arrays import Array
from wearline.distributions.compiled.codes import code_of
from wearline.expressions import FALSE, TIME, Node, Op, apply, leaf, leaves
from wearline.model import (
    Component,
    ContinuousProcess,
    DiscreteProcess,
    Distribution,
    Domain,
    Effect,
    Inspection,
    Model,
    Quantity,
    Shock,
    Transition,
    Work,
)
from wearline.native.structs import Record
from wearline.solvers.monte_carlo.compile.formulas import FormulaBook, Row
from wearline.solvers.monte_carlo.compile.numbering import SPREAD_OUT, number_modes
from wearline.solvers.monte_carlo.compile.smoothness import roughness
from wearline.solvers.monte_carlo.compile.structure import HELD, LOST, RENEWING, RUNNING, Structure, flag
from wearline.solvers.monte_carlo.compile.wiring import wire
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.records import NONE

_TABLES: dict[str, type[Record]] = {
    "laws": records.Law,
    "conditions": records.Condition,
    "exits": records.Exit,
    "stages": records.Stage,
    "plans": records.Plan,
    "processes": records.Process,
    "components": records.Component,
    "shocks": records.Shock,
    "effects": records.Effect,
    "flows": records.Flow,
    "switches": records.Switch,
    "actions": records.Action,
    "inspections": records.Inspection,
}
_CLOCKS = {"sojourn": Op.SOJOURN, "since_shock": Op.SINCE_SHOCK}


@dataclass(frozen=True, eq=False)
class CompiledModel:
    model: Model
    book: FormulaBook
    # Fields of `Simulation`: its fixed tables, and its plain numbers.
    tables: dict[str, Array]
    numbers: dict[str, int]
    # Each discrete process's slot before anything is drawn.
    first_states: dict[int, int]


def compile_model(model: Model, observed: Sequence[Quantity] = (), with_downtime: bool = False) -> CompiledModel:
    """`observed` are formulas that the kernel can be asked to look at."""
    return _Compiler(Structure(model, observed, with_downtime)).compile()


class _Compiler:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.model = structure, structure.model
        self.book = FormulaBook(self.model)
        self.rows: defaultdict[str, list[Row]] = defaultdict(list)
        self.process_index = {path: index for index, path in enumerate(self.model.processes)}
        self.component_index = {name: index for index, name in enumerate(self.model.components)}
        self.first_flow = len(self.model.processes) + len(self.model.shocks)
        self.damaged = {effect.process for shock in self.model.shocks for effect in shock.effects if effect.damage}
        self.readers: defaultdict[Node, list[int]] = defaultdict(list)
        self.streams: list[int] = []
        self.first_states: dict[int, int] = {}
        self.restarted: defaultdict[str, list[int]] = defaultdict(list)

    def compile(self) -> CompiledModel:
        model, book, structure = self.model, self.book, self.structure
        for process in model.processes.values():
            self._discrete(process) if isinstance(process, DiscreteProcess) else self._continuous(process)
        state_count = len(self.rows["stages"])
        for shock in model.shocks:
            self._shock(shock)
        for paths in structure.flows:
            self._flow(paths)
        for rank, inspection in zip(_ranks(model.inspections), model.inspections, strict=True):
            self._inspection(inspection, rank)
        inspected = {inspection.component for inspection in model.inspections}
        for component in model.components.values():
            self._component(component, component.name in inspected)
        # Steady switches come last, because they need no timer.
        for condition, signal in sorted(structure.switches.values(), key=lambda switch: switch[0].node.is_steady):
            row = {"condition": self._condition(condition, is_tested=True), "slot": book.slot(signal)}
            self._event_source(records.SWITCH, self._add("switches", row), "", [condition.node], may_tie=True)
        timed = len(self.streams) - sum(node.is_steady for node in structure.switches)

        first_observed = len(book.quantities)
        for quantity in structure.observed:
            book.formula(quantity)
        numbers = {
            "first_observed": first_observed,
            "observed_count": len(structure.observed),
            "observed_move": any(not quantity.node.is_steady for quantity in structure.observed),
            "failure_cost": book.formula(model.system_failure_cost),
            "lost_slot": book.slot(LOST),
            "time_variable": book.variables.get(TIME, NONE),
            "source_count": len(self.streams),
            "timer_count": 1 << (max(timed, 1) - 1).bit_length(),
            "process_count": len(model.processes),
            "component_count": len(model.components),
            "first_source_counter": 1 + len(model.components),
            "first_state_counter": 1 + len(model.components) + len(model.processes) + len(self.rows["effects"]),
            **self._starters(),
        }
        self._attach_clocks()
        self._mark_simple_processes()
        numbers |= number_modes(structure, self.rows, timed)
        tables, tops = wire(structure, book, self.readers)
        numbers |= {
            **tops,
            "formula_count": len(book.quantities),
            "slot_count": len(book.slots),
            "state_count": state_count,
        }
        tables |= {name: record.table(self.rows[name]) for name, record in _TABLES.items()}
        tables |= {"formulas": book.finish(), "streams": np.array(self.streams, np.uint64)}
        return CompiledModel(model, book, tables, numbers, self.first_states)

    def _add(self, table: str, row: Row) -> int:
        self.rows[table].append(row)
        return len(self.rows[table]) - 1

    def _run(self, table: str, name: str, rows: list[Row]) -> Row:
        first = len(self.rows[table])
        self.rows[table] += rows
        return {f"first_{name}": first, f"last_{name}": first + len(rows)}

    def _formulas(self, **quantities: Quantity | None) -> Row:
        return {name: self.book.formula(quantity) for name, quantity in quantities.items() if quantity}

    def _event_source(
        self, kind: int, index: int, name: str, plans_with: Iterable[Node] = (), may_tie: bool = False
    ) -> int:
        """Add a source that must plan again whenever something in `plans_with` changes."""
        who, flows = len(self.streams), set()
        for node in leaves(*plans_with):
            flow = self.structure.flow_of.get(node.name) if node.op is Op.LEVEL else None
            if flow is not None and kind == records.FLOW:
                continue
            # A straight line is changed only by its own process, which then plans again anyway.
            if flow is not None or kind != records.CONTINUOUS or node is not leaf(Op.LEVEL, name):
                self.readers[node].append(who)
            flows |= set() if flow is None else {self.first_flow + flow}
        self._add("plans", {"kind": kind, "index": index, "may_tie": may_tie, **self.book.run("flow", sorted(flows))})
        # Streams go by name, so that adding or moving one part leaves the others' random numbers alone.
        digest = hashlib.blake2b(f"{kind == records.SHOCK} {name}".encode(errors="replace"), digest_size=8).digest()
        self.streams.append(int.from_bytes(digest))
        return who

    def _law(self, distribution: Distribution) -> int:
        first, *second = distribution.fields
        fields = self._formulas(first=first, second=second[0] if second else None, width=distribution.width)
        return self._add("laws", {"kind": code_of(distribution.kind), **fields})

    def _condition(self, quantity: Quantity, is_tested: bool = False) -> int:
        return self._add("conditions", self._condition_row(quantity, is_tested, None))

    def _condition_row(self, quantity: Quantity, is_tested: bool, limit: Quantity | None) -> Row:
        """One that `is_tested` for its truth needs a formula even where its crossing has a closed form."""
        node, book = quantity.node, self.book
        if node.op in (Op.LESS, Op.AT_MOST) or (node.op is Op.EQUAL and not is_tested):
            for sense, (steady, line) in ((1, node.args), (-1, node.args[::-1])):
                if steady.is_steady and self.structure.is_line(line):
                    return {
                        **self._formulas(limit=limit or replace(quantity, node=steady)),
                        "formula": book.formula(quantity) if is_tested else NONE,
                        "variable": book.variable(line),
                        "sense": 0 if node.op is Op.EQUAL else sense,
                        "strict": node.op is Op.LESS,
                    }
        bounds = NONE if node.is_steady else book.function(book.ranges([node]).truth(node))
        return {**self._formulas(formula=quantity, limit=limit), "bounds": bounds}

    def _hazard(self, rates: list[tuple[int, Quantity]]) -> Row:
        row = self._run(
            "exits", "rate", [{"target": target, "rule": self.book.formula(rate)} for target, rate in rates]
        )
        nodes = [rate.node for _, rate in rates]
        if not all(node.is_steady for node in nodes):
            ranges = self.book.ranges(nodes)
            lowers, uppers = zip(*[ranges.of[node] for node in nodes], strict=True)
            totals = [reduce(partial(apply, Op.ADD), ends) for ends in (lowers, uppers)]
            margins = [apply(Op.IF_DEFINED, margin, FALSE) for margin in dict.fromkeys([*lowers, *ranges.margins])]
            row["bounds"] = self.book.function([*totals, apply(Op.MIN, *margins)])
        return row

    def _stage(self, exits: list[Transition], failed: bool) -> Row:
        delays = [{"target": way.target, "rule": self._law(way.after)} for way in exits if way.after]
        triggers = [{"target": way.target, "rule": self._condition(way.when)} for way in exits if way.when]
        return {
            **self._hazard([(way.target, way.rate) for way in exits if way.rate]),
            **self._run("exits", "delay", delays),
            **self._run("exits", "trigger", triggers),
            "failed": failed,
        }

    def _discrete(self, process: DiscreteProcess) -> None:
        exits: list[list[Transition]] = [[] for _ in process.states]
        for transition in process.transitions:
            exits[transition.source].append(transition)
        stages = [self._stage(ways, state in process.failed) for state, ways in enumerate(exits)]
        starts = [{"target": state, "rule": self.book.formula(chance)} for state, chance in process.initial.items()]
        slot = self.book.slot(leaf(Op.STATE, process.path))
        self.first_states[slot] = next(iter(process.initial))
        row = {
            "component": self.component_index[process.component],
            "slot": slot,
            "first_stage": self._run("stages", "stage", stages)["first_stage"],
            "first_failed_state": process.failed[0] if process.failed else NONE,
            **self._run("exits", "start", starts),
        }
        rules = [rule.node for way in process.transitions if (rule := way.rate or way.when)]
        may_tie = any(way.when or (way.after and way.after.kind not in SPREAD_OUT) for way in process.transitions)
        self._event_source(records.DISCRETE, self._add("processes", row), process.path, rules, may_tie)

    def _continuous(self, process: ContinuousProcess) -> None:
        level, flow = leaf(Op.LEVEL, process.path), self.structure.flow_of.get(process.path)
        damaged = process.path in self.damaged
        thresholds, rules = [], []
        for limit, is_upper in ((process.fails_above, True), (process.fails_below, False)):
            if limit:
                rules.append(apply(Op.AT_MOST, limit.node, level) if is_upper else apply(Op.AT_MOST, level, limit.node))
                thresholds.append(self._condition_row(replace(limit, node=rules[-1]), damaged, limit))
        row = {
            "component": self.component_index[process.component],
            "level": self.book.variable(level),
            **self._formulas(initial=process.initial),
            **self._run("conditions", "threshold", thresholds),
        }
        if flow is None:
            derivative = self.structure.derivatives[process.path]
            row["derivative"] = self.book.formula(derivative)
            rules.append(derivative.node)
        else:
            row["flow"] = self.first_flow + flow
            limits = [replace(process.initial, node=node) for node in self.structure.limits.get(level, ())]
            row |= self.book.run("limit", [self.book.formula(limit) for limit in limits])
        self._event_source(records.CONTINUOUS, self._add("processes", row), process.path, rules, may_tie=True)

    def _effect(self, effect: Effect) -> Row:
        formula = self.book.formula
        moves = [{"source": m.source, "target": m.target, "rule": formula(m.probability)} for m in effect.moves]
        # Constant totals are checked before the run.
        totals = [
            {"source": s, "rule": formula(total)} for s, total in effect.move_totals if not total.node.is_constant
        ]
        laws = {"load": effect.load, "damage": effect.damage}
        return {
            "process": self.process_index[effect.process],
            **self._formulas(extreme=effect.extreme, strength=effect.strength),
            **{name: self._law(law) for name, law in laws.items() if law},
            **self._run("exits", "move", moves),
            **self._run("exits", "total", totals),
        }

    def _shock(self, shock: Shock) -> None:
        effects = self._run("effects", "effect", [self._effect(effect) for effect in shock.effects])
        row = {"stage": self._add("stages", self._hazard([(0, shock.rate)])), **effects}
        self._event_source(records.SHOCK, self._add("shocks", row), shock.name, [shock.rate.node])

    def _flow(self, paths: list[str]) -> None:
        derivatives = [
            apply(
                Op.IF, flag(RUNNING, self.model.processes[path].component), self.structure.derivatives[path].node, FALSE
            )
            for path in paths
        ]
        formula = self.book.function(derivatives, given=[leaf(Op.LEVEL, path) for path in paths])
        row = {"formula": formula, **self.book.run("member", [self.process_index[path] for path in paths])}
        hidden = roughness(derivatives, self.book.ranges(derivatives))
        if any(node is not FALSE for node in hidden):
            row["roughness"] = self.book.function(hidden)
        self._event_source(records.FLOW, self._add("flows", row), "", derivatives)

    def _action(self, work: Work) -> int:
        return self._add("actions", self._formulas(cost=work.cost, duration=work.duration))

    def _inspection(self, inspection: Inspection, rank: int) -> None:
        states = [replace(inspection.every, node=node, domain=Domain.FINITE) for node in inspection.renew_in]
        renew_in = [self.book.formula(state) for state in states]
        row = {
            "process": self.process_index[inspection.process],
            "regular": inspection.every.node.is_constant,
            "restarts": inspection.restarts,
            "rank": rank,
            "renew_in": renew_in[0] if renew_in else NONE,
            **self._formulas(every=inspection.every, first=inspection.first),
            "action": self._action(inspection.work),
            **self._formulas(renew_above=inspection.renew_above, renew_below=inspection.renew_below),
        }
        who = self._event_source(records.INSPECTION, self._add("inspections", row), "")
        if inspection.restarts:
            self.restarted[inspection.component].append(who)

    def _component(self, component: Component, is_inspected: bool) -> None:
        first = self.process_index[component.processes[0].path]
        row = {
            "first_process": first,
            "last_process": first + len(component.processes),
            "failed_slot": self.book.slot(leaf(Op.FAILED, component.name)),
            "hidden": component.hidden,
            **self.book.run("restart", self.restarted[component.name]),
        }
        if is_inspected:
            row["preventive"] = self._action(component.preventive)
        if component.corrective:
            row["corrective"] = self._action(component.corrective)
        if component.name in self.model.maintained:
            index = self.component_index[component.name]
            row["work_end"] = self._event_source(records.WORK_END, index, "", may_tie=len(self.component_index) > 1)
        self._add("components", row)

    def _starters(self) -> Row:
        """The sources that draw as a history begins, and the processes whose first state is random."""
        processes = list(self.model.processes.values())
        discrete = {index: process for index, process in enumerate(processes) if isinstance(process, DiscreteProcess)}
        drawers = [who for who, process in discrete.items() if process.transitions]
        return {
            **self.book.run("drawer", [*drawers, *range(len(processes), self.first_flow)]),
            **self.book.run("random_start", [who for who, process in discrete.items() if len(process.initial) > 1]),
        }

    def _mark_simple_processes(self) -> None:
        """Those with nothing but steady rates, or a steady slope toward a constant, have short ways to plan."""
        for process, row, plan in zip(
            self.model.processes.values(), self.rows["processes"], self.rows["plans"], strict=False
        ):
            if row["has_clocks"]:
                continue
            if isinstance(process, DiscreteProcess):
                for stage in self.rows["stages"][row["first_stage"] : row["first_stage"] + len(process.states)]:
                    timed = any(stage[f"last_{run}"] > stage[f"first_{run}"] for run in ("delay", "trigger"))
                    stage["is_memoryless"] = not timed and "bounds" not in stage
            elif "derivative" in row:
                limits = [limit.node for limit in (process.fails_above, process.fails_below) if limit]
                plan["kind"] = records.RAMP if len(limits) == 1 and limits[0].is_constant else records.CONTINUOUS

    def _attach_clocks(self) -> None:
        """Give processes and components the clocks, counts and flags that some formula turned out to read."""
        variables, slots = self.book.variables, self.book.slots
        for path, row in zip(self.model.processes, self.rows["processes"], strict=True):
            kept = {name: variables.get(leaf(op, path), NONE) for name, op in _CLOCKS.items()}
            kept["shock_count"] = slots.get(leaf(Op.SHOCKS, path), NONE)
            row.update(kept, has_clocks=any(index != NONE for index in kept.values()))
        for name, row in zip(self.model.components, self.rows["components"], strict=True):
            row["age"] = variables.get(leaf(Op.AGE, name), NONE)
            for meaning in (RUNNING, HELD, RENEWING):
                node = flag(meaning, name)
                row[f"{meaning}_slot"] = self.book.slot(node) if node in slots or node in self.structure.gates else NONE


def _ranks(inspections: Sequence[Inspection]) -> list[int]:
    """Inspections go by name. Where there are too many to rank, that matters only within a component."""
    room = records.LAST_RANK - records.INSPECTING
    seen: defaultdict[str, int] = defaultdict(int)
    ranks = []
    for inspection in inspections:
        group = inspection.component if len(inspections) > room else ""
        ranks.append(records.INSPECTING + min(seen[group], room))
        seen[group] += 1
    return ranks
