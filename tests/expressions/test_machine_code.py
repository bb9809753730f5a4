"""Machine code and interval bounds, each against numpy's evaluation of the same tree."""

import ctypes
from random import Random

import numpy as np

from tests.support.expressions import random_expression
from wearline.expressions import Columns, Op, Program, evaluate, leaf, parse_expression, rewrite
from wearline.expressions.emit import MachineCode, Source, write_function
from wearline.expressions.ranges import Range, Ranges


def trees(seed, count):
    """With x and y moving, and z a parameter."""
    random = Random(seed)
    parsed = [parse_expression(random_expression(random), Columns("xyz")) for _ in range(count)]
    return rewrite(parsed, lambda node: leaf(Op.LEVEL, node.name) if node.name in ("x", "y") else None)


def test_machine_code_agrees_with_numpy_even_on_faults():
    roots, places = trees(3, 400), {}

    def locate(node):
        return None if node.args else Source("constants", places.setdefault(node, len(places)))

    function = write_function(roots, locate)
    code = MachineCode((function.body,))
    call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(code.addresses[function.body])
    operands, results = np.array(function.operands, np.int64), np.empty(len(roots))
    for point in [(0.3, -1.2, 2.0), (0.0, 1.0, -3.0), (2.0, 2.0, 0.5), (np.nan, np.inf, 1.0)]:
        values = dict(zip("xyz", point, strict=True))
        constants = np.array([values.get(node.name, node.value) for node in places])
        call(constants.ctypes.data, None, None, operands.ctypes.data, results.ctypes.data)
        expected = Program(roots)(lambda node, values=values: values[node.name])
        np.testing.assert_allclose(results, expected, rtol=1e-9, atol=1e-12)


def test_expressions_of_one_form_share_their_code():
    def body(text):
        places = {}
        node = parse_expression(text, Columns("xyz"))
        return write_function(
            [node], lambda n: None if n.args else Source("slots", places.setdefault(n, len(places)))
        ).body

    assert body("exp(x * 2.5) + y") == body("exp(z * 7) + x") != body("exp(x * 2.5) - y")


def test_bounds_hold_every_value_and_close_in():
    random, tight = np.random.default_rng(4), 0
    roots = trees(4, 600)
    for root in roots:
        ranges = Ranges([root], lambda node: Range(*[leaf(Op.LEVEL, node.name + end) for end in "-+"]))
        z, start = random.choice([-2.0, 0.5, 3.0]), random.uniform(-3, 3, 2)
        for width in (4.0, 0.5, 1e-9):
            ends = {"z": z, "x-": start[0], "x+": start[0] + width, "y-": start[1], "y+": start[1] + width}
            lower, upper = Program(ranges.of[root])(lambda node, ends=ends: ends[node.name])
            inside = dict(zip("xy", start[:, None] + width * random.random((2, 200)), strict=True), z=z)
            values = evaluate(root, lambda node, inside=inside: inside[node.name])
            finite = np.atleast_1d(values)[np.isfinite(np.atleast_1d(values))]
            slack = 1e-9 * (1 + np.abs(finite))
            assert not np.any(finite < lower - slack) and not np.any(finite > upper + slack)
        tight += len(finite) == 0 or bool(np.isclose(lower, upper, rtol=1e-4, atol=1e-4))
    assert tight > 0.9 * len(roots)
