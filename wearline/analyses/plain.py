"""Turns a result into plain JSON data, with `null` and a warning for whatever is infinite or undefined."""

import math
from typing import Any

import numpy as np

from wearline.errors import pointer_to


def plain_result(result: dict[str, Any]) -> dict[str, Any]:
    """NaN and infinity become None and are named in a warning.

    An analysis that explains a missing figure itself puts None there, or says "null" in a warning of its own.
    """
    undefined: list[str] = []
    plain: dict[str, Any] = _plain(result, (), undefined)
    warnings = plain["warnings"] = list(dict.fromkeys(plain["warnings"]))
    if undefined and not any("null" in warning for warning in warnings):
        more = f" and {len(undefined) - 3} more" if len(undefined) > 3 else ""
        warnings.append(f"Infinite or undefined figures are null: {', '.join(undefined[:3])}{more}.")
    return plain


def _plain(value: Any, path: tuple[str | int, ...], undefined: list[str]) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry, (*path, key), undefined) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry, (*path, index), undefined) for index, entry in enumerate(value)]
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind != "f" or np.isfinite(value).all():
            return value.tolist()
        undefined.append(pointer_to("", *path))
        return np.where(np.isfinite(value), np.asarray(value, object), np.array(None)).tolist()
    if isinstance(value, float) and not math.isfinite(value):
        undefined.append(pointer_to("", *path))
        return None
    return value
