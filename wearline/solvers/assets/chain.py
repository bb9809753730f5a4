"""Assets that are small Markov chains with constant rates, solved exactly."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import expm

from wearline.arrays import Floats, Ints
from wearline.model import Model
from wearline.runtime import Runtime
from wearline.solvers.assets.engine import GRID_POINTS, Remark, Tabulated, TabulatingEngine
from wearline.solvers.assets.histories import Histories
from wearline.solvers.markov.chain import Chain, Chains
from wearline.solvers.markov.propagation import Propagator

# A lapse is rounded to this many halvings of the longest.
_BITS = 24


class WorkingChain:
    """The states in which the system works. What fails it leaves the chain."""

    def __init__(self, chain: Chain, runtime: Runtime) -> None:
        working = ~chain.failed
        self.rates: Floats = chain.generator(0.0).toarray()[np.ix_(working, working)]
        self.start: Floats = Propagator(chain, runtime).start()[working]
        # As [process, joint state].
        self.states: Ints = np.array([chain.states_of(path)[working] for path in chain.model.processes])
        fastest = float(np.abs(self.rates).max(initial=0)) or 1.0
        decays = -np.linalg.eigvals(self.rates).real
        self.first, self.last = (
            1e-4 / fastest,
            (25 + 2 * len(decays)) / decays[decays > 1e-12 * fastest].min(initial=fastest),
        )

    @cached_property
    def survival(self) -> Floats:
        """As [state, lapse]."""
        lapses = np.geomspace(self.first, self.last, GRID_POINTS)
        return np.asarray(expm(lapses[:, None, None] * self.rates).sum(axis=2).T)

    def moved(self, vectors: Floats, lapses: Floats) -> Floats:
        """Each row after its own lapse, given that it still works. One that cannot is all 0."""
        if (longest := float(lapses.max(initial=0))) > 0:
            ticks, step = (
                np.round(lapses / longest * (2**_BITS - 1)).astype(np.int64),
                expm(self.rates * longest / (2**_BITS - 1)),
            )
            for bit in range(_BITS):
                vectors = np.where((ticks >> bit & 1)[:, None], vectors @ step, vectors)
                step = step @ step
                step /= step.max() or 1.0
        return np.asarray(vectors / np.maximum(vectors.sum(axis=1, keepdims=True), 1e-300))


class SmallChain(TabulatingEngine):
    algorithm, draws, part_size = "markov_chain", 64, 2000

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        chains = Chains(model, 0.0)
        self._of = lru_cache(128)(lambda key: WorkingChain(chains.chain(np.array(key), Runtime(1)), Runtime(1)))

    def working(self, values: Floats) -> WorkingChain:
        return self._of(tuple(values.tolist()))

    def tabulated(self, histories: Histories, values: Floats, runtime: Runtime) -> Tabulated:
        chain, counts = self.working(values), histories.last - histories.first
        vectors, times = np.tile(chain.start, (len(histories), 1)), np.zeros(len(histories))
        for rank in range(counts.max(initial=0)):
            assets = np.flatnonzero(counts > rank)
            rows = histories.first[assets] + rank
            vectors[assets] = chain.moved(vectors[assets], histories.time[rows] - times[assets])
            vectors[assets] *= chain.states[histories.process[rows]] == histories.state[rows, None]
            times[assets] = histories.time[rows]
        vectors = chain.moved(vectors, histories.age - times)
        remarks = np.where(vectors.sum(axis=1) > 0.5, Remark.NONE, Remark.IMPOSSIBLE)
        return Tabulated(chain.first, chain.last, vectors @ chain.survival, remarks)
