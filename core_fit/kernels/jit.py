"""How kernels are compiled, cached on disk, and plugged into one another.

`kernel` marks a function that Python calls, and `helper` one that only kernels call. A `Slot` is a place where a family
or a covariance structure supplies code of its own.
"""

import gc
import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import ccallback, codegen, compiler, event, types
from tqdm import tqdm

from .caching import cached
from .inlining import OPTIONS, helper as helper
from .records import as_passed, handed_over


@contextmanager
def collector_paused() -> Iterator[None]:
    """Put off the search for garbage, which would go through every imported library again and again."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


_njit: Any = numba.njit

#: numba's decorator for functions written in LLVM; they are called without their first argument.
intrinsic: Any = extending.intrinsic


class _OptimisedOnce(codegen.JITCodeLibrary):
    """LLVM code that skips numba's first round of optimising, which serves the reference counts that kernels lack.

    Nor are its loops vectorised: lanes have done that already.
    """

    def add_ir_module(self: Any, module: Any) -> None:
        """Start each function's stack on a cache line. Lanes are kept there, and are slow if they straddle two."""
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("uwtable")  # It is harmless, and llvmlite writes no alignment on its own.
                function.attributes.alignstack = 64
        super().add_ir_module(module)

    def _optimize_functions(self: Any, module: Any) -> None:
        """Nothing is gained by a round for each function, before that for the whole."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self: Any) -> None:
        passes = self._codegen._module_pass_manager(loop_vectorize=False)
        if isinstance(passes, tuple):
            passes[0].run(self._final_module, passes[1])
        else:  # Before numba 0.62.
            passes.run(self._final_module)


class _Pipeline(compiler.Compiler):
    """numba's steps of compilation, ending in such code."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _OptimisedOnce(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with collector_paused():
            return super().compile_extra(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return cached(_njit(function, nogil=True, pipeline_class=_Pipeline, no_cfunc_wrapper=True, **OPTIONS))


def plain(values: np.ndarray, kind: type = float) -> np.ndarray:
    """The values as a contiguous array that can be written to. For any other, numba would compile a kernel again."""
    is_plain = values.dtype == kind and values.flags.c_contiguous and values.flags.writeable
    return values if is_plain else np.array(values, kind, order="C")


@cache
def explain_the_wait() -> None:
    """Say once, above any progress bar, that code is being compiled. A worker process leaves that to its caller."""
    if sys.stderr is not None and multiprocessing.parent_process() is None:
        notice = "Compiling the numerical code that this needs (once for this machine; up to a minute)..."
        tqdm.write(notice, sys.stderr)


_listeners: list[Callable[[], object]] = []


@contextmanager
def on_compiling(listener: Callable[[], object]) -> Iterator[None]:
    """Within this, call `listener` whenever code is not in the cache, just before it is compiled."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _before_compiling() -> None:
    explain_the_wait()
    for listener in _listeners[:1]:  # The outermost job knows best what will be needed.
        listener()


class _PlugIn(ccallback.CFunc):
    """Compiled code that is called by its address."""

    def _compile_uncached(self) -> Any:
        _before_compiling()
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
                compiled = _PlugIn(
                    function,
                    (self._signature.args, types.void),
                    locals={},
                    options=dict(OPTIONS),
                    pipeline_class=_Pipeline,
                )
                cached(compiled).compile()
                self._compiled[function] = compiled
            return int(self._compiled[function].address)


class _CompilationNotice(event.Listener):
    """Explains the pause when a kernel is not in the cache."""

    def on_start(self, happened: Any) -> None:
        if happened.data["dispatcher"].py_func.__module__.startswith("core_fit."):
            _before_compiling()

    def on_end(self, happened: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
