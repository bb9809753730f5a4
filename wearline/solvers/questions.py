"""What a solver can be asked, and the interface that every solver has. Imports no numba."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from wearline.arrays import Floats
from wearline.figures import Ask, Figures
from wearline.model import Model, Quantity
from wearline.runtime import Runtime
from wearline.spec.request import SolverSettings


@dataclass(frozen=True, eq=False)
class OverTime:
    # Rising, without repeats.
    times: Floats

    @property
    def horizon(self) -> float:
        return float(self.times[-1])


@dataclass(frozen=True, eq=False)
class ReliabilityQuestion(OverTime):
    """Gives ("reliability",), ("components", name, "reliability"), ("states", path, state) and ("causes", path).

    Only reported components and processes appear; a bare event is a cause under its own name. `outputs` adds:
    "life": ("life", "mean") and ("life", "quantiles", level), followed beyond the times; infinity if never reached.
    "density": ("density",), the slope of 1 - reliability, leaving out its steps.
    "performance": ("performance", repr(level)), the probability of each level that occurs, to 12 significant digits.
    "shocks": ("sources", path, "own"), ("sources", path, "shocks", name), and the shock counts (Monte Carlo only).
    `watch` adds ("watched", name, "mean") and ("watched", name, "quantiles", level) (Monte Carlo only, as are traces).
    """

    outputs: frozenset[str] = frozenset()
    quantiles: tuple[float, ...] = ()
    watch: Mapping[str, Quantity] = field(default_factory=dict)
    traces: int = 0


@dataclass(frozen=True, eq=False)
class ImportanceQuestion(OverTime):
    """Gives ("reliability",) and ("components", name, "mad")."""


@dataclass(frozen=True, eq=False)
class JointQuestion(OverTime):
    """Gives ("joint", pattern): the probability that at each time the events are true and false as in "0110".

    Patterns that never occur may be left out. The model's `failure` plays no part.
    """

    events: tuple[Quantity, ...]


@dataclass(frozen=True, eq=False)
class MaintenanceQuestion:
    """Gives the `cost`, `counts` and `unavailability` of the result under their paths, except the bins' `edges`.

    Where `quantiles` or `traces` are asked for, only Monte Carlo will do.
    """

    # From 0 to the horizon.
    edges: Floats
    quantiles: tuple[float, ...] = ()
    traces: int = 0
    discount_rate: float = 0.0
    # Figures are then per unit of time, and `edges` are 0 and 1.
    long_run: bool = False
    # Simulation's means to the long run: each history is counted from a random time between this and twice this.
    warm_up: float = 0.0

    @property
    def horizon(self) -> float:
        return float(self.edges[-1])


Question = ReliabilityQuestion | ImportanceQuestion | JointQuestion | MaintenanceQuestion


class Solver(ABC):
    """Answers one question about one model, for any parameter values, with one compilation."""

    def __init__(self, model: Model, question: Question, settings: SolverSettings, seed: int) -> None:
        self.model, self.question, self.settings, self.seed = model, question, settings, seed

    @abstractmethod
    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        """The figures for each row of `sets`, whose columns are `model.parameters.names`.

        `provenance` holds `method` and the sizes used. A missed tolerance is named in `warnings`.
        A row that makes the model invalid raises `InvalidParameterSet`.
        """

    @abstractmethod
    def seconds_per_set(self, ask: Ask) -> float:
        """A rough cost on one core. It comes from counts, never from a clock."""
