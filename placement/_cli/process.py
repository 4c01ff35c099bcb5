"""The command has its process to itself, and so may save time in ways that a library must not."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from placement._cli.fork import in_second_process

if TYPE_CHECKING:
    from placement._output.figures.drafter import PlotRenderer
    from placement._problem.schema.problem import Problem

# New objects between two searches for garbage. Imports make half a million, and none is garbage.
_COLLECT_AFTER = 1_000_000


@contextmanager
def short_lived_process() -> Iterator[None]:
    """Spend no time on garbage at the start, nor at the exit, when the system frees it all."""
    gc.set_threshold(_COLLECT_AFTER)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # It would read every package's list.
    try:
        yield
    finally:
        gc.freeze()


def _may_fork() -> bool:
    """Whether forking is safe, and there is a core for it.

    A program that has already loaded matplotlib, and calls the command, has nothing to gain."""
    from placement._compiled import CORES

    return sys.platform == "linux" and CORES > 1 and "matplotlib.figure" not in sys.modules


def drafter() -> AbstractContextManager["PlotRenderer"]:
    """A second process draws, if it may."""
    from placement._output.figures.drafter import PlotRenderer, forked_renderer

    return forked_renderer(in_second_process) if _may_fork() else nullcontext(PlotRenderer())


def compiling_ahead(problem: "Problem") -> AbstractContextManager[None]:
    """In a first run a second process compiles some of the kernels, if it may."""
    from placement._compiled import can_cache
    from placement._jobs.precompile import compile_ahead, is_first_run

    def quietly() -> None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # The command says that it is compiling.
        compile_ahead(problem)

    # The kernels come back through the cache.
    would_help = _may_fork() and is_first_run(problem) and can_cache()
    return in_second_process(quietly) if would_help else nullcontext()
