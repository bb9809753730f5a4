"""Sorts a model's expressions by how they change, which decides what the kernel must integrate or search."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from wearline.expressions import FALSE, Node, Op, apply, leaf, leaves, number, rewrite, walk
from wearline.expressions.nodes import COMPARISONS
from wearline.model import ContinuousProcess, DiscreteProcess, Model, Quantity
from wearline.model.gates import Gate, split_into_gates

# Flags that the kernel keeps for a component, and the one that says that the system has ever failed.
RUNNING, HELD, RENEWING, IDLE = "running", "held", "renewing", "idle"
LOST = leaf(Op.FLAG, "lost")


def flag(meaning: str, component: str) -> Node:
    return leaf(Op.FLAG, f"{meaning} {component}")


def _coefficients(process: ContinuousProcess) -> list[Quantity]:
    given = (process.derivative, process.volatility) if process.volatility else (process.shape_rate, process.scale)
    return [each for each in given if each]


def _operands(readers: Iterable[Quantity], operations: frozenset[Op]) -> list[tuple[Node, ...]]:
    nodes = walk([reader.node for reader in readers], lambda node: not node.is_steady)
    return [node.args for node in nodes if node.op in operations]


def _by_level(pairs: Iterable[tuple[Node, ...]]) -> dict[Node, list[Node]]:
    limits: dict[Node, list[Node]] = {}
    for level, limit in dict.fromkeys(either for pair in pairs for either in (pair, pair[::-1])):
        if level.op is Op.LEVEL and limit.is_steady:
            limits.setdefault(level, []).append(limit)
    return limits


class Structure:
    """The derivatives, flows, switches and gates that the kernel will see."""

    def __init__(self, model: Model, observed: Iterable[Quantity], with_downtime: bool) -> None:
        self.model, self.with_downtime = model, with_downtime
        continuous = [process for process in model.processes.values() if isinstance(process, ContinuousProcess)]
        self.wears = {process.path: process for process in continuous if process.is_random}
        continuous = [process for process in continuous if not process.is_random]
        self._plain_lines = {process.path for process in continuous if process.derivative.node.is_steady}
        # Conditions whose truth is kept in a flag, with that flag.
        self.switches: dict[Node, tuple[Quantity, Node]] = {}
        self.derivatives = {
            process.path: self._with_switches(self.at_pace(process.derivative, process.component))
            for process in continuous
        }
        # The rate and the spread of each random process.
        self.coefficients = {
            path: [self._with_switches(each) for each in _coefficients(process)] for path, process in self.wears.items()
        }
        self.observed = [self._with_switches(quantity) for quantity in observed]
        self.flows = self._group_flows()
        self.flow_of = {path: index for index, paths in enumerate(self.flows) for path in paths}

        failed = model.failure.node
        # The running cost and the downtime cost.
        self.cost_rates = [
            self._with_switches(replace(rate, node=self._while(HELD, rate.node))) if rate and with_downtime else None
            for rate in (model.running_cost, model.downtime_cost)
        ]
        conditions = [each.standby.runs_when for each in model.components.values() if each.standby]
        conditions += filter(
            None, [*(each.when for each in model.planned), *(each.work.only_when for each in model.triggers)]
        )
        # The flag that holds the truth of each condition on which maintenance or a standby acts.
        self.monitored = {each: self._switch(self._with_switches(each).node, each) for each in conditions}
        self.tops = (
            (failed, self._while(RENEWING, failed), self._while(HELD, failed)) if with_downtime else (failed,) * 3
        )
        self.gates: dict[Node, Gate | None] = split_into_gates(self.tops)
        for node, gate in self.gates.items():
            if gate is None and node.op not in (Op.FAILED, Op.BUSY, Op.FLAG):
                self._switch(node, model.failure)

    @cached_property
    def limits(self) -> dict[Node, list[Node]]:
        """For each level, the steady values that it is compared with or measured from, outside the derivatives."""
        model, pairs = self.model, list[tuple[Node, ...]]()
        readers = [model.failure, *self.monitored, *self.observed, *(shock.rate for shock in model.shocks)]
        for path, process in model.processes.items():
            if isinstance(process, DiscreteProcess):
                readers += [rule for way in process.transitions if (rule := way.rate or way.when)]
            else:
                pairs += [(leaf(Op.LEVEL, path), end.node) for end in (process.fails_above, process.fails_below) if end]
        for each in model.inspections:
            pairs += [(leaf(Op.LEVEL, each.process), end.node) for end in (each.renew_above, each.renew_below) if end]
        return _by_level([*pairs, *_operands(readers, COMPARISONS | {Op.SUBTRACT})])

    @cached_property
    def _followers(self) -> list[Quantity]:
        """The expressions that may read a level between events."""
        return [
            each for each in self.model.quantities if each is not self.model.performance and not each.node.is_steady
        ]

    @cached_property
    def followed(self) -> set[str]:
        """The levels that some expression of the model reads."""
        return {node.name for node in leaves(*(each.node for each in self._followers)) if node.op is Op.LEVEL}

    @cached_property
    def compared(self) -> dict[Node, list[Node]]:
        """For each level, the steady values that the model's expressions compare it with."""
        return _by_level(_operands(self._followers, COMPARISONS))

    def at_pace(self, quantity: Quantity, component: str) -> Quantity:
        """A rate or a derivative, slowed while its component is idle."""
        if not (standby := self.model.components[component].standby):
            return quantity
        # A cold standby's clocks stand still, perhaps at a pole of the rate.
        idle = apply(
            Op.IF, standby.idle_factor.node, apply(Op.MULTIPLY, standby.idle_factor.node, quantity.node), FALSE
        )
        return replace(quantity, node=apply(Op.IF, flag(IDLE, component), idle, quantity.node))

    def is_line(self, node: Node) -> bool:
        """Whether the node is a variable whose slope is steady."""
        return not node.is_steady and not node.args and not (node.op is Op.LEVEL and node.name in self.flow_of)

    def signal(self, node: Node) -> Node:
        """What names the slot of a gate or of one of its inputs."""
        if self.gates[node] is not None or node not in self.switches:
            return node
        return self.switches[node][1]

    def _switch(self, node: Node, owner: Quantity) -> Node:
        if node not in self.switches:
            place = replace(owner, node=node, domain=self.model.failure.domain)
            self.switches[node] = place, leaf(Op.FLAG, f"switch {len(self.switches)}")
        return self.switches[node][1]

    def _with_switches(self, quantity: Quantity) -> Quantity:
        """Comparisons of straight lines become flags, so that no pulse is stepped over and more slopes are steady."""

        def hoist(node: Node) -> Node | None:
            if node.op in COMPARISONS and not node.is_steady and all(map(self._can_be_foreseen, walk([node]))):
                return self._switch(node, quantity)
            return None

        return quantity if quantity.node.is_steady else replace(quantity, node=rewrite([quantity.node], hoist)[0])

    def _can_be_foreseen(self, node: Node) -> bool:
        """A switch is always evaluated, so it must be defined even where the model guards it."""
        if node.op is Op.LEVEL:
            return node.name in self._plain_lines
        if node.op in (Op.DIVIDE, Op.MOD):
            return node.args[1].is_constant
        if node.op is Op.POWER and not node.is_constant:
            return node.args[1].op is Op.NUMBER and node.args[1].value.is_integer()
        return node.is_constant or node.op not in (Op.LOG, Op.LOG10, Op.SQRT)

    def _group_flows(self) -> list[list[str]]:
        """Levels with moving derivatives, grouped where they read each other."""
        group_of = {path: [path] for path, derivative in self.derivatives.items() if not derivative.node.is_steady}
        for path in group_of:
            for node in leaves(self.derivatives[path].node):
                if node.op is Op.LEVEL and node.name in group_of and group_of[node.name] is not group_of[path]:
                    smaller, larger = sorted((group_of[node.name], group_of[path]), key=len)
                    larger += smaller
                    group_of.update(dict.fromkeys(smaller, larger))
        return list({id(group): group for group in group_of.values()}.values())

    def _while(self, meaning: str, root: Node) -> Node:
        """The expression with components read as failed while they are `HELD` or `RENEWING`."""
        model = self.model
        lasting = [trigger for trigger in model.triggers if trigger.work.takes_time]
        renewed = {name for trigger in lasting if trigger.on in ("finding", "plan") for name in trigger.components}
        held = {trigger.components[0] for trigger in lasting if trigger.on == "inspection"}
        held = {inspection.component for inspection in model.inspections if inspection.work.takes_time}

        def as_failed(node: Node) -> Node | None:
            process = model.processes[node.name] if node.op in (Op.STATE, Op.LEVEL) else None
            name = process.component if process else node.name if node.op is Op.FAILED else ""
            if name not in renewed and not (meaning == HELD and name in held):
                return None
            stopped = flag(meaning if name in held else RENEWING, name)
            if process is None:
                return apply(Op.OR, node, stopped)
            if isinstance(process, DiscreteProcess):
                return apply(Op.IF, stopped, number(process.failed[0]), node) if process.failed else None
            threshold = process.fails_above or process.fails_below
            return apply(Op.IF, stopped, threshold.node, node) if threshold else None

        return rewrite([root], as_failed)[0]
