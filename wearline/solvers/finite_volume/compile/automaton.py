"""A model as modes, in each of which the flow and the hazards are smooth, joined by the graph of its events."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence

from wearline.expressions import FALSE, TRUE, Node, Op, leaf, leaves, number
from wearline.model import ContinuousProcess, DiscreteProcess, Model, Process, Quantity
from wearline.solvers.failures import BeyondReach
from wearline.solvers.finite_volume.compile.events import SYSTEM, Events, Focus, Situation
from wearline.solvers.finite_volume.compile.graph import Graph, Hazard, Mode, Step, Watch
from wearline.solvers.finite_volume.compile.guards import View
from wearline.solvers.finite_volume.compile.tape import TapeWriter
from wearline.solvers.finite_volume.kernel import layout
from wearline.solvers.limits import discrete_processes

METHOD = "finite_volume"
# The total of the probability from which the system can no longer fail.
IMMORTAL = ("immortal",)

_MAX_NODES = 400_000
_MAX_WATCHES = 60
_SECONDS_PER_NODE = 4e-5


class Automaton:
    """Only what can be reached from the start is built. Parameters stay unknown, so one automaton serves all sets."""

    def __init__(
        self, model: Model, focus: Focus, axes: list[Node], kept_axes: Sequence[Node], spend: Callable[[float], None]
    ) -> None:
        """`spend` hears now and then how many seconds the building has cost so far, and may raise."""
        self.model, self.focus, self.axes = model, focus, axes
        self.limits = {axis: _limits(model, axis) for axis in axes}
        self.writer = TapeWriter(axes, self.limits)
        self.graph = Graph(axes, self.writer)
        self.events = Events(model, focus, self.graph, self._rest)
        self.calendars = [inspection for inspection in model.inspections if not inspection.restarts]
        self._rests: dict[Situation, int] = {}
        start, written = self.events.start(), 0
        while self.events.write_next():
            written += 1
            if written % 500 == 0:
                spend(self.seconds)
                if len(self.graph.steps) > _MAX_NODES:
                    raise BeyondReach(METHOD, "its states and conditions combine in too many ways for a mesh")
        if focus.stops_at_failure:
            self._drop_immortals()
        self.start = self.graph.past_passes(start)
        self.columns = self.graph.packed(kept_axes) | self.writer.finish()

    @property
    def seconds(self) -> float:
        return len(self.graph.steps) * _SECONDS_PER_NODE

    @property
    def may_have_poles(self) -> bool:
        """Whether any hazard moves."""
        return any(not mode.is_even or any(each.law >= 0 for each in mode.hazards) for mode in self.graph.modes)

    def process_near(self, node: int) -> Process:
        """A process that moves in the ring of events through `node`."""
        queue, seen = [node], {node}
        for each in queue:
            if each in self.events.last_moved:
                return self.events.last_moved[each]
            fresh = [other for other in self.graph.following(each) if other not in seen]
            if self.graph.steps[each].kind != layout.REST:
                queue += fresh
                seen.update(fresh)
        return next(iter(self.model.processes.values()))

    def _rest(self, now: Situation) -> int:
        view = self.events.view(now)
        # Asking again shows which guards keep the mode as it is.
        self.events.firing(view)
        self.events.restart_due(view)
        is_down, gates = self.events.system_state(view, now)
        pattern = "".join(str(int(view.holds(event.node, event))) for event in self.focus.events)
        slopes = [self._slope(axis, view) for axis in self.axes]
        rates = {quantity: view.smooth(quantity) for quantity in self._rates(view)}
        now = Situation(now.states, frozenset(view.consulted.items()), now.lost, is_down, gates, now.states)
        if now not in self._rests:
            mode = Mode(
                now.states,
                SYSTEM in now.lost,
                is_down,
                [self.writer.slot(node, quantity, clamped=True) for node, quantity in slopes],
                all(node.is_constant for node, _ in slopes),
                all(node.is_constant for node in rates.values()),
                [self.graph.total(name) for name in self._indicators(now, view, pattern)],
                list(self._hazards(now, view, rates)),
                list(self._watches(now, view)),
                [self.events.later(self.events.inspect, now, inspection) for inspection in self.calendars],
            )
            if len(mode.watches) > _MAX_WATCHES:
                raise BeyondReach(METHOD, "it has too many conditions on moving values for a mesh")
            self._rests[now] = self.graph.add(layout.REST, len(self.graph.modes))
            self.graph.modes.append(mode)
        return self._rests[now]

    def _slope(self, axis: Node, view: View) -> tuple[Node, Quantity | None]:
        if axis.op is Op.AGE:
            # The clock of a 'restart' inspection, which names no component, never stands still.
            return number(not (axis.name in self.model.components and view.failed(axis.name))), None
        process = self.model.processes[axis.name]
        if axis.op is Op.SOJOURN and isinstance(process, DiscreteProcess):
            return number(self.events.may_leave(process, view)), None
        if axis.op is Op.SHOCKS or view.failed(process.component):
            return FALSE, None
        if axis.op is Op.LEVEL and isinstance(process, ContinuousProcess):
            return view.smooth(process.derivative), process.derivative
        return TRUE, None

    def _rates(self, view: View) -> Iterator[Quantity]:
        for process in discrete_processes(self.model):
            for transition in process.transitions if self.events.may_leave(process, view) else ():
                if transition.source == view.state(process.path) and (rate := transition.steady_rate):
                    yield rate
        for shock in self.model.shocks:
            if not all(view.failed(self.model.processes[each.process].component) for each in shock.effects):
                yield shock.rate

    def _hazards(self, now: Situation, view: View, rates: dict[Quantity, Node]) -> Iterator[Hazard]:
        events = self.events
        for process in discrete_processes(self.model):
            for transition in process.transitions if events.may_leave(process, view) else ():
                if transition.source != view.state(process.path):
                    continue
                rate, after, moves = transition.steady_rate, transition.after, ((process.path, transition.target),)
                if rate and rates[rate] is not FALSE:
                    slot = self.writer.slot(rates[rate], rate, clamped=True)
                    yield Hazard(slot, -1, 0, events.later(events.move, now, moves))
                elif after and not rate and after.kind != "fixed":
                    law = self.graph.law(after, [field.node for field in after.fields])
                    clock = self.axes.index(leaf(Op.SOJOURN, process.path))
                    yield Hazard(self.graph.still, law, clock, events.later(events.move, now, moves))
        for shock in self.model.shocks:
            if rates.get(shock.rate, FALSE) is not FALSE:
                slot = self.writer.slot(rates[shock.rate], shock.rate, clamped=True)
                yield Hazard(slot, -1, 0, events.later(events.strike, now, shock, ()))

    def _watches(self, now: Situation, view: View) -> Iterator[Watch]:
        steady = frozenset(each for each in now.known if each[0].is_steady)
        for guard, holds in view.consulted.items():
            if not guard.is_steady:
                # Other guards may turn at the same instant, so they are tested afresh.
                turned = now._replace(known=steady | {(guard, not holds)})
                node = self.events.later(self.events.settle, turned, frozenset(leaves(*guard)))
                yield Watch(self.graph.guard(guard, self.events.reader.origins[guard]), -1.0 if holds else 1.0, node)

    def _indicators(self, now: Situation, view: View, pattern: str) -> Iterator[Hashable]:
        """The names of the probabilities to which the mode's mass belongs."""
        if not self.focus.checks_system:
            yield "joint", pattern
        if self.focus.remembers_components:
            for name in self.model.components:
                if name not in now.lost:
                    yield "components", name, "reliability"
            for process in discrete_processes(self.model):
                yield "states", process.path, process.states[view.state(process.path)]
            if self.model.performance:
                yield view.plain(self.model.performance.node)

    def _drop_immortals(self) -> None:
        """Count and drop what reaches a mode from which no path leads to a failure, so that a life can end."""
        before = self.graph.predecessors()
        queue = [node for node, step in enumerate(self.graph.steps) if step.kind == layout.FIRST_FAILURE]
        mortal = set(queue)
        for node in queue:
            fresh = set(before[node]) - mortal
            queue += fresh
            mortal |= fresh
        for node in set(self._rests.values()) - mortal:
            self.graph.add(*self.graph.steps[node])
            drop = self.graph.add(layout.DROP)
            self.graph.steps[node] = Step(layout.COUNT, self.graph.total(IMMORTAL), self.writer.slot(TRUE), drop)


def _limits(model: Model, axis: Node) -> tuple[Node, Node]:
    """The constant bounds that an axis cannot pass, or infinities. Damage may overshoot a threshold."""
    process = model.processes[axis.name] if axis.op is Op.LEVEL else None
    if not isinstance(process, ContinuousProcess):
        return FALSE, number(math.inf)
    if any(effect.damage and effect.process == axis.name for shock in model.shocks for effect in shock.effects):
        return number(-math.inf), number(math.inf)
    below, above = process.fails_below, process.fails_above
    return (
        below.node if below and below.node.is_constant else number(-math.inf),
        above.node if above and above.node.is_constant else number(math.inf),
    )
