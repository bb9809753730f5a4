"""The two compiled passes over a diagram: up for the probability, down for every variable's effect on it.

The chance of false is carried beside that of true, and a forced probability is a sum over paths rather than a
difference, so that tiny probabilities keep their digits.
"""

from typing import Final, NamedTuple

from wearline.arrays import Array, Floats, Ints
from wearline.diagrams.diagram import FALSE_NODE, FIRST_NODE, NO_MODULE, TRUE_NODE, Diagram
from wearline.jit import compiled, inlined

# Sums over stages are also kept in blocks of this many, so that a sum over all later stages is short.
BLOCK: Final = 64


class Patterns(NamedTuple):
    """The joint values that the variables of each wide stage can take."""

    # By stage, with one entry more. A stage of one level has none.
    start: Ints
    # [pattern, level within the stage]
    bits: Array


class Chances(NamedTuple):
    """Each row is one case, such as one time for one parameter set. The passes fill in the levels of modules."""

    # [case, level], for stages of one level.
    true: Floats
    false: Floats
    # [case, pattern], for wide stages.
    pattern: Floats


class Effects(NamedTuple):
    """With Q the top probability, and Q₁ and Q₀ the same with a level's variable forced true and false."""

    # [case, level]: Q₁, Q₀, Q₁ − Q₀ and Q − Q₀.
    if_true: Floats
    if_false: Floats
    gain: Floats
    drop: Floats
    # [case, pattern]: Q given the pattern, less a constant for each stage.
    given: Floats


class Scratch(NamedTuple):
    # By node: the chances that its function is true and false, and that a path from its module's root meets it.
    true: Floats
    false: Floats
    reach: Floats
    # The part of Q on the edges so far that end in each stage, and in each block of stages.
    landing: Floats
    block_landing: Floats


class _Context(NamedTuple):
    """What a module's value means for the top event: Q₁, Q₀ and Q₁ − Q₀ of the module."""

    if_true: float
    if_false: float
    gain: float


@inlined
def _exit(diagram: Diagram, node: int, stage: int, bits: Array, pattern: int, flipped: int) -> int:
    """The node at which a path leaves the stage, with the variable at the level `flipped` negated."""
    first, end = diagram.stage_level[stage], diagram.stage_level[stage + 1]
    while diagram.level[node] < end:
        level = diagram.level[node]
        node = diagram.high[node] if bits[pattern, level - first] != (level == flipped) else diagram.low[node]
    return node


@inlined
def _rise(diagram: Diagram, patterns: Patterns, chances: Chances, case: int, scratch: Scratch, stop: Ints) -> None:
    true, false = scratch.true, scratch.false
    true[FALSE_NODE], false[FALSE_NODE], true[TRUE_NODE], false[TRUE_NODE] = 0.0, 1.0, 1.0, 0.0
    for stage in range(len(diagram.stage_level) - 2, -1, -1):
        level = diagram.stage_level[stage]
        first, end = diagram.stage_end[stage + 1], diagram.stage_end[stage]
        if diagram.module[level] != NO_MODULE:
            root = diagram.root[diagram.module[level]]
            chances.true[case, level], chances.false[case, level] = true[root], false[root]
        if diagram.stage_level[stage + 1] == level + 1:
            yes, no = chances.true[case, level], chances.false[case, level]
            for node in range(first, end):
                high, low = diagram.high[node], diagram.low[node]
                true[node], false[node] = yes * true[high] + no * true[low], yes * false[high] + no * false[low]
            continue
        for node in range(first, end):
            true[node] = false[node] = 0.0
            if diagram.is_entry[node] and not stop[0]:
                for pattern in range(patterns.start[stage], patterns.start[stage + 1]):
                    target = _exit(diagram, node, stage, patterns.bits, pattern, -1)
                    true[node] += chances.pattern[case, pattern] * true[target]
                    false[node] += chances.pattern[case, pattern] * false[target]


@inlined
def _worth(scratch: Scratch, context: _Context, node: int) -> float:
    """Q, given that the path through its module meets the node."""
    return float(context.if_true * scratch.true[node] + context.if_false * scratch.false[node])


@inlined
def _difference(scratch: Scratch, first: int, second: int) -> float:
    """The first node's chance less the second's, taken on the side where both have more digits."""
    if scratch.true[second] < 0.5:
        return float(scratch.true[first] - scratch.true[second])
    return float(scratch.false[second] - scratch.false[first])


