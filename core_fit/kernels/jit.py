"""How kernels are compiled, cached on disk, and plugged into one another."""

import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import extending
from numba.core import ccallback, event, types

from ..common.notices import say_once
from .inlining import OPTIONS
from .inlining import helper as helper
from .records import as_passed, handed_over

_COMPILING = "Compiling the numerical code that this needs (once for this machine; up to a minute)..."
_njit: Any = numba.njit

#: numba's decorator for functions written in LLVM; they are called without their first argument.
intrinsic: Any = extending.intrinsic


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _cached(_njit(function, nogil=True, no_cfunc_wrapper=True, **OPTIONS))


def as_helper(compiled: Any) -> Any:
    """A kernel for other kernels to call, without the costly code that lets Python call it."""
    return helper(compiled.py_func)


def _cached(compiled: Any) -> Any:
    """Keep the compiled code on disk until its own file, or any file of this package, changes."""
    try:
        compiled.enable_caching()
    except RuntimeError:  # No folder is writable: compile in every process.
        return compiled
    # numba watches only the file that defines a kernel, not the files of what it calls.
    index = compiled._cache._cache_file
    index._source_stamp = (index._source_stamp, _source_stamp())
    return compiled


@cache
def _source_stamp() -> tuple[tuple[float, int], ...]:
    """The time of the last change and the size of each file of this package."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return tuple((stat.st_mtime, stat.st_size) for stat in map(Path.stat, files))


class _PlugIn(ccallback.CFunc):
    """Compiled code that is called by its address."""

    def _compile_uncached(self) -> Any:
        say_once(_COMPILING)
        return super()._compile_uncached()  # type: ignore[misc]


class Slot:
    """A place in a kernel that a family or a covariance structure fills with its own code.

    The kernel takes the address of the code, so it is compiled once for all of them, and a plug-in
    is compiled only when a model uses it.
    """

    def __init__(self, *arguments: types.Type) -> None:
        self._signature = types.void(*map(as_passed, arguments))
        self._compiled: dict[Callable[..., None], Any] = {}
        self._lock = threading.Lock()
        signature = self._signature

        @intrinsic
        def call(_: Any, address: Any, values: Any) -> Any:
            def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
                cast = [
                    handed_over(
                        builder, wanted, context.cast(builder, builder.extract_value(args[1], i), given, wanted)
                    )
                    for i, (given, wanted) in enumerate(zip(sig.args[1], signature.args, strict=True))
                ]
                result = context.get_value_type(types.none)
                pointer = ir.FunctionType(result, [value.type for value in cast]).as_pointer()
                return builder.call(builder.inttoptr(args[0], pointer), cast)

            return types.none(address, values), generate

        #: Inside a kernel, `call(address, (arguments...))` runs the plug-in.
        self.call: Any = call

    def address(self, function: Callable[..., None]) -> int:
        """Compile `function` for this slot. The address is valid in this process only."""
        with self._lock:
            if function not in self._compiled:
                compiled = _PlugIn(function, (self._signature.args, types.void), locals={}, options=dict(OPTIONS))
                _cached(compiled).compile()
                self._compiled[function] = compiled
            return int(self._compiled[function].address)


class _CompilationNotice(event.Listener):
    """Explains the pause when a kernel is not in the cache."""

    def on_start(self, happened: Any) -> None:
        if happened.data["dispatcher"].py_func.__module__.startswith("core_fit."):
            say_once(_COMPILING)

    def on_end(self, happened: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
