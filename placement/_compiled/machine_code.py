"""Conversion of a compiled kernel to bytes and back, together with the kernels that it calls."""

import pickle
from typing import Any, NamedTuple

from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

# The start of the symbol of any function that numba compiled. Functions of C libraries lack it.
_NUMBA_PREFIX = "_ZN"


class MachineCode(NamedTuple):
    """One numba function, compiled for one signature, in a form that another process can load."""

    symbol: str  # The name by which other kernels call this kernel.
    pickled: bytes
    callees: tuple["MachineCode", ...]


# Each kernel in this process, by its symbol. The `CompileResult` keeps the code in memory.
_in_memory: dict[str, tuple[MachineCode, CompileResult]] = {}


def serialize(result: CompileResult) -> MachineCode | None:
    """Convert a function that numba has just compiled into a form that can be saved to disk.

    Return None if no other process could run the code. Every compiled function that `result` calls
    must have passed through `serialize` or `load` already.
    """
    called = [
        function.name
        for function in result.library._final_module.functions
        if function.is_declaration and function.name.startswith(_NUMBA_PREFIX)
    ]
    # A dynamic global is an address in this process's memory. It would crash any other process.
    if result.library.has_dynamic_globals or not all(symbol in _in_memory for symbol in called):
        return None
    callees = tuple(_in_memory[symbol][0] for symbol in called)
    code = MachineCode(result.fndesc.llvm_func_name, dumps(result._reduce()), callees)
    _in_memory[code.symbol] = code, result
    return code


def load(code: MachineCode, context: Any) -> CompileResult:
    """Restore a saved compiled function, and those that it calls, into numba's target `context`."""
    for callee in code.callees:
        if callee.symbol not in _in_memory or _in_memory[callee.symbol][0] != callee:
            load(callee, context)
    result = CompileResult._rebuild(context, *pickle.loads(code.pickled))
    _in_memory[code.symbol] = code, result
    return result
