"""Ways to save time that affect the whole process, and so suit the command but not the library."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING

from placement._cli.fork import in_second_process

if TYPE_CHECKING:
    from placement._output.figures.drafter import PlotRenderer
    from placement._problem.schema.problem import Problem

# The number of new objects between two garbage collections. The imports create half a million
# objects, and none of those is garbage. Compilation creates a few million, and a collection among
# those takes about half a second for each million.
_COLLECT_AFTER = 5_000_000


@contextmanager
def short_lived_process() -> Iterator[None]:
    """Speed up a short command by running the garbage collector rarely.

    Collection at exit is skipped too, because the system then frees all memory anyway.
    """
    gc.set_threshold(_COLLECT_AFTER)
    # To find plugins, pydantic would read the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    try:
        yield
    finally:
        gc.freeze()


def _may_fork() -> bool:
    """Return whether it is safe and useful to fork a helper process.

    That needs Linux and a second core, and the command must be running on its own. If matplotlib is
    already loaded, the command is taken to be running inside another program.
    """
    from placement._compiled import CORES

    return sys.platform == "linux" and CORES > 1 and "matplotlib.figure" not in sys.modules


def drafter() -> AbstractContextManager["PlotRenderer"]:
    """Return a context manager that yields a renderer of plots as PNG images.

    To save time, the renderer draws in a second process if one can be forked.
    """
    from placement._output.figures.drafter import PlotRenderer, forked_renderer

    return forked_renderer(in_second_process) if _may_fork() else nullcontext(PlotRenderer())


@contextmanager
def compiling_ahead(problem: "Problem") -> Iterator[None]:
    """Shorten numba's compilation for `problem` by sharing the work with a second process.

    The second process sleeps until this process finds that a compiled function is missing from the
    cache. It is forked in advance, because forking is unsafe once the search's threads are running.
    """
    from placement._cli.activity import on_events
    from placement._compiled import COMPILING_EVENT, can_cache

    if not _may_fork():
        yield
        return
    read_end, write_end = os.pipe()

    def compile_when_woken() -> None:
        os.close(write_end)  # The pipe then ends if the command is killed.
        # The kernels reach the main process through the cache.
        if os.read(read_end, 1) and can_cache():
            from placement._jobs.precompile import precompile

            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # The trial's warnings would mislead.
            precompile(problem)

    def wake(_: object) -> None:
        with suppress(BlockingIOError):  # The pipe is full, so the second process was woken.
            os.write(write_end, b"!")

    try:
        os.set_blocking(write_end, False)
        with in_second_process(compile_when_woken), on_events(COMPILING_EVENT, wake):
            yield
    finally:
        os.close(read_end)
        os.close(write_end)
