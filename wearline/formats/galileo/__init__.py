"""Dynamic fault trees in the Galileo format, read into ordinary models. Imports no numba."""

from wearline.formats.galileo.writing import read_galileo

__all__ = ["read_galileo"]
