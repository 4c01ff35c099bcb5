"""Progress on standard error while the command compiles kernels and searches."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from rich import progress
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from placement._assessment.results import Progress
from placement._cli.terminal import write
from placement._compiled import COMPILING_EVENT, can_cache
from placement._output.text.wording import number_text

_REFRESHES_PER_SECOND = 10  # This is the rate of rich's own progress bars.
_Callback = Callable[[Any], None]


class _LiveLines:
    """The lines at the bottom of the terminal that are redrawn in place and then erased.

    A terminal can have only one live display, so compilation and the search share this one.
    """

    def __init__(self) -> None:
        self._lines: dict[str, RenderableType] = {}
        self._live: Live | None = None
        self._lock = threading.Lock()

    def show(self, key: str, line: RenderableType) -> None:
        """Add `line` to the display, or replace the line that has the same `key`."""
        with self._lock:
            self._lines[key] = line
            if self._live is None:
                self._live = Live(
                    console=Console(stderr=True),
                    get_renderable=lambda: Group(*self._lines.copy().values()),
                    refresh_per_second=_REFRESHES_PER_SECOND,
                    transient=True,
                    # Other text for the terminal must go above the display, to avoid being erased.
                    redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
                )
                self._live.start()
            self._live.refresh()

    def hide(self, key: str) -> None:
        """Remove from the terminal's live display the line that has this `key`, if any."""
        with self._lock:
            if self._live and self._lines.keys() == {key}:
                self._live.stop()
                self._live = None
            self._lines.pop(key, None)


_LIVE_LINES = _LiveLines()


def _is_terminal() -> bool:
    screen = Console(stderr=True)
    return screen.is_interactive and screen.file.isatty()


class _Listener(event.Listener):
    def __init__(self, on_start: _Callback, on_end: _Callback | None) -> None:
        self._on_start, self._on_end, self._process = on_start, on_end, os.getpid()

    def on_start(self, started: event.Event) -> None:
        if os.getpid() == self._process:
            self._on_start(started.data)

    def on_end(self, ended: event.Event) -> None:
        if self._on_end and os.getpid() == self._process:
            self._on_end(ended.data)


@contextmanager
def on_events(kind: str, on_start: _Callback, on_end: _Callback | None = None) -> Iterator[None]:
    """Call `on_start` and `on_end` as each numba event of this `kind` starts and ends.

    Each callback gets the event's data. The calls are made only during the `with` block, and not by
    a process that is forked during it.
    """
    with event.install_listener(kind, _Listener(on_start, on_end)):
        yield


class _CompilationProgress:
    """A reporter that tells the user which functions numba is compiling.

    Numba's compiler lock lets only one thread report at a time.
    """

    def __init__(self) -> None:
        self._has_announced = False
        self._unfinished: list[str] = []  # Each kernel in this list calls the next.
        self._done = 0
        self._spinner = Spinner("line")

    def announce(self, _: object) -> None:
        """Tell the user that numba has begun to compile. Only the first call prints anything."""
        if self._has_announced:
            return
        self._has_announced = True
        if can_cache():
            outlook = "They are saved, so later runs can reuse them."
        else:
            outlook = "They cannot be saved: set NUMBA_CACHE_DIR to a writable folder."
        write(f"Compiling the numerical routines for this machine. {outlook}\n", to_stderr=True)

    def start_kernel(self, name: str) -> None:
        """Show the user that numba is compiling the function with this dotted `name`."""
        self.announce(name)
        self._unfinished.append(name)
        self._redraw()

    def end_kernel(self, _: str) -> None:
        """Record in the progress display that numba has compiled the last function it started."""
        if self._unfinished:  # The kernel may have started before anything was listening.
            self._unfinished.pop()
            self._done += 1
            self._redraw()

    def _redraw(self) -> None:
        if not self._unfinished:
            _LIVE_LINES.hide("compilation")
        elif _is_terminal():
            # The line gives no total, because a kernel is discovered only when it is first called.
            name = ".".join(self._unfinished[-1].split(".")[-2:])
            self._spinner.update(text=Text(f"Compiling {name} ({self._done} done so far)"))
            _LIVE_LINES.show("compilation", self._spinner)


@contextmanager
def compilation_notice() -> Iterator[None]:
    """Tell the user, on standard error, if numba compiles anything during the `with` block.

    One plain line announces the compilation. A terminal also gets a line, updated in place, that
    names the function being compiled and counts the finished ones. Loading compiled code from the
    cache prints nothing.
    """
    report = _CompilationProgress()
    with (
        on_events("numba:compile", report.announce),
        on_events(COMPILING_EVENT, report.start_kernel, report.end_kernel),
    ):
        try:
            yield
        finally:
            _LIVE_LINES.hide("compilation")  # Another thread may still be compiling.


@contextmanager
def search_bar() -> Iterator[Callable[[Progress], None] | None]:
    """Show a progress bar for a search, and yield the `progress` callback that moves the bar.

    If standard error is not a terminal, show nothing and yield None.
    """
    if not _is_terminal():
        yield None
        return
    bar = progress.Progress(
        progress.TextColumn("Searching"),
        progress.BarColumn(bar_width=24),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}"),
    )
    task = bar.add_task("", total=1)

    def show(state: Progress) -> None:
        best = "" if state.beacons is None else f"best {number_text(state.value)}, Ctrl-C keeps it"
        bar.update(task, completed=state.share, description=best)

    _LIVE_LINES.show("search", bar)
    try:
        yield show
    finally:
        _LIVE_LINES.hide("search")
