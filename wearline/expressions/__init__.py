"""Users' expressions: parsed to a checked tree, then evaluated on arrays. `emit` turns trees into machine code."""

from wearline.expressions.evaluation import Program, evaluate
from wearline.expressions.nodes import FALSE, MOVING, TIME, TRUE, Node, Op, Varies, leaf, leaves, number, walk
from wearline.expressions.operations import apply, rewrite
from wearline.expressions.parser import BUILT_IN_NAMES, Columns, ExpressionError, is_identifier, parse_expression

__all__ = [
    "BUILT_IN_NAMES",
    "FALSE",
    "MOVING",
    "TIME",
    "TRUE",
    "Columns",
    "ExpressionError",
    "Node",
    "Op",
    "Program",
    "Varies",
    "apply",
    "evaluate",
    "is_identifier",
    "leaf",
    "leaves",
    "number",
    "parse_expression",
    "rewrite",
    "walk",
]
