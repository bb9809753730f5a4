"""A few histories in full, for checking a model by eye. They are the first of those that the figures count."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from wearline.arrays import Floats
from wearline.expressions import Op, leaf
from wearline.model import ContinuousProcess, DiscreteProcess, Domain, Model
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.compile.compiler import compile_model
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.simulator import Block, Recording, Simulator, Workspace
from wearline.spec import limits

_MOST_FLOATS = 20_000_000
_OF_COMPONENTS = {
    records.RENEWED: "renewed",
    records.REPAIRED: "repaired",
    records.ORDERED: "work_ordered",
    records.WORK_ENDED: "work_ended",
}
_WORKS = {
    records.INSPECTION_WORK: "inspection",
    records.PREVENTIVE_WORK: "preventive",
    records.CORRECTIVE_WORK: "corrective",
}


class Tracer:
    def __init__(self, model: Model, horizon: float, seed: int, tolerance: float) -> None:
        self.model, self.processes = model, list(model.processes.values())
        self.components = list(model.components)
        self.levels = [index for index, process in enumerate(self.processes) if isinstance(process, ContinuousProcess)]
        nodes = [leaf(Op.LEVEL, self.processes[index].path) for index in self.levels]
        compiled = compile_model(model, [replace(model.failure, node=node, domain=Domain.FINITE) for node in nodes])
        self.times = np.unique(np.linspace(0, horizon, limits.TRACE_TIMES))
        # A trace has a row before each event as well as the event's own.
        room = min(3 * limits.TRACE_POINTS, _MOST_FLOATS // len(self.processes)) + len(self.processes)
        self.simulator = Simulator(compiled, Recording(self.times, observations=True, trace_room=room), seed, tolerance)

    @cached_property
    def _shock_of_effect(self) -> list[str]:
        return [shock.name for shock in self.model.shocks for _ in shock.effects]

    def traces(self, values: Floats, count: int, runtime: Runtime) -> list[dict[str, Any]]:
        constants = self.simulator.compiled.book.constants(values[None])[0]
        workspace = Workspace(self.simulator, 1, runtime)
        return [self._trace(workspace.run(values, constants, range(number, number + 1))) for number in range(count)]

    def _trace(self, block: Block) -> dict[str, Any]:
        # Rows before the first sample only draw the initial states.
        rows = block.trace[np.argmax(block.trace[:, 1] == records.SAMPLED) :]
        states = rows[0, records.TRACE_HEAD :].copy()
        initial = {
            process.path: process.states[int(state)]
            for process, state in zip(self.processes, states, strict=True)
            if isinstance(process, DiscreteProcess) and process.is_reported
        }
        places = np.flatnonzero(rows[:, 1] != records.SAMPLED)
        truncated = len(block.trace) == self.simulator.recording.trace_room or len(places) > limits.TRACE_POINTS
        if len(places) > limits.TRACE_POINTS:
            rows, places = rows[: places[limits.TRACE_POINTS]], places[: limits.TRACE_POINTS]
        events = [event for place in places if (event := self._event(rows[place], states))]
        end = float(rows[-1, 0]) if truncated else self.simulator.horizon
        return {
            "initial": initial,
            "events": events,
            **self._levels(block, rows, end),
            "truncated": truncated,
            "end": end,
        }

    def _levels(self, block: Block, rows: Floats, end: float) -> dict[str, Any]:
        if not self.levels:
            return {"times": [], "values": {}}
        at_events = rows[:, [0, *[records.TRACE_HEAD + index for index in self.levels]]]
        even = np.column_stack(
            [self.times, np.repeat(block.observations[:, 1:], block.observations[:, 0].astype(int), axis=0)]
        )
        points = np.concatenate([at_events, even[self.times <= end]])
        points = points[np.argsort(points[:, 0], kind="stable")]
        points = points[np.append(True, (points[1:] != points[:-1]).any(axis=1))]
        values = {self.processes[index].path: points[:, column] for column, index in enumerate(self.levels, 1)}
        return {"times": points[:, 0], "values": values}

    def _event(self, row: Floats, states: Floats) -> dict[str, Any] | None:
        """`states` are those before the row, and are brought up to date."""
        time, (kind, subject, detail) = float(row[0]), map(int, row[1 : records.TRACE_HEAD])
        if kind in (records.ENTERED, records.CROSSED):
            process, after = self.processes[subject], row[records.TRACE_HEAD + subject]
            event: dict[str, Any] = {"time": time, "event": "threshold", "process": process.path}
            if isinstance(process, DiscreteProcess):
                event |= {"event": "transition", "from": process.states[int(states[subject])]}
                event["to"], states[subject] = process.states[int(after)], after
            if detail >= len(self.processes):
                event["shock"] = self._shock_of_effect[detail - len(self.processes)]
            return event
        if kind == records.STRUCK:
            return {"time": time, "event": "shock", "shock": self.model.shocks[subject].name}
        if kind == records.DELIVERED:
            return {"time": time, "event": "spare_arrived", "spare": self.model.spares[subject].name}
        if kind == records.SYSTEM_CHANGED:
            return {"time": time, "event": "system_failed" if subject else "system_restored"}
        name = ("idle", "started")[detail] if kind == records.SWITCHED else _OF_COMPONENTS.get(kind) or _WORKS[detail]
        return {"time": time, "event": name, "component": self.components[subject]}
