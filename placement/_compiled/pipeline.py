"""Numba compiler pipelines that optimize each function once and emit its machine code once.

By default numba optimizes every function and emits machine code for it. It then copies the function
into each caller, and does both again. A function that is three calls deep is compiled four times.
The copies can round differently, and which copy runs depends on what the process compiled before.

Here an inlined function stops at LLVM IR, and only the kernels that contain it are finished. A
kernel that calls another kernel links to the callee's machine code and does not copy it. So a
kernel runs the same instructions whether it was just compiled or was loaded from the cache.

The classes override private methods of numba. If a numba release lacks one of those methods,
numba's own pipeline is used, which is slower and gives no such guarantee.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The start of the symbol of a wrapper, which converts Python arguments and calls the kernel.
_WRAPPER_PREFIX = "_ZN7cpython"
_PRIVATE_METHODS = (
    "_ensure_finalized",
    "_finalize_dynamic_globals",
    "_finalize_final_module",
    "_get_module_for_linking",
    "_optimize_final_module",
)


class _InlinedLibrary(JITCodeLibrary):
    """The LLVM IR of one inlined function, which is never turned into machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass  # The kernel that inlines this function optimizes all of its code together.

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        """Return a null address, as numba does for any function that has no Python wrapper."""
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """A dummy code generator that ignores numba's request to write into the machine code.

        An inlined function has no machine code of its own to write into.
        """
        return SimpleNamespace(set_env=lambda name, environment: None)


class _KernelLibrary(JITCodeLibrary):
    """The machine code of one numba function, which compiled callers link to and never copy."""

    optimizes_wrapper = True

    def add_ir_module(self, module: Any) -> None:
        """Add the LLVM IR in `module` to this library of compiled code.

        Unless `optimizes_wrapper` is set, the wrapper through which Python calls the code is marked
        to skip optimization, which shortens compilation.
        """
        for function in module.functions:
            if function.name.startswith(_WRAPPER_PREFIX) and not self.optimizes_wrapper:
                function.attributes.add("optnone")
                function.attributes.add("noinline")  # LLVM requires this beside `optnone`.
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        # The linker could replace a shared function by a copy from any other kernel in memory.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal
        super()._optimize_final_module()

    def _get_module_for_linking(self) -> Any:
        """Return a stub of LLVM IR, so that callers link to this function instead of copying it.

        Numba copies the returned IR into each caller, so the stub leaves out the function's body.
        It defines only an empty function, named after the wrapper through which Python calls the
        real one. Numba looks for that name when it loads saved code. The empty function is never
        called or linked.
        """
        self._ensure_finalized()
        lines = [str(self._codegen._create_empty_module(self.name))]
        for function in self._final_module.functions:
            if function.name.startswith(_WRAPPER_PREFIX):
                lines.append(f'define linkonce_odr void @"{function.name}"() {{ ret void }}')
        return llvm.parse_assembly("\n".join(lines))


class _InlinedCompiler(Compiler):
    def __init__(self, typing_context: Any, context: Any, _: Any, *rest: Any) -> None:
        library = _InlinedLibrary(context.codegen(), "inlined")
        super().__init__(typing_context, context, library, *rest)


class _KernelCompiler(Compiler):
    def __init__(self, typing_context: Any, context: Any, _: Any, *rest: Any) -> None:
        library = _KernelLibrary(context.codegen(), "kernel")
        library.enable_object_caching()
        # Python seldom calls a kernel that is compiled for another kernel. A wrapper that unpacks
        # nested tuples is slow to optimize, and optimizing it saves only microseconds per call.
        library.optimizes_wrapper = not typing_context.callstack
        super().__init__(typing_context, context, library, *rest)


def pipeline_class(*, is_inlined: bool) -> type[Compiler]:
    """Return the numba compiler class that avoids compiling the same function several times.

    Pass the result as numba's `pipeline_class` option. `is_inlined` says whether the function is to
    be inlined into its callers, or is to get machine code of its own.
    """
    if not all(hasattr(JITCodeLibrary, name) for name in _PRIVATE_METHODS):
        return Compiler
    return _InlinedCompiler if is_inlined else _KernelCompiler
