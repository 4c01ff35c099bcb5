"""The optional map libraries: importing them, and using them from one thread at a time."""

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
# What they warn of is harmless here, or is said in an error or a note of our own.
_IGNORED = ("ignore", None, Warning, re.compile(r"(?:pyogrio|pyproj|rasterio)\b"), 0)

_turn = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child would wait for a thread that it has not inherited.
    os.register_at_fork(
        before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_turn.release
    )


@contextmanager
def using_map_libraries() -> Iterator[None]:
    """Wait for other threads to leave the libraries, and keep the libraries' warnings quiet.

    netCDF crashes if two threads enter it, and PROJ's network switch is the whole process's.
    """
    with _turn:
        # `catch_warnings` swaps the whole list, and a thread that overlaps it puts back a stale
        # one. One entry, taken out of the list that it was put in, leaves nothing behind.
        filters: Any = warnings.filters
        filters.insert(0, _IGNORED)
        try:
            yield
        finally:
            with suppress(ValueError):  # The calling program has reset its filters.
                filters.remove(_IGNORED)


def has_pyproj() -> bool:
    try:
        importlib.import_module("pyproj")
    except ImportError:
        return False
    return True


def geo_library(name: str, needed_by: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"{needed_by} needs {name}, which is missing. {INSTALL_GEO}") from None
