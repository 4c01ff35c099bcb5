"""How the package compiles its inner loops, keeps them on disk, and runs them on several cores."""

from placement._compiled.cache import can_cache, is_cached
from placement._compiled.decorators import JIT_OPTIONS, compiled, compiled_parallel, inlined
from placement._compiled.threads import CORES, in_parallel, spans

__all__ = [
    "CORES",
    "JIT_OPTIONS",
    "can_cache",
    "compiled",
    "compiled_parallel",
    "in_parallel",
    "inlined",
    "is_cached",
    "spans",
]
