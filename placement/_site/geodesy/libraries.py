"""Importing the optional map libraries, and using them from one thread at a time."""

import importlib
import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from placement._errors import InputError

INSTALL_GEO = 'Install the map libraries with: pip install "beacon-placement[geo]"'
# A filter that hides the map libraries' warnings. Each warning is either harmless here, or is
# reported by an error or a note of this package.
_WARNING_FILTER = ("ignore", None, Warning, re.compile(r"(?:pyogrio|pyproj|rasterio)\b"), 0)

_lock = threading.RLock()
# Hold the lock during a fork. Otherwise a child process could wait for ever on a lock that is held
# by a thread of its parent.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


@contextmanager
def using_map_libraries() -> Iterator[None]:
    """Give a `with` block sole use of libraries such as PROJ and netCDF, and hide their warnings.

    A lock is needed because netCDF crashes if two threads use it at once, and because PROJ's
    network setting is shared by the whole process.
    """
    with _lock:
        # `warnings.catch_warnings` is not thread-safe: it replaces the whole list of filters, and
        # an overlapping thread can restore a stale list. Adding one filter, and later removing it
        # from the same list object, leaves nothing behind.
        filters: Any = warnings.filters
        filters.insert(0, _WARNING_FILTER)
        try:
            yield
        finally:
            with suppress(ValueError):  # The calling program may have reset the filters.
                filters.remove(_WARNING_FILTER)


def has_pyproj() -> bool:
    """Tell whether the optional library pyproj can be imported."""
    try:
        importlib.import_module("pyproj")
    except ImportError:
        return False
    return True


def geo_library(name: str, needed_by: str) -> Any:
    """Import the optional map library `name`, and return the module.

    Args:
        name: The name of the module, such as "pyproj".
        needed_by: The subject of the error message, such as "The grid depths.tif".

    Raises:
        InputError: The library is not installed. The message says how to install it.
    """
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"{needed_by} needs {name}, which is missing. {INSTALL_GEO}") from None
