"""A search's own time, and what ends it early: a time limit, or another thread."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from numba.core.event import Event, Listener, register, unregister
from numpy import ndarray

_SEARCHING = 0.9  # of a time limit: the rest is kept for the dense check
_TICK = 0.005  # seconds between looks at the clock


class Deadline(Listener):
    """Seconds of real work: it stands still while code is compiled, or loaded from the cache."""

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
        with self._lock:
            if not self._compilers:
                self._paused = time.perf_counter()
            self._compilers += 1

    def on_end(self, _: Event) -> None:
        with self._lock:
            if self._compilers == 1:
                self._began += time.perf_counter() - self._paused
            self._compilers = max(self._compilers - 1, 0)  # One may have begun before the watch.

    def read(self) -> float:
        with self._lock:
            return (self._paused if self._compilers else time.perf_counter()) - self._began

    def is_past(self, share: float = 1.0) -> bool:
        """Whether that share of the limit is used up, or the user has asked for a stop."""
        is_late = self.limit is not None and self.read() > share * self.limit
        return is_late or (self.stop is not None and self.stop.is_set())

    @contextmanager
    def alarm(self, halt: ndarray) -> Iterator[None]:
        """Set `halt` once the search's time is up, within this block. Compiled code reads it."""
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
