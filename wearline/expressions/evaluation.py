"""The meaning of each operation, on numpy arrays. Machine code from `emit` must agree with it."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wearline.arrays import Floats
from wearline.expressions.nodes import Node, Op, walk


def _comparison(compare: Callable[[Floats, Floats], Any]) -> Callable[[Floats, Floats], Floats]:
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


def _truth(value: Floats) -> Floats:
    return np.abs(np.sign(value))


def _choose(condition: Floats, then: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _power(base: Floats, exponent: Floats) -> Floats:
    # C's pow hides a NaN in 1 ** NaN and NaN ** 0.
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))


def _select(index: Floats, *options: Floats) -> Floats:
    if np.ndim(index) == 0:
        return options[int(index)]
    chosen = options[0]
    for position, option in enumerate(options[1:], 1):
        chosen = np.where(index == position, option, chosen)
    return chosen


_at_most = _comparison(np.less_equal)

OPERATIONS: dict[Op, Callable[..., Any]] = {
    Op.ADD: np.add,
    Op.SUBTRACT: np.subtract,
    Op.MULTIPLY: np.multiply,
    Op.DIVIDE: np.divide,
    Op.POWER: _power,
    Op.NEGATE: np.negative,
    Op.EXP: np.exp,
    Op.EXPM1: np.expm1,
    Op.LOG: np.log,
    Op.LOG10: np.log10,
    Op.SQRT: np.sqrt,
    Op.ABS: np.abs,
    Op.MIN: lambda *values: reduce(np.minimum, values),
    Op.MAX: lambda *values: reduce(np.maximum, values),
    Op.SIGN: np.sign,
    Op.FLOOR: np.floor,
    Op.MOD: np.mod,
    Op.SIN: np.sin,
    Op.COS: np.cos,
    Op.TANH: np.tanh,
    Op.LESS: _comparison(np.less),
    Op.AT_MOST: _at_most,
    Op.EQUAL: _comparison(np.equal),
    Op.UNEQUAL: _comparison(np.not_equal),
    Op.NOT: lambda value: 1.0 - _truth(value),
    Op.AND: lambda *values: reduce(lambda left, right: _choose(left, right, left), values),
    Op.OR: lambda *values: reduce(lambda left, right: np.where(left != 0, left, right), values),
    Op.ATLEAST: lambda need, *values: _at_most(need, reduce(np.add, map(_truth, values))),
    Op.IF: _choose,
    Op.SELECT: _select,
    Op.IF_DEFINED: lambda value, fallback: np.where(np.isnan(value), fallback, value),
}


class Program:
    """Evaluates the same roots many times. Faults give NaN or infinity and never raise, so check what comes out."""

    def __init__(self, roots: Iterable[Node]) -> None:
        self.roots = list(roots)
        self._order = walk(self.roots)
        last_use = {arg: node for node in self._order for arg in node.args}
        for root in self.roots:
            last_use.pop(root, None)
        # Dropping values after their last use keeps long chains on large meshes small.
        self._spent: dict[Node, list[Node]] = {}
        for arg, node in last_use.items():
            self._spent.setdefault(node, []).append(arg)

    def __call__(self, read: Callable[[Node], ArrayLike]) -> list[Floats]:
        """One value per root. `read` gives each leaf's value; arrays broadcast, and a constant stays a scalar."""
        values: dict[Node, Any] = {}
        with np.errstate(all="ignore"):
            for node in self._order:
                if node.args:
                    values[node] = OPERATIONS[node.op](*[values[arg] for arg in node.args])
                    for arg in self._spent.get(node, ()):
                        del values[arg]
                else:
                    values[node] = np.asarray(node.value if node.op is Op.NUMBER else read(node), np.float64)
        return [np.asarray(values[root]) for root in self.roots]


def evaluate(root: Node, read: Callable[[Node], ArrayLike]) -> Floats:
    return Program([root])(read)[0]
