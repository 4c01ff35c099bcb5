"""The cache of compiled kernels: a folder for each source stamp, and a file for each signature.

Numba's own cache does not suit this package. Two processes can leave its index pointing at the code
of another signature, it trusts a damaged file, and its folder can be chosen only for the whole
process. Here each file is complete in itself, is written atomically, and starts with its checksum.
"""

import hashlib
import os
import pickle
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from placement._compiled import machine_code
from placement._compiled.lock import file_lock
from placement._compiled.stamp import PACKAGE, STAMP_DIGITS, current_stamp

# A numba event that lasts while a kernel is compiled, by this process or by one that it waits for.
# The event's data is the kernel's name.
COMPILING_EVENT = "placement:compiling"

# The stamp is taken on import, because a process keeps running the old source after an upgrade.
_STAMP = current_stamp()
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_KEEP_UNUSED_SECONDS = 7 * 24 * 3600


class KernelCache(NullCache):
    """The disk cache for the machine code of one numba-compiled function, called a kernel.

    Numba loads and saves the files while it holds its compiler lock.

    A cache only saves time, so a file that cannot be read or written causes no error. The kernel
    is compiled instead.

    Args:
        function: The kernel's Python function.
        needs_runtime: Whether the kernel uses numba's runtime, which allocates arrays.
    """

    def __init__(self, function: Callable[..., Any], needs_runtime: bool) -> None:
        self._function = function
        self._needs_runtime = needs_runtime
        self._attempts: list[ExitStack] = []

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Provide a `with` block that cleans up after numba tries to load or compile the function.

        On a cache miss, the cache takes a file lock and announces that compilation has started.
        Leaving the block releases the lock and announces the end. The block is needed because numba
        does not tell a cache when compilation fails.
        """
        with ExitStack() as cleanup:
            self._attempts.append(cleanup)
            cleanup.callback(self._attempts.pop)
            yield

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        """Load the cached machine code for `signature`, or return None if it must be compiled.

        If another process is compiling the same function, wait and load that process's result.
        """
        if self._needs_runtime:
            context.refresh()  # This is slow: it imports the whole compiler, and scipy.linalg.
        file_name = self._file_name(signature, context)
        if result := _read(file_name, signature, context):
            return result
        cleanup = self._attempts[-1]
        cleanup.enter_context(event.trigger_event(COMPILING_EVENT, _full_name(self._function)))
        if folder := _folder_to_save_in():
            # Processes cannot deadlock, because each locks a caller before any of its callees.
            cleanup.enter_context(file_lock(folder / f"{file_name}.lock"))
        return _read(file_name, signature, context)

    def save_overload(self, signature: Any, result: CompileResult) -> None:
        """Save the kernel that numba has just compiled for `signature`, if that is possible."""
        with suppress(Exception):
            if (code := machine_code.serialize(result)) and (folder := _folder_to_save_in()):
                pickled = dumps((signature, code))
                path = folder / self._file_name(signature, result.target_context)
                _write_atomically(path, hashlib.sha256(pickled).digest() + pickled)
                _remove_unused_stamps(folder.parent)

    def _file_name(self, signature: Any, context: Any) -> str:
        processor = context.codegen().magic_tuple()
        variant = self._function.__code__.co_firstlineno, signature, processor
        digest = hashlib.sha256(repr(variant).encode()).hexdigest()[:16]
        return f"{_full_name(self._function)}-{digest}.kernel"


def can_cache() -> bool:
    """Return whether a cache folder is writable, so that later runs can reuse compiled kernels."""
    return _first_writable_folder() is not None


def _read(file_name: str, signature: Any, context: Any) -> CompileResult | None:
    """Load a compiled function from the cache file `file_name`, or return None if that fails.

    The first cache folder that has an undamaged file for `signature` is used.
    """
    for folder in _folders():
        with suppress(Exception):
            content = (folder / file_name).read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum != hashlib.sha256(pickled).digest():
                continue
            saved_signature, code = pickle.loads(pickled)
            if saved_signature == signature:  # Two types that print alike share a file name.
                with suppress(OSError):
                    os.utime(folder)  # The new date stops the folder's removal as unused.
                return machine_code.load(code, context)
    return None


def _full_name(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def _folders() -> list[Path]:
    """Return the cache folders for code compiled from this version of the source, best first."""
    roots = [Path(numba.config.CACHE_DIR or PACKAGE / "__pycache__")]
    with suppress(RuntimeError):  # The user has no home folder.
        roots.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"))
    return [root / "placement-kernels" / _STAMP for root in roots]


def _first_writable_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                probe.write(b"The probe has content, because a full disk accepts an empty file.")
            return folder
    return None


def _folder_to_save_in() -> Path | None:
    """Return the cache folder for newly compiled code, or None if the code should not be saved.

    Nothing is saved if no folder is writable. Nor is anything saved if the package's source files
    have changed since they were imported, because the compiled code may then mix two versions.
    """
    return _first_writable_folder() if current_stamp() == _STAMP else None


def _write_atomically(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _remove_unused_stamps(parent: Path) -> None:
    """Delete the caches of compiled code in `parent` that have not been used for a week.

    Each cache is a folder that is named after a hash of the package's source. Another installation
    may share `parent`. At worst, that installation has to compile again.
    """
    for folder in parent.iterdir():
        is_stamp = re.fullmatch(f"[0-9a-f]{{{STAMP_DIGITS}}}", folder.name)
        if is_stamp and time.time() - folder.stat().st_mtime > _KEEP_UNUSED_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)
