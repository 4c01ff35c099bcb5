"""Tools that compile the inner loops with numba, cache them on disk and run them on threads."""

from placement._compiled.cache import COMPILING_EVENT, can_cache
from placement._compiled.decorators import JIT_OPTIONS, compiled, compiled_parallel, inlined
from placement._compiled.threads import CORES, in_parallel, spans

__all__ = [
    "COMPILING_EVENT",
    "CORES",
    "JIT_OPTIONS",
    "can_cache",
    "compiled",
    "compiled_parallel",
    "in_parallel",
    "inlined",
    "spans",
]
