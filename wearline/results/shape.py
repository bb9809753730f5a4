"""What results are made of, and how that is written as JSON.

In memory, lists of numbers are arrays, and a figure that is infinite or undefined is infinity or NaN. In JSON it is
null. A field that has a default is left out of the JSON while it holds that default.
"""

import math
from functools import cache
from typing import Annotated, Any, Literal, Self, cast, dataclass_transform

import numpy as np
from pydantic import ConfigDict, Field, GetPydanticSchema, PlainValidator, TypeAdapter
from pydantic.dataclasses import dataclass
from pydantic_core import core_schema

from wearline.arrays import Array, Floats
from wearline.errors import pointer_to

# The schema stays open, since later releases may add fields.
_CONFIG = ConfigDict(defer_build=True, validate_by_name=True, json_schema_extra={"additionalProperties": True})
_NULL_AS_NAN = core_schema.no_info_after_validator_function(lambda _: math.nan, core_schema.none_schema())
_NUMBER = core_schema.union_schema([core_schema.float_schema(), _NULL_AS_NAN], mode="left_to_right")


def as_array(values: Any) -> Array:
    return values if isinstance(values, np.ndarray) else np.array(values, dtype=float)


Number = Annotated[float, GetPydanticSchema(lambda *_: _NUMBER)]
Numbers = Annotated[Floats, PlainValidator(as_array, list[Number])]
Times = Annotated[Floats, PlainValidator(as_array, list[float])]
Series = Annotated[Numbers, Field(description="One entry for each time.")]


@dataclass_transform(kw_only_default=True, field_specifiers=(Field,))
class Shape:
    """An object in a result. Subclasses are dataclasses, since a result can hold millions and those are light."""

    def __init_subclass__(cls) -> None:
        dataclass(cls, config=_CONFIG, kw_only=True)

    @classmethod
    def of(cls, data: dict[str, Any], extra: Literal["forbid", "ignore"] = "forbid") -> Self:
        """From nested dictionaries. A key that the type does not declare is an error, so that none is lost."""
        shape: Self = _adapter(cast(Any, cls)).validate_python(data, extra=extra)
        return shape

    def entries(self) -> dict[str, Any]:
        """The fields that the JSON has, under their keys there."""
        return {
            key: value
            for name, key, is_required, default in _fields(cast(Any, type(self)))
            for value in [getattr(self, name)]
            if is_required or (value is not None if default is None else value != default)
        }


@cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


@cache
def _fields(shape: Any) -> list[tuple[str, str, bool, Any]]:
    return [
        (name, field.alias or name, field.is_required(), field.get_default(call_default_factory=True))
        for name, field in shape.__pydantic_fields__.items()
    ]


def plain(value: Any, undefined: list[str], path: tuple[str | int, ...] = ()) -> Any:
    """As JSON data. `undefined` gains a pointer to each figure or array in which something has become null."""
    if isinstance(value, float):
        if math.isfinite(value):
            return float(value)
        undefined.append(pointer_to("", *path))
        return None
    if isinstance(value, Shape):
        value = value.entries()
    if isinstance(value, dict):
        return {key: plain(entry, undefined, (*path, key)) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry, undefined, (*path, index)) for index, entry in enumerate(value)]
    if hasattr(value, "__array__"):
        value = np.asarray(value)
        if value.dtype.kind != "f" or np.isfinite(value).all():
            return value.tolist()
        undefined.append(pointer_to("", *path))
        return np.where(np.isfinite(value), np.asarray(value, object), np.array(None)).tolist()
    return value
