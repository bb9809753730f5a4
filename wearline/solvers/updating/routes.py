"""The ways in which a multi-state process can come into a state. Imports no numba."""

from collections.abc import Iterator

from wearline.model import DiscreteProcess, Model


def discrete(model: Model, path: str) -> DiscreteProcess:
    process = model.processes[path]
    assert isinstance(process, DiscreteProcess)
    return process


def reported(model: Model) -> list[DiscreteProcess]:
    """The processes that appear under `states` and in the posterior."""
    return [each for each in model.processes.values() if isinstance(each, DiscreteProcess) and each.is_reported]


def imposed_arrows(model: Model, process: DiscreteProcess) -> Iterator[tuple[int, int]]:
    """The (source, target) of each jump that a shock, work or a failure to start can cause."""
    everywhere = range(len(process.states))
    for effect in (effect for shock in model.shocks for effect in shock.effects if effect.process == process.path):
        yield from ((move.source, move.target) for move in effect.moves)
        if effect.extreme or effect.load:
            yield from ((source, process.failed[0]) for source in everywhere if source not in process.failed)
    if process.component in model.maintained:
        yield from ((source, target) for source in everywhere for target in process.initial)
    if process.component in model.repaired:
        yield from ((source, target) for source in process.failed for target in everywhere)
        moves = (move for trigger in model.triggers for move in trigger.work.moves if move.process == process.path)
        yield from ((move.source, move.target) for move in moves)
    standby = model.components[process.component].standby
    if standby and standby.fails_to_start and process is model.components[process.component].processes[0]:
        yield from ((source, process.failed[0]) for source in everywhere if source not in process.failed)


def arrows(model: Model, process: DiscreteProcess) -> set[tuple[int, int]]:
    """The (source, target) of every jump."""
    return {*((each.source, each.target) for each in process.transitions), *imposed_arrows(model, process)}


def can_return(jumps: set[tuple[int, int]], state: int) -> bool:
    """Whether a process that is in `state` may enter it again."""
    return state in reachable(jumps, state)


def reachable(jumps: set[tuple[int, int]], state: int) -> set[int]:
    """By one jump or more."""
    reached: set[int] = set()
    frontier = {state}
    while frontier:
        frontier = {target for source, target in jumps if source in frontier} - reached
        reached |= frontier
    return reached
