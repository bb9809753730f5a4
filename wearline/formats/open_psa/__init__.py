"""Fault trees in the Open-PSA Model Exchange Format, read into ordinary models. Imports no numba."""

from wearline.formats.imported import Imported
from wearline.formats.open_psa.reading import read_open_psa

__all__ = ["Imported", "read_open_psa"]
