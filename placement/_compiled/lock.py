"""A file lock that stops two processes from compiling the same kernel at the same time."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# No kernel takes nearly this long to compile, so the lock's holder has probably been suspended.
_MAX_WAIT_SECONDS = 60.0
_POLL_SECONDS = 0.01  # This is short beside the 0.1 s that even a small kernel takes to compile.


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Hold the lock file `path` during a `with` block, first waiting for any other process.

    The lock only prevents duplicated work, so it is not guaranteed. The block runs without it if
    the wait exceeds `_MAX_WAIT_SECONDS`, or if locks are unavailable, as on Windows and on some
    file systems. The operating system frees the locks of a process that dies.
    """
    with ExitStack() as cleanup:
        with suppress(OSError):
            file = cleanup.enter_context(path.open("ab"))
            cleanup.callback(_remove, path)
            _acquire(file)
        yield


def _acquire(file: BinaryIO) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    deadline = time.monotonic() + _MAX_WAIT_SECONDS
    while time.monotonic() < deadline:
        try:
            # Unlike `flock`, `lockf` takes a lock that a forked child does not inherit.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):  # Either error means that the lock is held.
            time.sleep(_POLL_SECONDS)
        else:
            return


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
