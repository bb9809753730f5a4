"""C-like records for numba, so that a whole simulation is passed as one pointer.

Tuples of arrays are copied and reference-counted at every call, which costs more than an event does. Nothing here
checks bounds: the indices all come from our own tables, never from a user.
"""

# Numba's extension decorators have no types.
# mypy: allow-untyped-decorators

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, Generic, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types import containers
from numba.core.typing import templates
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
)

from wearline.arrays import Array

Entry = TypeVar("Entry")

_WORD, _HALF_WORD = ir.IntType(64), ir.IntType(32)
_SCALARS = {int: types.int64, float: types.float64, np.uint64: types.uint64}


class Record:
    """Declare fields by annotation: int, float, np.uint64, a `Column`, or another record, which is held by address."""

    @classmethod
    def dtype(cls) -> np.dtype[Any]:
        return _dtype(cast(type, cls))

    @classmethod
    def table(cls, rows: Sequence[Mapping[str, Any]]) -> Array:
        """The rows as the kernel reads them. A field that a row leaves out takes the class's default, or else 0."""
        defaults = {name: getattr(cls, name, 0) for name in _fields(cast(type, cls))}
        return np.array([tuple({**defaults, **row}.values()) for row in rows], cls.dtype())


class PackedRecord(Record):
    """Keeps each `int` in 32 bits, so that more of a large model stays in the processor's cache."""


class Column(Generic[Entry]):
    """The address of a run of numbers or records. It exists in compiled code only."""

    def __getitem__(self, index: int) -> Entry:
        raise NotImplementedError

    def __setitem__(self, index: int, value: Entry) -> None:
        raise NotImplementedError


@cache
def _fields(record: type) -> dict[str, Any]:
    return get_type_hints(record)


@cache
def _dtype(record: type) -> np.dtype[Any]:
    scalars = {**_SCALARS, int: types.int32} if issubclass(record, PackedRecord) else _SCALARS
    formats = {name: np.dtype(str(scalars.get(hint, types.int64))) for name, hint in _fields(record).items()}
    # Wide fields come first, so that none needs padding.
    offsets, size = {}, 0
    for name in sorted(formats, key=lambda name: -formats[name].itemsize):
        offsets[name], size = size, size + formats[name].itemsize
    layout = {"formats": list(formats.values()), "offsets": [offsets[name] for name in formats]}
    return cast(np.dtype[Any], np.dtype(cast(Any, {"names": list(formats), **layout, "itemsize": size + size % 8})))


class _Address(types.Type):
    def __init__(self, target: type) -> None:
        self.target = target
        # Numba tells types apart by name, and two kernels may each have a record called `Law`.
        super().__init__(f"{target.__module__}.{target.__name__}*")


def numba_type(hint: Any) -> Any:
    if get_origin(hint) is tuple:
        return containers.Tuple([numba_type(member) for member in get_args(hint)])
    if get_origin(hint) is None and issubclass(hint, tuple):
        return containers.BaseTuple.from_types([numba_type(member) for member in _fields(hint).values()], hint)
    if hint in (bool, type(None)):
        return types.boolean if hint is bool else types.none
    return _SCALARS.get(hint) or _Address(get_args(hint)[0] if get_origin(hint) is Column else hint)


@register_model(_Address)
class _AddressModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, address: _Address) -> None:
        super().__init__(manager, address, _WORD.as_pointer())


@templates.infer_getattr
class _FieldTypes(templates.AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, address: _Address, name: str) -> Any:
        hint = _fields(address.target).get(name)
        return hint and numba_type(hint)


def _tagged(builder: Any, access: Any, name: str) -> Any:
    """Tell LLVM that only accesses under the same name can overlap, so that it keeps other values in registers."""
    module = builder.module
    kind = module.add_metadata([name, module.add_metadata(["wearline records"]), _WORD(0)])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, _WORD(0)]))
    return access


def _word(context: Any, builder: Any, base: Any, index: Any, hint: Any) -> Any:
    place = builder.gep(base, [index], inbounds=True)
    return builder.bitcast(place, context.get_value_type(numba_type(hint)).as_pointer())


