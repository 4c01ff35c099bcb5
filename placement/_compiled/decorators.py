"""The decorators that compile a function with numba, and their compiler options."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

from placement._compiled.cache import KernelCache
from placement._compiled.pipeline import pipeline_class

_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # `nnan` and `ninf` are left out, because inf means "no fix" and NaN means a blocked path.
    "fastmath": {"contract", "reassoc", "nsz"},
    # Compiled code never allocates. Counting references would cost as much as the arithmetic.
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": pipeline_class(is_inlined=False),
}
# The options of `@inlined`. Pass them to `numba.extending.overload` too, as `jit_options`.
JIT_OPTIONS = _KERNEL_OPTIONS | {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "pipeline_class": pipeline_class(is_inlined=True),
}


def compiled(function: _Function) -> _Function:
    """Turn `function` into a kernel, which is compiled on its first call and cached on disk.

    Both Python and compiled code can call a kernel. It is never inlined into its callers, and it
    runs without the GIL. A kernel cannot allocate memory, so pass scratch arrays to it.
    """
    return _cached_kernel(function, _KERNEL_OPTIONS)


def compiled_parallel(function: _Function) -> _Function:
    """Compile `function` with numba so that its `prange` loops run in parallel, and cache it."""
    return _cached_kernel(function, {"nogil": True, "parallel": True})


def inlined(function: _Function) -> _Function:
    """Compile `function` with numba so that it is inlined into each compiled caller.

    Python code must not call the result.
    """
    return cast(_Function, numba.njit(**JIT_OPTIONS)(function))


def _cached_kernel(function: _Function, options: dict[str, Any]) -> _Function:
    kernel = numba.njit(**options)(function)
    if kernel is function:  # NUMBA_DISABLE_JIT is set.
        return function
    cache = KernelCache(function, needs_runtime=options.get("_nrt", True))
    load_or_compile = kernel.compile

    def compile_signature(signature: Any) -> Any:
        with global_compiler_lock, cache.attempt():
            return load_or_compile(signature)

    # Numba has no public way to give one function a cache of its own.
    kernel._cache, kernel.compile = cache, compile_signature
    return cast(_Function, kernel)
