"""Finite volumes: the probability of each discrete state and cell, carried through time without noise."""

from wearline.solvers.finite_volume.solver import FiniteVolume, warm_up

__all__ = ["FiniteVolume", "warm_up"]
