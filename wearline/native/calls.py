"""Kernel functions that numba compiles into one module, to be optimised once and as a whole.

With `njit`, each function is optimised and assembled together with all that it calls, again at every level, which
makes a deep kernel take minutes. These take their types from their annotations, and cannot be called from Python.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_type_hints

from numba.core import compiler
from numba.extending import intrinsic

from wearline.jit import compiled
from wearline.native.structs import numba_type

Function = TypeVar("Function", bound=Callable[..., Any])

# The functions that are in the module being built. Numba compiles under one lock.
_built: dict[Callable[..., Any], Any] = {}


def inlined(function: Function) -> Function:
    """A step of a hot loop, compiled into its callers."""
    return _step(function, "alwaysinline")


def routine(function: Function) -> Function:
    """A longer step, which LLVM may keep as a call."""
    return _step(function)


def compact(function: Function) -> Function:
    """A step that stays a call, and whose loops are too short to gain from being unrolled or vectorised."""
    return _step(function, "noinline", "optsize")


def entry(function: Function) -> Function:
    """A function that Python calls. It should call one routine, since each call builds all that lies below it."""
    return compiled(cache=True, _nrt=False)(function)


def _step(function: Function, *attributes: str) -> Function:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        description = _built.get(function) or _build(context, function, signature, attributes)
        declared = context.declare_function(builder.module, description)
        # A step cannot raise, so its status is not looked at.
        return context.call_conv.call_function(builder, declared, signature.return_type, signature.args, args)[1]

    def typed(_: Any, *given: Any) -> Any:
        hints = get_type_hints(function)
        return numba_type(hints.pop("return"))(*map(numba_type, hints.values())), generate

    names = ["_", *inspect.signature(function).parameters]
    shape = inspect.Signature([inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names])
    vars(typed).update(__signature__=shape)
    typed.__name__ = function.__name__
    return cast(Function, intrinsic(typed))


def _build(context: Any, function: Callable[..., Any], signature: Any, attributes: tuple[str, ...]) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.nrt, flags.error_model = False, "numpy"
    library, is_outermost = context.active_code_library, not _built
    _built[function] = None
    try:
        result = compiler.compile_internal(
            context.typing_context, context, library, function, signature.args, signature.return_type, flags, {}
        )
        _built[function] = result.fndesc
        module = library._final_module
        for attribute in attributes:
            module.get_function(result.fndesc.mangled_name).add_function_attribute(attribute)
        if is_outermost:
            # Nothing else will call them, so LLVM may change how they are called, and drop those that it inlines.
            for description in _built.values():
                if description is not result.fndesc:
                    module.get_function(description.mangled_name).linkage = "internal"
        return result.fndesc
    finally:
        if is_outermost:
            _built.clear()
