"""`helper`: functions that exist only inside the kernels that call them.

numba optimises every function, and makes machine code for it, before it does both again for each caller. A helper is
never run alone, so here it is only translated to LLVM, and all the rest is done once, with the kernel.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding
from numba import extending
from numba.core import codegen, compiler, registry, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import templates

from .caching import Store
from .records import as_passed

# Kernels never allocate, so they go without numba's reference counting (`_nrt`), which would
# cost more than their arithmetic. "contract" allows fused multiply-add and keeps inf and NaN.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_NEVER_ALONE = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "nopython": True}


class _Unoptimised(codegen.JITCodeLibrary):
    """LLVM code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Translation(NamedTuple):
    """A helper as LLVM code, for arguments of certain types."""

    signature: Any
    description: Any
    library: Any


@global_compiler_lock
def _translate(function: Callable[..., Any], arguments: tuple[types.Type, ...]) -> _Translation:
    """Translate a helper, or read it from the cache: a later process may need it for another kernel."""
    target, store = registry.cpu_target, Store(function)
    machine = target.target_context.codegen()
    library: Any = _Unoptimised(machine, function.__qualname__)
    if saved := store.load(key := (arguments, machine.magic_tuple())):
        signature, description, bitcode = saved
        library._final_module, library._finalized = binding.parse_bitcode(bitcode), True
        return _Translation(signature, description, library)

    flags: Any = compiler.Flags()
    target.options.parse_as_flags(flags, OPTIONS | _NEVER_ALONE)
    flags.no_compile = flags.no_rewrites = True
    contexts = target.typing_context, target.target_context
    result = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)
    result.fndesc.typemap = result.fndesc.calltypes = None  # They cannot be saved, and have done their work.
    library.finalize()
    store.save(key, (result.signature, result.fndesc, library._final_module.as_bitcode()))
    return _Translation(result.signature, result.fndesc, library)


def helper(function: Callable[..., Any]) -> Any:
    """Let kernels and other helpers call this function, with positional arguments."""
    translated: dict[tuple[types.Type, ...], _Translation] = {}

    class _Call(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, given: tuple[types.Type, ...], _: dict) -> Any:
            arguments = tuple(map(as_passed, given))
            if arguments not in translated:
                translated[arguments] = _translate(function, arguments)
            return translated[arguments].signature

    templates.infer_global(function, types.Function(_Call))

    @extending.lower_builtin(function, types.VarArg(types.Any))
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated[tuple(signature.args)]
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.description, signature, values)

    return function