def _field(context: Any, builder: Any, record: type, base: Any, name: str) -> tuple[Any, bool]:
    """The field's address, and whether it is narrow."""
    fields: Any = _dtype(record).fields
    stored, offset = fields[name]
    place = builder.gep(builder.bitcast(base, _HALF_WORD.as_pointer()), [_WORD(offset // 4)], inbounds=True)
    if stored.itemsize == 4:
        return place, True
    return builder.bitcast(place, context.get_value_type(numba_type(_fields(record)[name])).as_pointer()), False


@lower_getattr_generic(_Address)
def _read_field(context: Any, builder: Any, address: _Address, base: Any, name: str) -> Any:
    place, is_narrow = _field(context, builder, address.target, base, name)
    value = _tagged(builder, builder.load(place), f"{address}{name}")
    return builder.sext(value, _WORD) if is_narrow else value


@lower_setattr_generic(_Address)
def _write_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    address, given = signature.args
    place, is_narrow = _field(context, builder, address.target, args[0], name)
    value = context.cast(builder, args[1], given, numba_type(_fields(address.target)[name]))
    _tagged(builder, builder.store(builder.trunc(value, _HALF_WORD) if is_narrow else value, place), f"{address}{name}")


@templates.infer_global(operator.getitem)
@templates.infer_global(operator.setitem)
class _EntryTypes(templates.AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, named: Any) -> Any:
        column = args[0]
        if not isinstance(column, _Address):
            return None
        held = numba_type(column.target)
        return held(column, types.int64) if len(args) == 2 else types.none(column, types.int64, held)


@lower_builtin(operator.getitem, _Address, types.Integer)
def _read_entry(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    column, (base, index) = signature.args[0], args
    if column.target in _SCALARS:
        return _tagged(builder, builder.load(_word(context, builder, base, index, column.target)), str(column))
    return builder.gep(base, [builder.mul(index, _WORD(_dtype(column.target).itemsize // 8))], inbounds=True)


@lower_builtin(operator.setitem, _Address, types.Integer, types.Number)
def _write_entry(context: Any, builder: Any, signature: Any, args: Any) -> None:
    column, (base, index, value) = signature.args[0], args
    _tagged(builder, builder.store(value, _word(context, builder, base, index, column.target)), str(column))


@overload(float, jit_options={"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True})
def _float_of_truth(truth: Any) -> Any:
    def convert(truth: Any) -> Any:
        return 1.0 if truth else 0.0

    return convert if isinstance(truth, types.Boolean) else None


def record_at(record: type[Entry]) -> Callable[[int], Entry]:
    """A compiled function that takes an address for a record of this class."""

    def typed(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], _WORD.as_pointer())

        return _Address(record)(types.int64), generate

    return cast(Callable[[int], Entry], intrinsic(typed))


def _shifted(_: Any, column: _Address, count: Any) -> Any:
    return column(column, types.int64), lambda _, builder, __, args: builder.gep(args[0], [args[1]], inbounds=True)


def _copy_words(_: Any, target: _Address, source: _Address, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cgutils.raw_memcpy(builder, *args, 8, align=8)
        return context.get_dummy_value()

    return types.none(target, source, types.int64), generate


def _call(_: Any, code: Any, constants: Any, slots: Any, moving: Any, operands: Any, results: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(ir.VoidType(), [arg.type for arg in args[1:]])
        builder.call(builder.inttoptr(args[0], shape.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.none(types.int64, constants, slots, moving, operands, results), generate


def _either(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return types.int64(types.boolean, types.int64, types.int64), generate


def _float_bits(_: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, args: builder.bitcast(args[0], _WORD)


def _bits_float(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _, builder, __, args: builder.bitcast(args[0], ir.DoubleType())


# A column of numbers, from its `count`-th entry on.
shifted: Callable[[Column[Any], int], Column[Any]] = intrinsic(_shifted)
copy_words: Callable[[Column[Any], Column[Any], int], None] = intrinsic(_copy_words)
# Calls a function from `wearline.expressions.emit`.
call_emitted: Callable[..., None] = intrinsic(_call)
# A choice that LLVM must not turn into a branch, since the processor could not predict it.
either: Callable[[bool, int, int], int] = intrinsic(_either)
float_bits: Callable[[float], int] = intrinsic(_float_bits)
bits_float: Callable[[int], float] = intrinsic(_bits_float)
