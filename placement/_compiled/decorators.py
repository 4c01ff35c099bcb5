"""The decorators that hand a function to numba, and the options that it is compiled with."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from placement._compiled.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Not `nnan` or `ninf`: "no fix" is inf, and a blocked path is NaN.
    "fastmath": {"contract", "reassoc", "nsz"},
    # Compiled code never allocates. Counting references would cost as much as the arithmetic.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# What `@inlined` uses. Give it to `numba.extending.overload(..., jit_options=JIT_OPTIONS)` too.
JIT_OPTIONS = _KERNEL_OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Make a kernel: compiled on its first call, kept on disk, and run without the GIL.

    Python and compiled code can both call it. It cannot allocate: pass scratch arrays in.
    """
    return _cached_kernel(function, _KERNEL_OPTIONS)


def compiled_parallel(function: _Function) -> _Function:
    """Make a kernel whose `numba.prange` loops are shared among numba's own team of threads."""
    return _cached_kernel(function, {"nogil": True, "parallel": True})


def inlined(function: _Function) -> _Function:
    """Make a step that is compiled into each kernel that calls it. Python must not call it."""
    return cast(_Function, numba.njit(**JIT_OPTIONS)(function))


def _cached_kernel(function: _Function, options: dict[str, Any]) -> _Function:
    kernel = numba.njit(**options)(function)
    # Numba has no public way to give one function a cache of its own.
    kernel._cache = KernelCache(function, needs_runtime=options.get("_nrt", True))
    return cast(_Function, kernel)