@inlined
def _follow(diagram: Diagram, scratch: Scratch, context: _Context, target: int, chance: float) -> float:
    """Send `chance` along an edge. Returns its part of Q if the edge ends at a terminal, and else 0."""
    part = chance * _worth(scratch, context, target)
    if target < FIRST_NODE:
        return part
    stage = diagram.stage[diagram.level[target]]
    scratch.reach[target] += chance
    scratch.landing[stage] += part
    scratch.block_landing[stage // BLOCK] += part
    return 0.0


@inlined
def _landing_after(scratch: Scratch, stage: int, end: int) -> float:
    total = 0.0
    block = stage // BLOCK + 1
    for later in range(stage + 1, min(block * BLOCK, end)):
        total += scratch.landing[later]
    for later in range(block, (end + BLOCK - 1) // BLOCK):
        total += scratch.block_landing[later]
    return total


@inlined
def _cross_level(
    diagram: Diagram, chances: Chances, effects: Effects, case: int, stage: int, scratch: Scratch, context: _Context
) -> float:
    level = diagram.stage_level[stage]
    yes, no = chances.true[case, level], chances.false[case, level]
    if_true = if_false = gain = ended = 0.0
    for node in range(diagram.stage_end[stage + 1], diagram.stage_end[stage]):
        high, low, reach = diagram.high[node], diagram.low[node], scratch.reach[node]
        if_true += reach * _worth(scratch, context, high)
        if_false += reach * _worth(scratch, context, low)
        gain += reach * _difference(scratch, high, low)
        ended += _follow(diagram, scratch, context, high, reach * yes)
        ended += _follow(diagram, scratch, context, low, reach * no)
    effects.if_true[case, level] += if_true
    effects.if_false[case, level] += if_false
    effects.gain[case, level] = context.gain * gain
    effects.drop[case, level] = context.gain * gain * yes
    return ended


@inlined
def _force_each(
    diagram: Diagram,
    patterns: Patterns,
    effects: Effects,
    case: int,
    node: int,
    pattern: int,
    chance: float,
    scratch: Scratch,
    context: _Context,
) -> int:
    """Add what forcing each variable of a wide stage does to one path through it. Returns the path's own exit."""
    stage = diagram.stage[diagram.level[node]]
    first = diagram.stage_level[stage]
    target = _exit(diagram, node, stage, patterns.bits, pattern, -1)
    for level in range(first, diagram.stage_level[stage + 1]):
        is_true = patterns.bits[pattern, level - first]
        other = target
        if diagram.level[node] == level:
            other = _exit(diagram, node, stage, patterns.bits, pattern, level)
            node = diagram.high[node] if is_true else diagram.low[node]
        high, low = (target, other) if is_true else (other, target)
        gain = context.gain * chance * _difference(scratch, high, low)
        effects.if_true[case, level] += chance * _worth(scratch, context, high)
        effects.if_false[case, level] += chance * _worth(scratch, context, low)
        effects.gain[case, level] += gain
        effects.drop[case, level] += gain * is_true
    return target


@inlined
def _descend(
    diagram: Diagram, patterns: Patterns, chances: Chances, effects: Effects, case: int, scratch: Scratch, stop: Ints
) -> None:
    for sums in (scratch.reach, scratch.landing, scratch.block_landing):
        for index in range(len(sums)):
            sums[index] = 0.0
    for module in range(len(diagram.root)):
        context = _Context(1.0, 0.0, 1.0)
        if module:
            level = diagram.used_at[module]
            context = _Context(effects.if_true[case, level], effects.if_false[case, level], effects.gain[case, level])
        ended = _follow(diagram, scratch, context, diagram.root[module], 1.0)
        end = diagram.module_stage[module + 1]
        for stage in range(diagram.module_stage[module], end):
            # Paths that pass the stage by are the same however its variables are forced.
            passing = ended + _landing_after(scratch, stage, end)
            for level in range(diagram.stage_level[stage], diagram.stage_level[stage + 1]):
                effects.if_true[case, level] = effects.if_false[case, level] = passing
            if diagram.stage_level[stage + 1] == diagram.stage_level[stage] + 1:
                ended += _cross_level(diagram, chances, effects, case, stage, scratch, context)
                continue
            for node in range(diagram.stage_end[stage + 1], diagram.stage_end[stage]):
                if diagram.is_entry[node] and not stop[0]:
                    for pattern in range(patterns.start[stage], patterns.start[stage + 1]):
                        chance = scratch.reach[node] * chances.pattern[case, pattern]
                        target = _force_each(diagram, patterns, effects, case, node, pattern, chance, scratch, context)
                        effects.given[case, pattern] += context.gain * scratch.reach[node] * scratch.true[target]
                        ended += _follow(diagram, scratch, context, target, chance)


# Nothing is allocated, so reference counts are turned off: they would cost more than the arithmetic.
@compiled(cache=True, _nrt=False)
def run_passes(
    diagram: Diagram, patterns: Patterns, chances: Chances, top: Floats, effects: Effects, scratch: Scratch, stop: Ints
) -> None:
    """Fill `top` with each case's Q. If `effects`, which must start at 0, has rows, fill it too."""
    for case in range(len(top)):
        _rise(diagram, patterns, chances, case, scratch, stop)
        top[case] = scratch.true[diagram.root[0]]
        if len(effects.gain):
            _descend(diagram, patterns, chances, effects, case, scratch, stop)
