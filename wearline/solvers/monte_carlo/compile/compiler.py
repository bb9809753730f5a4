"""From a checked model to the records that the kernel runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from wearline.arrays import Array
from wearline.expressions import FALSE, TIME, Op, apply, leaf, leaves
from wearline.model import (
    ContinuousProcess,
    DiscreteProcess,
    Effect,
    Model,
    Quantity,
    Shock,
    Transition,
)
from wearline.native.structs import Record
from wearline.solvers.monte_carlo.compile.formulas import FormulaBook, Row
from wearline.solvers.monte_carlo.compile.maintenance import MaintenanceTables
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
    "wears": records.Wear,
    "random_effects": records.RandomEffect,
    "components": records.Component,
    "shocks": records.Shock,
    "effects": records.Effect,
    "flows": records.Flow,
    "switches": records.Switch,
    "actions": records.Action,
    "work_moves": records.WorkMove,
    "planned": records.Planned,
    "monitors": records.Monitor,
    "crews": records.Crew,
    "spares": records.Spare,
    "rates": records.Rate,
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
    # The `only_when` of each work that has one.
    permits: list[Quantity]

    @property
    def takes_steps(self) -> bool:
        """Whether some random wear is only as exact as its steps are short."""
        return bool(self.tables["wears"]["is_stepped"].any())


def compile_model(model: Model, observed: Sequence[Quantity] = (), with_downtime: bool = False) -> CompiledModel:
    """`observed` are formulas that the kernel can be asked to look at."""
    return _Compiler(Structure(model, observed, with_downtime)).compile()


class _Compiler(MaintenanceTables):
    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        self.damaged = {effect.process for shock in self.model.shocks for effect in shock.effects if effect.damage}
        self.first_states: dict[int, int] = {}

    def compile(self) -> CompiledModel:
        model, book, structure = self.model, self.book, self.structure
        for process in model.processes.values():
            self._discrete(process) if isinstance(process, DiscreteProcess) else self._continuous(process)
        state_count = len(self.rows["stages"])
        for shock in model.shocks:
            self._shock(shock)
        for paths in structure.flows:
            self._flow(paths)
        maintenance = self._maintenance()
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
            "wear_count": len(structure.wears),
            "random_effect_count": len(model.random_effects),
            "first_source_counter": 1 + len(model.components),
            "first_state_counter": 1 + len(model.components) + len(model.processes) + len(self.rows["effects"]),
            **self._starters(),
            **maintenance,
        }
        self._attach_effects()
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
        return CompiledModel(model, book, tables, numbers, self.first_states, self.permits)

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
        transitions = [
            replace(way, rate=self.structure.at_pace(way.rate, process.component))
            if way.rate and way.source not in process.failed
            else way
            for way in process.transitions
        ]
        for transition in transitions:
            exits[transition.source].append(transition)
        if is_repaired := process.component in self.model.repaired:
            self.book.variable(leaf(Op.SOJOURN, process.path))
        stages = [self._stage(ways, state in process.failed) for state, ways in enumerate(exits)]
        starts = [{"target": state, "rule": self.book.formula(chance)} for state, chance in process.initial.items()]
        slot = self.book.slot(leaf(Op.STATE, process.path))
        self.first_states[slot] = next(iter(process.initial))
        row = {
            "component": self.component_index[process.component],
            "slot": slot,
            "is_repaired": is_repaired,
            "first_stage": self._run("stages", "stage", stages)["first_stage"],
            "first_failed_state": process.failed[0] if process.failed else NONE,
            **self._run("exits", "start", starts),
        }
        rules = [rule.node for way in transitions if (rule := way.rate or way.when)]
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
            "upper_thresholds": bool(process.fails_above),
            **self._formulas(initial=process.initial),
            **self._run("conditions", "threshold", thresholds),
        }
        if process.is_random:
            self._wear(process, row)
            return
        if flow is None:
            derivative = self.structure.derivatives[process.path]
            row["derivative"] = self.book.formula(derivative)
            rules.append(derivative.node)
        else:
            row["flow"] = self.first_flow + flow
            limits = [replace(process.initial, node=node) for node in self.structure.limits.get(level, ())]
            row |= self.book.run("limit", [self.book.formula(limit) for limit in limits])
        self._event_source(records.CONTINUOUS, self._add("processes", row), process.path, rules, may_tie=True)

    def _wear(self, process: ContinuousProcess, row: Row) -> None:
        structure, level = self.structure, leaf(Op.LEVEL, process.path)
        rate, spread = structure.coefficients[process.path]
        limits = [replace(process.initial, node=node) for node in structure.compared.get(level, ())]
        thresholds = [each for each in (process.fails_above, process.fails_below) if each]
        read = leaves(*(each.node for each in (rate, spread, *thresholds, *limits)))
        # Levels that are themselves drawn or integrated in steps are read as each of its own steps begins.
        stepwise = {leaf(Op.LEVEL, path) for path in (*structure.wears, *structure.flow_of)}
        moving = {node for node in leaves(rate.node, spread.node) if not node.is_steady}
        wear = {
            "is_gamma": bool(process.shape_rate),
            "sense": -1 if process.fails_below else 1,
            **self._formulas(rate=rate, spread=spread),
            "is_stepped": process.path in structure.followed or not all(node.is_steady for node in read),
            "looks_ahead": bool(moving) and not moving & stepwise - {level},
        }
        row |= {"wear": self._add("wears", wear), **self.book.run("limit", [*map(self.book.formula, limits)])}
        heeded = [node for node in read if node not in stepwise]
        self._event_source(records.WEAR, self._add("processes", row), process.path, heeded, may_tie=True)

    def _attach_effects(self) -> None:
        for component, row in zip(self.model.components.values(), self.rows["components"], strict=True):
            effects = [
                {"slot": self.book.slot(leaf(Op.EFFECT, effect.path)), "law": self._law(effect.law)}
                for effect in component.random_effects
            ]
            row |= self._run("random_effects", "effect", effects)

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
            flags = {meaning: flag(meaning, name) for meaning in (RUNNING, HELD, RENEWING)}
            for meaning, node in {**flags, "busy": leaf(Op.BUSY, name)}.items():
                row[f"{meaning}_slot"] = self.book.slot(node) if node in slots or node in self.structure.gates else NONE
