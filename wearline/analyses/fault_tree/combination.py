"""Combines formulas and clusters through the diagram, and carries the clusters' errors into every figure."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wearline.analyses.fault_tree.differences import Slope
from wearline.analyses.fault_tree.importance import measures_of
from wearline.analyses.fault_tree.inputs import Formulas, Placement
from wearline.analyses.fault_tree.joint import Joint
from wearline.arrays import Floats
from wearline.diagrams.diagram import Diagram
from wearline.diagrams.quantify import quantify, visits_per_case
from wearline.runtime import Runtime

# Entries in each table of the passes at one time.
_TABLE_SIZE = 2_000_000
# The errors of importances and of the density are the spread over this many disturbed copies of the clusters, or over
# fewer once the copies would visit this many nodes.
_COPIES, _FEWEST_COPIES, _COPY_VISITS = 16, 4, 400_000_000
# Disturbances are scaled down to where every figure is linear in them.
_SCALE = 1e-3


class Wanted(NamedTuple):
    importance: bool
    density: bool
    errors: bool


@dataclass
class Combined:
    """By "probability", "density" and "importance": [set, time], and for the last [set, time, level, measure]."""

    values: dict[str, Floats]
    errors: dict[str, Floats] = field(default_factory=dict)
    # [set, part, time], of the probability.
    deviations: Floats | None = None
    # By cluster, its largest part in the error of the probability.
    shares: Floats = field(default_factory=lambda: np.zeros(0))


class Combiner:
    def __init__(self, diagram: Diagram, formulas: Formulas, stages: Sequence[int], joints: Sequence[Joint]) -> None:
        self.diagram, self.formulas, self.joints = diagram, formulas, joints
        self.placement = Placement(diagram, stages, joints)

    def combine(self, sets: Floats, wanted: Wanted, runtime: Runtime) -> Combined:
        width = len(self.diagram.vertex) + len(self.placement.patterns.bits) + 1
        step = max(1, _TABLE_SIZE // (width * len(self.formulas.times)))
        pieces = []
        for start in range(0, len(sets), step):
            rows = slice(start, start + step)
            span = runtime.span(start / len(sets), min(rows.stop / len(sets), 1))
            pieces.append(self._piece(sets[rows], [joint.of_sets(rows) for joint in self.joints], wanted, span))
        first = pieces[0]
        return Combined(
            {name: np.concatenate([piece.values[name] for piece in pieces]) for name in first.values},
            {name: np.concatenate([piece.errors[name] for piece in pieces]) for name in first.errors},
            None if first.deviations is None else np.concatenate([piece.deviations for piece in pieces]),
            np.max([piece.shares for piece in pieces], axis=0),
        )

    def _piece(self, sets: Floats, joints: list[Joint], wanted: Wanted, runtime: Runtime) -> Combined:
        shape = (len(sets), len(self.formulas.times))
        true, false = self.formulas.chances(sets)
        slopes = self.formulas.slopes(sets) if wanted.density else None
        is_approximate = wanted.errors and not all(joint.is_exact for joint in self.joints)
        # By cluster. They are chosen on the undisturbed chances, and kept for the copies.
        differences: list[Slope] = []

        def solve(by_cluster: list[Floats], span: Runtime) -> tuple[dict[str, Floats], list[Floats]]:
            with_effects = wanted.importance or wanted.density or is_approximate
            chances = self.placement.chances(true, false, by_cluster)
            top, effects = quantify(self.diagram, self.placement.patterns, chances, span, with_effects=with_effects)
            worths = self.placement.worths(effects, joints) if with_effects else []
            values: dict[str, Floats] = {"probability": np.clip(top, 0, 1).reshape(shape)}
            if wanted.importance:
                values["importance"] = measures_of(top, effects).reshape(*shape, len(self.diagram.vertex) + 1, -1)
            if slopes is not None:
                if not differences:
                    differences.extend(
                        joint.nearby.slope(worth) for joint, worth in zip(joints, worths, strict=True) if joint.nearby
                    )
                values["density"] = _density(effects.gain, slopes, joints, worths, differences).reshape(shape)
            return values, worths

        copies = self._copy_count(len(true)) if is_approximate and (wanted.importance or wanted.density) else 0
        values, worths = solve([joint.chances for joint in joints], runtime.span(0, 1 / (1 + copies)))
        piece = Combined(values)
        squares = {name: np.zeros_like(table) for name, table in values.items() if copies and name != "probability"}
        for copy in range(1, copies + 1):
            span = runtime.span(copy / (1 + copies), (copy + 1) / (1 + copies))
            disturbed, _ = solve(_disturbed(joints, copy), span)
            for name, total in squares.items():
                with np.errstate(all="ignore"):
                    total += np.square((disturbed[name] - values[name]) / _SCALE)
        piece.errors = {name: np.sqrt(total / copies) for name, total in squares.items()}
        if is_approximate:
            _add_probability_errors(piece, joints, worths)
        if wanted.density and wanted.errors and joints:
            own = _total_error(np.array([slope.error for slope in differences]), joints)
            piece.errors["density"] = np.hypot(piece.errors.get("density", 0), own)
        return piece

    def _copy_count(self, cases: int) -> int:
        visits = visits_per_case(self.diagram, self.placement.patterns) * cases
        return min(_COPIES, max(_FEWEST_COPIES, _COPY_VISITS // visits))


def _density(
    gain: Floats, slopes: Floats, joints: list[Joint], worths: list[Floats], differences: list[Slope]
) -> Floats:
    """dQ/dt = Σ ∂Q/∂p · dp/dt over every chance p."""
    with np.errstate(invalid="ignore"):
        # An infinite slope, as of a young Weibull life, counts only where its event matters.
        total: Floats = np.where(gain == 0, 0, gain * slopes).sum(axis=-1)
    for joint, worth, slope in zip(joints, worths, differences, strict=True):
        assert joint.nearby
        changes = joint.nearby.chances - joint.nearby.chances[:, :, :1]
        total += np.einsum("stp,stk,stkp->st", worth, slope.weights, changes).ravel()
    return total


def _disturbed(joints: list[Joint], copy: int) -> list[Floats]:
    """Simulations err independently. Meshes tend to err alike, so they share their random signs."""
    return [
        joint.chances + _SCALE * joint.disturbance(np.random.default_rng([copy, index if joint.histories else 0]))
        for index, joint in enumerate(joints, 1)
    ]


def _weighed(worth: Floats, parts: Floats) -> Floats:
    return np.asarray(np.einsum("stp,sbtp->sbt", worth, parts))


def _add_probability_errors(piece: Combined, joints: list[Joint], worths: list[Floats]) -> None:
    errors = np.array([joint.error_of(worth) for joint, worth in zip(joints, worths, strict=True)])
    piece.errors["probability"] = _total_error(errors, joints)
    piece.shares = errors.max(axis=(1, 2))
    if any(joint.deviations.shape[1] for joint in joints):
        parts = [_weighed(worth, joint.deviations) for joint, worth in zip(joints, worths, strict=True)]
        is_simulated = [bool(joint.histories) for joint in joints]
        meshes = np.zeros(errors.shape[1:])
        for part, simulated in zip(parts, is_simulated, strict=True):
            meshes += 0 if simulated else part.sum(axis=1)
        noises = [part for part, simulated in zip(parts, is_simulated, strict=True) if simulated]
        piece.deviations = np.concatenate([meshes[:, None], *noises], axis=1)


def _total_error(errors: Floats, joints: list[Joint]) -> Floats:
    """Of errors by cluster. Independent noises add in squares, and the errors of meshes simply add."""
    is_simulated = np.array([bool(joint.histories) for joint in joints])
    noise = np.sqrt(np.square(errors[is_simulated]).sum(axis=0))
    return np.asarray(np.hypot(noise, errors[~is_simulated].sum(axis=0)))
