"""One simulation for some estimators: how many histories to run, and how to cut them into blocks and parts.

Every size follows from counts, never from a clock or the number of threads, so sums are always added in one order.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from wearline.arrays import Arrays, Floats
from wearline.errors import SolveError, pointer_to
from wearline.figures import Figures
from wearline.runtime import PART_SECONDS, Runtime, fingerprint
from wearline.solvers.monte_carlo.estimators.base import Calibration, Estimator, Readings, Sums
from wearline.solvers.monte_carlo.estimators.statistics import Z95
from wearline.solvers.monte_carlo.event_limit import require_few_events
from wearline.solvers.monte_carlo.groupwise import Groupwise, groupwise
from wearline.solvers.monte_carlo.simulator import Block, Simulator, Workspace, grazing_warning
from wearline.spec import limits
from wearline.spec.request import SolverSettings
from wearline.warnings import JobWarning

# Core-seconds to spend on reaching the default tolerance, or a tighter one, and the least for each of many sets.
_BUDGET, _BUDGET_IF_TIGHT, _BUDGET_PER_SET = 90.0, 900.0, 3.0
_BLOCK_SECONDS, _BLOCK_FLOATS, _GROUP_FLOATS = 0.02, 2_000_000, 16_000_000
_PROBE_HISTORIES, _PROBE_NANOSECONDS, _PILOT_NANOSECONDS = 32, 20_000_000, 1_000_000_000
# Pilots take history numbers that no count reaches.
_FIRST_PILOT = 2**50
# Compiling each group of a system pays from this many histories of each set, and this many in all.
_GROUPWISE_EACH, _GROUPWISE_IN_ALL = 2_000, 50_000
# The pace of events is tried on each set of a job or a sweep, but not on the thousands of a search.
_MOST_SETS_TRIED = 256
# Each history of a long run holds hundreds of cycles.
_FEWEST_LONG_HISTORIES = 400
_GRAZING = "grazing "


@dataclass(frozen=True)
class _Tasks:
    """Cuts the same histories of several sets into tasks: some whole sets each, or a block of one set."""

    set_count: int
    histories: range
    block: int

    @property
    def blocks_per_set(self) -> int:
        return math.ceil(len(self.histories) / self.block)

    @property
    def sets_per_task(self) -> int:
        return max(1, self.block // len(self.histories))

    def __len__(self) -> int:
        return math.ceil(self.set_count / self.sets_per_task) * self.blocks_per_set

    def __getitem__(self, index: int) -> tuple[range, range]:
        group, place = divmod(index, self.blocks_per_set)
        rows = range(self.set_count)[group * self.sets_per_task : (group + 1) * self.sets_per_task]
        return rows, self.histories[place * self.block : (place + 1) * self.block]


@dataclass(eq=False)
class SamplingPlan:
    simulator: Simulator
    estimators: list[Estimator]
    settings: SolverSettings
    # Tells its parts from those of every other sampling plan of the job.
    name: str
    _groups: Groupwise | None = None

    def planned_histories(self, rough: bool) -> int:
        """For one set. Without a fixed number, this is what a probability of one half would need."""
        if self.settings.histories:
            return self.settings.histories
        if self.simulator.recording.warm_up:
            return int(np.clip(0.02 / self.seconds_per_history, 16, 400)) * (1 if rough else 16)
        if rough:
            return int(np.clip(0.004 / self.seconds_per_history, min(500, 8 + 1 / self.seconds_per_history), 8000))
        return min(math.ceil((Z95 / 2 / self.settings.tolerance) ** 2), self._most_histories(1))

    @cached_property
    def seconds_per_history(self) -> float:
        """From the kernel's own count of its work on a few histories with the nominal parameters."""
        simulator, runtime = self.simulator, Runtime(1)
        values = simulator.compiled.model.parameters.nominal
        constants = simulator.compiled.book.constants(values[None])[0]
        overhead = 20 + len(simulator.blank) / 8 + simulator.fields["cost_size"] / 2
        overhead += sum(estimator.nanoseconds for estimator in self.estimators)
        try:
            max_events = self._calibrated(values, constants, runtime).max_events
            count = min(_PROBE_HISTORIES, self._most_in_block)
            block = Workspace(simulator, count, runtime).run(
                values, constants, range(count), max_events, _PROBE_NANOSECONDS
            )
        except SolveError:
            # The run itself reports the fault, if it is asked for these values at all.
            return 1e-9 * (overhead + 1000)
        done = block.count or float(np.clip(block.reached / (simulator.horizon or 1.0), 1e-3, 1.0))
        return 1e-9 * float(overhead + block.nanoseconds / done)

    def run(self, sets: Floats, rough: bool, runtime: Runtime) -> list[Figures]:
        """The figures of successive groups of the sets. Grouping keeps memory flat."""
        simulator, most = self.simulator, self._most_histories(len(sets))
        fixed = self.planned_histories(rough) if rough or self.settings.histories else None
        floats = simulator.tally_size * simulator.recording.batches + simulator.compiled.book.constant_count
        floats += sum(estimator.floats_per_set(fixed or most) for estimator in self.estimators)
        size = max(1, _GROUP_FLOATS // (4 * floats))
        return [
            self._run_group(
                sets[first : first + size],
                fixed,
                most,
                runtime.span(first / len(sets), min((first + size) / len(sets), 1)),
            )
            for first in range(0, len(sets), size)
        ]

    def _most_histories(self, set_count: int) -> int:
        if self.settings.histories:
            return self.settings.histories
        budget = _BUDGET_IF_TIGHT if self.settings.tolerance < SolverSettings().tolerance else _BUDGET
        seconds = max(budget / set_count, _BUDGET_PER_SET * budget / _BUDGET)
        return int(np.clip(seconds / self.seconds_per_history, 16, limits.HISTORIES))

    @property
    def _most_in_block(self) -> int:
        return max(1, _BLOCK_FLOATS // max(self.simulator.floats_per_history, 1))

    def _first_histories(self, most: int) -> int:
        """Enough to bound what is never seen. Quantiles and densities have no tolerance, so they get a fair share."""
        if self.simulator.recording.warm_up:
            return min(_FEWEST_LONG_HISTORIES, most)
        tolerance = self.settings.tolerance
        wanted = [estimator.wanted_histories for estimator in self.estimators]
        least = max(4 / tolerance, min(max(wanted), (Z95 / 4 / tolerance) ** 2))
        return min(int(np.clip(least, 400, max(20_000, *wanted))), most)

    def _run_group(self, sets: Floats, fixed: int | None, most: int, runtime: Runtime) -> Figures:
        constants = self.simulator.compiled.book.constants(sets)
        if len(sets) <= _MOST_SETS_TRIED and (len(sets) > 1 or self.seconds_per_history > 1e-9 * _PROBE_NANOSECONDS):
            require_few_events(self.simulator, sets, constants, runtime)
        calibrations = [Calibration()] * len(sets)
        if any(estimator.needs_pilot for estimator in self.estimators):
            rows = range(len(sets))
            calibrations = list(
                runtime.parallel(lambda row: self._calibrated(sets[row], constants[row], runtime), rows)
            )
        sums_by_set = [Sums() for _ in sets]
        done, goal = 0, fixed or self._first_histories(most)
        start, end = 0.0, 1.0 if fixed else min(goal / self.planned_histories(False), 0.9)
        while True:
            self._gather(sets, constants, calibrations, sums_by_set, range(done, goal), runtime.span(start, end))
            readings = Readings(goal, sets, self.settings)
            for estimator in self.estimators:
                estimator.read(sums_by_set, self.simulator, readings)
            if fixed or readings.excess <= 1 or goal >= most:
                break
            needed = min(goal * min(readings.excess, 1e9) ** 2 * 1.03 + 100, most)
            # An error estimated from a few events can be far too high, so look again before the whole way is gone.
            done, goal = goal, int(min(needed, 100 * goal))
            start, end = end, end + (1 - end) * 0.95 * (goal - done) / (needed - done)
        runtime.progress(1)
        figures = readings.figures
        figures.provenance["histories"] = goal
        if readings.excess > 1:
            figures.warnings.append(JobWarning("tolerance_missed", self._shortfall(readings)))
        names = {name for sums_of_set in sums_by_set for name in sums_of_set.names() if name.startswith(_GRAZING)}
        figures.warnings += grazing_warning(name.removeprefix(_GRAZING) for name in names)
        return figures

    def _shortfall(self, readings: Readings) -> str:
        count, excess, place = readings.count, readings.excess, pointer_to("", *readings.worst)
        start = f"The tolerance of {self.settings.tolerance:g} was not met with {count:,} histories"
        if math.isinf(excess):
            return f"{start}: nothing that adds to {place} was seen, so its error in 'accuracy' only bounds it."
        return (
            f"{start}: the 95% interval of {place} is {excess:.3g} times as wide as allowed. "
            f"About {count * excess**2:.2g} would meet it; set 'solver.histories', or loosen the tolerance."
        )

    def _calibrated(self, values: Floats, constants: Floats, runtime: Runtime) -> Calibration:
        def pilot(count: int, max_events: int) -> Block:
            histories = range(_FIRST_PILOT, _FIRST_PILOT + count)
            return Workspace(self.simulator, count, runtime).run(
                values, constants, histories, max_events, _PILOT_NANOSECONDS
            )

        calibration = Calibration()
        for estimator in self.estimators:
            estimator.calibrate(pilot, calibration)
        return calibration

    def _groups_for(self, set_count: int, histories: int, runtime: Runtime) -> Groupwise | None:
        if histories < _GROUPWISE_EACH or set_count * histories < _GROUPWISE_IN_ALL:
            return None
        self._groups = self._groups or groupwise(self.simulator, runtime)
        return self._groups

    def _gather(
        self,
        sets: Floats,
        constants: Floats,
        calibrations: list[Calibration],
        sums_by_set: list[Sums],
        histories: range,
        runtime: Runtime,
    ) -> None:
        """Add these histories of every set to its sums."""
        simulator, seconds = self.simulator, self.seconds_per_history
        # A block must also outweigh the handling of its tallies.
        tallied = simulator.tally_size * simulator.recording.batches + sum(g.floats_per_set(0) for g in self.estimators)
        block = int(np.clip(max(_BLOCK_SECONDS, 5e-8 * tallied) / seconds, 1, self._most_in_block))
        if groups := self._groups_for(len(sets), len(histories), runtime):
            block, constants = groups.block_size(seconds), groups.constants(sets)
        tasks = _Tasks(len(sets), histories, block)
        per_part = max(round(PART_SECONDS / (block * seconds)), 2)

        def run_task(index: int) -> list[tuple[int, Arrays]]:
            rows, numbers = tasks[index]
            run = partial(groups.run, runtime) if groups else Workspace(simulator, len(numbers), runtime).run
            found = []
            for row in rows:
                done = run(sets[row], constants[row], numbers, calibrations[row].max_events)
                found += [(row, estimator.reduce(done, calibrations[row])) for estimator in self.estimators]
                found += [(row, {_GRAZING + path: np.ones(1)}) for path in done.grazing]
            return found

        def run_part(part: int) -> Arrays:
            indices = range(len(tasks))[part * per_part : (part + 1) * per_part]
            gathered = Sums()
            for index, found in zip(indices, runtime.parallel(run_task, indices), strict=True):
                for row, arrays in found:
                    for name, array in arrays.items():
                        gathered.add(f"{name}@{row}", array)
                runtime.progress((index + 1) / len(tasks))
            return {name: gathered[name] for name in gathered.names()}

        key, count = fingerprint(self.name, sets, histories, block), math.ceil(len(tasks) / per_part)
        for part, arrays in enumerate(runtime.parts(key, count, run_part)):
            for place, array in arrays.items():
                name, _, row = place.rpartition("@")
                sums_by_set[int(row)].add(name, array)
            runtime.progress(min((part + 1) * per_part / len(tasks), 1))
