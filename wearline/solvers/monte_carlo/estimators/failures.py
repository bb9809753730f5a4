"""Reliability, states and causes, from the kernel's counts by time."""

import numpy as np

from wearline.arrays import Arrays, Floats
from wearline.figures import Path
from wearline.model import DiscreteProcess, Model
from wearline.model.parts import DEMAND
from wearline.solvers.monte_carlo.estimators.base import Calibration, Estimator, Readings, Sums, stacked
from wearline.solvers.monte_carlo.estimators.statistics import batch_deviations, probability_error
from wearline.solvers.monte_carlo.simulator import Block, Simulator


class FailureEstimator(Estimator):
    def __init__(self, model: Model, splits_causes: bool = False) -> None:
        self.model, self.splits_causes = model, splits_causes

    def reduce(self, block: Block, calibration: Calibration) -> Arrays:
        return {"counts": block.tallies}

    def read(self, sums_by_set: list[Sums], simulator: Simulator, readings: Readings) -> None:
        recording, numbers = simulator.recording, simulator.compiled.numbers
        counts = (
            stacked(sums_by_set, "counts")
            .reshape(len(sums_by_set), recording.batches, len(recording.ends) + 1, -1)
            .swapaxes(2, 3)
        )
        # As [row, set, time]. The last bin is for what happens past the horizon.
        shares = np.moveaxis(counts.sum(axis=1)[..., :-1].cumsum(axis=-1), 1, 0) / readings.count
        figures: dict[Path, Floats] = {("reliability",): 1 - shares[0]}
        if recording.batches > 1:
            failures = counts[:, :, 0, :-1].cumsum(axis=-1)
            readings.figures.deviations["reliability",] = -batch_deviations(failures, readings.count)
        if recording.counts_states:
            for row, component in enumerate(self.model.components.values(), 1):
                if component.is_reported:
                    figures["components", component.name, "reliability"] = 1 - shares[row]
            figures |= self._states(shares[numbers["first_state_counter"] :])
        if recording.counts_sources:
            figures |= self._causes(shares[numbers["first_source_counter"] :])
        values = np.clip(np.stack(list(figures.values())), 0, 1).round(14)
        for path, value, error in zip(figures, values, probability_error(values, readings.count), strict=True):
            readings.add_probability(path, value, error)

    def _states(self, changes: Floats) -> dict[Path, Floats]:
        """The kernel counts changes from the first of the initial states."""
        figures: dict[Path, Floats] = {}
        rows = iter(changes)
        for process in self.model.processes.values():
            if isinstance(process, DiscreteProcess):
                start = next(iter(process.initial))
                for (index, state), change in zip(enumerate(process.states), rows, strict=False):
                    if process.is_reported:
                        figures["states", process.path, state] = change + (index == start)
        return figures

    def _causes(self, sources: Floats) -> dict[Path, Floats]:
        """The rows are the processes, then the effects of the shocks."""
        own = {path: share for path, share in zip(self.model.processes, sources, strict=False) if path != DEMAND}
        causes: dict[Path, Floats] = {("causes", path): share for path, share in own.items()}
        split: dict[Path, Floats] = {("sources", path, "own"): share for path, share in own.items()}
        effects = [(shock.name, effect.process) for shock in self.model.shocks for effect in shock.effects]
        for (name, path), share in zip(effects, sources[len(self.model.processes) :], strict=False):
            causes["causes", path] = causes["causes", path] + share
            split["sources", path, "shocks", name] = share
        return causes | split if self.splits_causes else causes
