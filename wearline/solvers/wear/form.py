"""Recognises a model of one Wiener process, gamma process or path, and reads its coefficients. Imports no numba."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from wearline.arrays import Array, Floats
from wearline.expressions import FALSE, TRUE, Node, Op, apply, evaluate, leaf, leaves, number, walk
from wearline.model import ContinuousProcess, Model
from wearline.model.parts import RANDOM_START, RandomEffect
from wearline.model.quantities import Quantity
from wearline.solvers.failures import BeyondReach


@dataclass(frozen=True)
class Prior:
    """A new unit, with its level turned so that wear rises. Each field has one entry for each unit or draw.

    Wear goes by τ = age ** exponent. A gamma process has no `drift`, and the others no `shape_rate`.
    """

    threshold: Floats
    level: Floats
    # Infinite if nothing is known before the first reading.
    level_variance: Floats
    exponent: Floats
    drift: Floats
    drift_variance: Floats
    # Per unit of τ.
    variance: Floats
    shape_rate: Floats
    scale: Floats

    @classmethod
    def of(cls, count: int, **given: Floats | float) -> Self:
        return cls(
            **{each.name: np.broadcast_to(np.asarray(given.get(each.name, 0.0), float), count) for each in fields(cls)}
        )

    def __getitem__(self, rows: Array | slice) -> Self:
        return replace(self, **{name: column[rows] for name, column in vars(self).items()})

    @property
    def is_gamma(self) -> bool:
        return bool(self.scale.any())


def power_of_age(root: Node) -> Node | None:
    """The p for which an expression is a steady value times age ** p, if there is one."""
    powers: dict[Node, Node | None] = {}
    for node in walk([root], lambda node: not node.is_steady):
        given = [power for arg in node.args if (power := powers.get(arg))]
        found = None
        if node.is_steady:
            found = FALSE
        elif node.op in (Op.AGE, Op.TIME):
            found = TRUE
        elif len(given) == len(node.args):
            if node.op in (Op.MULTIPLY, Op.DIVIDE):
                found = apply(Op.ADD if node.op is Op.MULTIPLY else Op.SUBTRACT, *given)
            elif node.op is Op.POWER and node.args[1].is_steady:
                found = apply(Op.MULTIPLY, given[0], node.args[1])
            elif node.op in (Op.SQRT, Op.NEGATE):
                found = apply(Op.MULTIPLY, given[0], number(0.5 if node.op is Op.SQRT else 1))
        powers[node] = found
    return powers[root]


def wear_obstacles(model: Model) -> Iterator[str]:
    process, *others = model.processes.values() or [None]
    if others or not isinstance(process, ContinuousProcess):
        yield "it is not one continuous process"
        return
    limits = [each for each in (process.fails_above, process.fails_below) if each]
    if len(limits) != 1 or not limits[0].node.is_steady or model.failure.node is not leaf(Op.FAILED, process.component):
        yield "it does not fail at one steady threshold"
    if any(node.op is Op.FAILED for each in (process.derivative, *limits) for node in leaves(each.node)):
        yield "its wear reads its own failure"
    moving = [each.node for each in (process.derivative, process.volatility) if each]
    if not all(map(power_of_age, moving)) or (process.scale and not process.scale.node.is_steady):
        yield "its pace is no power of its age"


class LoneWear:
    """A model for which `wear_obstacles` has none."""

    def __init__(self, model: Model) -> None:
        (process,) = model.processes.values()
        assert isinstance(process, ContinuousProcess)
        self.model, self.process = model, process
        self.sense = 1.0 if process.fails_above else -1.0

    @cached_property
    def random_start(self) -> RandomEffect | None:
        """A normal initial value, which the filters integrate over."""
        effect = self.model.random_effects.get(self.process.path + RANDOM_START)
        return effect if effect and effect.law.kind == "normal" else None

    @cached_property
    def random_drift(self) -> RandomEffect | None:
        """A normal effect in which the drift is linear, and which nothing else reads. So is that."""
        process, power = self.process, power_of_age(self.process.derivative.node)
        others = [each.node for each in self.model.quantities if each is not process.derivative]
        for effect in self.model.random_effects.values() if power else ():
            node = leaf(Op.EFFECT, effect.path)
            if (
                effect.law.kind == "normal"
                and node not in leaves(*others)
                and _is_linear(process.derivative.node, node)
            ):
                return effect
        return None

    @cached_property
    def sampled(self) -> list[str]:
        """The random effects that are left to be drawn."""
        return [
            path
            for path, each in self.model.random_effects.items()
            if each not in (self.random_start, self.random_drift)
        ]

    def prior(self, read: Callable[[Node], Floats], count: int) -> Prior:
        """`read` gives parameters and random effects; those that are not `sampled` must be at their means."""
        process, sense = self.process, self.sense

        def value(given: Quantity | Node | None, shift: Floats | float = 0.0) -> Floats:
            def at_age_1(node: Node) -> Floats | float:
                is_drift = self.random_drift and node.op is Op.EFFECT and node.name == self.random_drift.path
                return read(node) + (shift if is_drift else 0.0) if node.is_steady else 1.0

            return evaluate(given.node if isinstance(given, Quantity) else given or FALSE, at_age_1)

        exponent = 1 + value(power_of_age(process.derivative.node))
        is_in_step = not process.volatility or np.allclose(
            1 + 2 * value(power_of_age(process.volatility.node)), exponent
        )
        if not is_in_step or np.all(exponent <= 0):
            raise BeyondReach("exact", "its drift and its variance do not grow by one power of its age")
        drift = value(process.derivative)
        spread = value(process.derivative, value(self.random_drift.law.fields[1])) - drift if self.random_drift else 0.0
        return Prior.of(
            count,
            threshold=sense * value(process.fails_above or process.fails_below),
            level=sense * value(process.initial),
            level_variance=value(self.random_start.law.fields[1]) ** 2 if self.random_start else 0.0,
            exponent=exponent,
            drift=sense * drift / exponent,
            drift_variance=(spread / exponent) ** 2,
            variance=value(process.volatility) ** 2 / exponent,
            shape_rate=value(process.shape_rate) / exponent,
            scale=value(process.scale),
        )


def _is_linear(root: Node, effect: Node) -> bool:
    degrees: dict[Node, int] = {}
    for node in walk([root]):
        given = [degrees[arg] for arg in node.args]
        if node.op in (Op.ADD, Op.SUBTRACT, Op.NEGATE):
            degrees[node] = max(given)
        elif node.op is Op.MULTIPLY or (node.op is Op.DIVIDE and not given[1]):
            degrees[node] = sum(given)
        else:
            degrees[node] = 2 * any(given) + (node is effect)
    return degrees[root] == 1
