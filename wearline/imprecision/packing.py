"""Figures as numeric arrays, so that a host can store them and pass them between workers."""

import json

import numpy as np

from wearline.arrays import Arrays
from wearline.figures import Figures

_TABLES = ("values", "errors", "deviations")


def pack(figures: Figures) -> Arrays:
    tables = {name: getattr(figures, name) for name in _TABLES}
    header = {
        "shapes": {name: [(path, array.shape) for path, array in table.items()] for name, table in tables.items()},
        "warnings": figures.warnings,
        "provenance": figures.provenance,
        "extras": figures.extras,
    }
    text = json.dumps(header, default=lambda array: array.tolist())
    numbers = [array.ravel() for table in tables.values() for array in table.values()]
    return {"header": np.frombuffer(text.encode(), np.uint8), "numbers": np.concatenate([np.zeros(0), *numbers])}


def unpack(arrays: Arrays) -> Figures:
    header = json.loads(arrays["header"].tobytes())
    figures = Figures({}, warnings=header["warnings"], provenance=header["provenance"], extras=header["extras"])
    start = 0
    for name in _TABLES:
        for path, shape in header["shapes"][name]:
            end = start + int(np.prod(shape))
            getattr(figures, name)[tuple(path)] = arrays["numbers"][start:end].reshape(shape)
            start = end
    return figures
