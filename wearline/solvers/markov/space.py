"""Joint states as whole numbers, and the values that expressions take on them."""

from collections.abc import Callable, Iterable
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from wearline.arrays import Bools, Floats, Ints
from wearline.expressions import Node, Op, Program, leaves
from wearline.model import InvalidParameterSet, Model, Quantity
from wearline.model.groups import components_read
from wearline.solvers.limits import discrete_processes


class Space:
    """A joint state's code has one digit per process, and above them its phase.

    A phase is a stretch of time in which every condition on `t` keeps its value. Most models have one.
    """

    def __init__(self, model: Model, phase_times: Floats, more: Iterable[Quantity] = ()) -> None:
        """`more` are quantities that will be evaluated, beyond the model's own."""
        self.model, self.phase_times = model, phase_times
        self.processes = {process.path: process for process in discrete_processes(model)}
        self.strides: dict[str, int] = {}
        self.phase_stride = 1
        self._is_failed: dict[str, Bools] = {}
        for path, process in reversed(self.processes.items()):
            self.strides[path] = self.phase_stride
            self.phase_stride *= len(process.states)
            self._is_failed[path] = np.isin(np.arange(len(process.states)), process.failed)
        # Only listed states have these: by component, the digit that says that it is being worked on.
        self.busy_strides: dict[str, int] = {}
        for node in leaves(*(quantity.node for quantity in [*model.quantities, *more])):
            if node.op is Op.BUSY:
                self.busy_strides[node.name], self.phase_stride = self.phase_stride, 2 * self.phase_stride
        self._programs: dict[Node, Program] = {}

    @property
    def size(self) -> int:
        return self.phase_stride * len(self.phase_times)

    def state(self, path: str, codes: Ints) -> Ints:
        above, count = codes // self.strides[path], len(self.processes[path].states)
        # Both are several times as quick as numpy's remainder.
        return above & (count - 1) if count.bit_count() == 1 else above - above // count * count

    def moved(self, path: str, codes: Ints, target: int) -> Ints:
        return codes + (target - self.state(path, codes)) * self.strides[path]

    def process_failed(self, path: str, codes: Ints) -> Bools:
        failed, states = self.processes[path].failed, self.state(path, codes)
        return np.asarray(states == failed[0]) if len(failed) == 1 else self._is_failed[path][states]

    def failed(self, component: str, codes: Ints) -> Bools:
        paths = [each.path for each in self.model.components[component].processes if self.processes[each.path].failed]
        failed = [self.process_failed(path, codes) for path in paths]
        return reduce(np.logical_or, failed) if failed else np.zeros(len(codes), bool)

    def may_leave(self, path: str, source: int, codes: Ints) -> Ints:
        """The rows that are in `source` and free to go: in a failed component only a failed state can be left."""
        process = self.processes[path]
        rows = np.flatnonzero(self.state(path, codes) == source)
        if source in process.failed or len(self.model.components[process.component].processes) == 1:
            return rows
        return rows[~self.failed(process.component, codes[rows])]

    def local_key(self, nodes: list[Node], codes: Ints) -> Ints:
        """Equal for the states that agree on all that `nodes` read."""
        paths: set[str] = set()
        for node in leaves(*nodes):
            if node.op is Op.STATE:
                paths.add(node.name)
            elif node.op is Op.FAILED:
                paths.update(process.path for process in self.model.components[node.name].processes)
        return sum((self.state(path, codes) * self.strides[path] for path in paths), np.zeros_like(codes))

    def reader(self, codes: Ints, values: Floats, time: ArrayLike | None) -> Callable[[Node], ArrayLike]:
        """Reads leaves for `Program`. Without a time, each state is read within its phase."""

        def read(node: Node) -> ArrayLike:
            match node.op:
                case Op.PARAMETER:
                    return float(values[self.model.parameters.column[node.name]])
                case Op.STATE:
                    return self.state(node.name, codes)
                case Op.FAILED:
                    return self.failed(node.name, codes)
                case Op.BUSY:
                    return codes // self.busy_strides[node.name] % 2
            return self.phase_times[codes // self.phase_stride] if time is None else time

        return read

    def evaluate(self, quantity: Quantity, codes: Ints, values: Floats, time: float | None = None) -> Floats:
        """The quantity in each state, or one number if it is the same in all. Raises if it is out of range."""
        found = self.unchecked(quantity, codes, values, time)
        valid = quantity.domain.holds(found)
        if len(codes) and not valid.all():
            raise InvalidParameterSet(quantity.flaw(float(found.flat[np.argmin(valid)]), time), values)
        return found

    def unchecked(self, quantity: Quantity, codes: Ints, values: Floats, time: float | Floats | None) -> Floats:
        return self._program(quantity.node)(self.reader(codes, values, time))[0]

    def truth(self, node: Node, codes: Ints, values: Floats) -> Bools:
        return np.broadcast_to(self._program(node)(self.reader(codes, values, None))[0] != 0, codes.shape)

    def _program(self, node: Node) -> Program:
        if node not in self._programs:
            self._programs[node] = Program([node])
        return self._programs[node]

    @cached_property
    def watchers(self) -> dict[str, set[str]]:
        """By component, the processes that have a `when` which a change in it may set off."""
        found: dict[str, set[str]] = {name: set() for name in self.model.components}
        for path, process in self.processes.items():
            if conditions := [each.when.node for each in process.transitions if each.when]:
                for name in (process.component, *components_read(*conditions)):
                    found[name].add(path)
        return found

    def holds(self, condition: Quantity, codes: Ints, values: Floats) -> Bools:
        return np.broadcast_to(self.evaluate(condition, codes, values) != 0, codes.shape)
