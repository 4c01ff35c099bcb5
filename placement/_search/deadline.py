"""A search's clock, and the two things that end a search early: a time limit, or the user."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from numba.core.event import Event, Listener, register, unregister
from numpy import ndarray

_SEARCHING = 0.9  # The search may use this share of a time limit. The dense check needs the rest.
_TICK = 0.005  # The clock is read at intervals of this many seconds.


class Deadline(Listener):
    """A clock with an optional time limit. Inside a `with` block, it ignores compilation time.

    Attributes:
        limit: The time limit in seconds, or None.
        stop: An event that another thread may set to end the search, or None.
    """

    def __init__(self, limit: float | None = None, stop: threading.Event | None = None) -> None:
        self.limit, self.stop = limit, stop
        self._began = self._paused = time.perf_counter()
        self._compilers, self._lock = 0, threading.Lock()

    def __enter__(self) -> Self:
        register("numba:compiler_lock", self)
        return self

    def __exit__(self, *_: object) -> None:
        unregister("numba:compiler_lock", self)

    def on_start(self, _: Event) -> None:
        """Pause the clock. Numba calls this when it starts to compile or load a kernel."""
        with self._lock:
            if not self._compilers:
                self._paused = time.perf_counter()
            self._compilers += 1

    def on_end(self, _: Event) -> None:
        """Restart the clock once no thread is compiling. Numba calls this after each kernel."""
        with self._lock:
            if self._compilers == 1:
                self._began += time.perf_counter() - self._paused
            # A compilation may have begun before this object was listening.
            self._compilers = max(self._compilers - 1, 0)

    def elapsed(self) -> float:
        """Return the seconds since this object was created, without the time spent compiling."""
        with self._lock:
            return (self._paused if self._compilers else time.perf_counter()) - self._began

    def is_past(self, share: float = 1.0) -> bool:
        """Return whether this `share` of the time limit is used up, or the user asked to stop."""
        is_late = self.limit is not None and self.elapsed() > share * self.limit
        return is_late or (self.stop is not None and self.stop.is_set())

    @contextmanager
    def alarm(self, halt: ndarray) -> Iterator[None]:
        """Within this context, set the flag `halt[0]` as soon as the search's time is up."""
        over = threading.Event()

        def watch() -> None:
            while not self.is_past(_SEARCHING):
                if over.wait(_TICK):
                    return
            halt[0] = True

        if self.limit is not None or self.stop is not None:
            threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            over.set()
