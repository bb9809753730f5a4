"""The exact solver for models that are Markov chains, and the chain itself."""

from wearline.solvers.markov.chain import Chain
from wearline.solvers.markov.solver import Exact

__all__ = ["Chain", "Exact"]
