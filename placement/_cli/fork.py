"""Forked helper processes. Only the command forks, as a library's host may be running threads."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def in_second_process(work: Callable[[], object]) -> Iterator[None]:
    """Run `work` in a forked process, which is killed when the `with` block ends.

    The caller must not depend on `work`. It may never start or finish, and its errors are lost.
    """
    try:
        child = os.fork()
    except OSError:  # The system cannot start another process.
        child = None
    if child == 0:
        try:
            work()
        finally:
            os._exit(0)
    try:
        yield
    finally:
        if child:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
