"""A system's reliability and the causes of its failure, from the same figures of its independent groups."""

import numpy as np

from wearline.arrays import Floats
from wearline.diagrams.diagram import Diagram
from wearline.diagrams.passes import Chances
from wearline.diagrams.quantify import patterns_of, quantify
from wearline.figures import Ask, Figures, Path
from wearline.model.branches import Branches
from wearline.runtime import Runtime


def system_figures(
    diagram: Diagram, branches: Branches, groups: list[Figures], times: Floats, ask: Ask, runtime: Runtime
) -> Figures:
    """The figures at each of `times`. Causes need times from 0, every other of which is the middle of a cell."""
    sets = len(groups[0].values["reliability",])
    level_of = {vertex: level for level, vertex in enumerate(diagram.vertex.tolist())}
    levels = [level_of.get(vertex, -1) for _, vertex in branches.groups]
    # Before the first time stands a moment at which nothing has failed.
    failed = np.zeros((sets, 1 + len(times), len(diagram.vertex)))
    for level, group in zip(levels, groups, strict=True):
        if level >= 0:
            # The sum of the causes keeps the digits of a tiny probability.
            causes = [values for path, values in group.values.items() if path[0] == "causes"]
            failed[:, 1:, level] = np.clip(sum(causes) if causes else 1 - group.values["reliability",], 0, 1)
    cases = failed.reshape(sets * (1 + len(times)), -1)
    chances = Chances(cases, 1 - cases, np.zeros((len(cases), 0)))
    top, effects = quantify(diagram, patterns_of(diagram, {}), chances, runtime, with_effects=True)
    lost = np.clip(top, 0, 1).reshape(sets, -1)
    # A last level of zeros serves the groups that the tree does not read.
    critical = np.pad(effects.gain, ((0, 0), (0, 1))).reshape(sets, 1 + len(times), -1)
    figures = Figures({("reliability",): 1 - lost[:, 1:]})
    for level, group in zip(levels, groups, strict=True):
        for own, table in ((figures.values, group.values), (figures.errors, group.errors)):
            own |= {path: values for path, values in table.items() if path[0] in ("components", "states")}
        weight = critical[:, 1:, level]
        for own, table, factor in (
            (figures.errors, group.errors, weight),
            (figures.deviations, group.deviations, weight[:, None]),
        ):
            if ("reliability",) in table:
                own["reliability",] = own.get(("reliability",), 0) + factor * table["reliability",]
    if ask.wants("causes"):
        _add_causes(figures, groups, [critical[..., level] for level in levels], lost)
    return figures


def _add_causes(figures: Figures, groups: list[Figures], critical: list[Floats], lost: Floats) -> None:
    """The trapezoid rule on each cell and on its halves, extrapolated, and scaled to the cell's true total."""

    def halves(values: Floats) -> tuple[Floats, Floats]:
        """The change over each cell's two halves. The first cell is the instant 0, which changes all at once."""
        steps = np.insert(np.diff(values), 1, 0, axis=-1)
        return steps[:, 0::2], steps[:, 1::2]

    def running(by_cell: Floats) -> Floats:
        """The sum so far at each point of the grid; middles are not used."""
        return np.repeat(np.cumsum(by_cell, axis=-1), 2, axis=-1)[:, :-1]

    shares: dict[Path, Floats] = {}
    for group, weight in zip(groups, critical, strict=True):
        rise, later_rise = halves(weight)
        at_start = np.column_stack([weight[:, 0], weight[:, 1:-1:2]])
        for path in (path for path in group.values if path[0] == "causes"):
            early, late = halves(np.pad(group.values[path], ((0, 0), (1, 0))))
            refinement = (rise * late - later_rise * early) / 2
            whole = (at_start + (rise + later_rise) / 2) * (early + late)
            shares[path] = np.maximum(whole + 4 * refinement / 3, 0)
            # This vanishes where both rise evenly, and is the part in doubt where both jump together.
            ties = np.abs((rise - later_rise) * (early - late)) / 2
            # Extrapolation assumes smoothness. A peak that fills one half may lie anywhere in it.
            peaks = np.abs(refinement) * np.maximum(_unevenness(early, late), _unevenness(rise, later_rise))
            own = np.maximum.accumulate(weight[:, 1:], axis=-1) * group.errors.get(path, 0)
            figures.errors[path] = np.abs(running(refinement)) / 3 + running(ties + peaks) + own
    total = sum(shares.values())
    scale = np.divide(np.maximum(sum(halves(lost)), 0), total, out=np.zeros_like(total), where=total > 0)
    inherited = figures.errors.get(("reliability",), 0) / np.maximum(lost[:, 1:], np.finfo(float).tiny)
    for path, share in shares.items():
        figures.values[path] = running(share * scale)
        figures.errors[path] += np.minimum(inherited, 1) * figures.values[path]


def _unevenness(first: Floats, second: Floats) -> Floats:
    """From 0 where two halves change alike to 1 where only one changes."""
    return np.asarray(np.abs(first - second) / (np.abs(first) + np.abs(second) + np.finfo(float).tiny))
