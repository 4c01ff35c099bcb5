"""Signs of life on standard error while the command works."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event
from rich import progress
from rich.console import Console

from placement._assessment.results import Progress
from placement._cli.terminal import write
from placement._compiled import can_cache
from placement._output.text.wording import number_text


class _CompilationListener(event.Listener):
    """Speaks at the first real compilation. A kernel that loads from the cache raises no event."""

    def __init__(self) -> None:
        self._first = threading.Lock()

    def on_start(self, _: event.Event) -> None:
        if self._first.acquire(blocking=False):
            outlook = (
                "Later runs skip this."
                if can_cache()
                else "They cannot be saved: set NUMBA_CACHE_DIR to a writable folder."
            )
            write(f"Compiling the kernels for this machine. {outlook}\n", to_stderr=True)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def compilation_notice() -> Iterator[None]:
    with event.install_listener("numba:compile", _CompilationListener()):
        yield


@contextmanager
def search_bar() -> Iterator[Callable[[Progress], None] | None]:
    """A `progress` callback that moves a bar, or None if nobody is watching."""
    screen = Console(stderr=True)
    if not (screen.is_interactive and screen.file.isatty()):
        yield None
        return
    with progress.Progress(
        progress.TextColumn("Searching"),
        progress.BarColumn(bar_width=24),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}"),
        console=screen,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=1)

        def show(news: Progress) -> None:
            best = (
                "" if news.beacons is None else f"best {number_text(news.value)}, Ctrl-C keeps it"
            )
            bar.update(task, completed=news.share, description=best)

        yield show
