"""The source stamp: a hash of all that kernels are compiled from, which names the cache folder.

The stamp stops an outdated kernel from being loaded. Numba notices an edit to a kernel's own file,
but not an edit to a function that the kernel calls or to a constant that it imports.
"""

import hashlib
import os
import sys
from pathlib import Path

import llvmlite
import numba
import numpy as np

PACKAGE = Path(__file__).parent.parent
# These folders hold no compiled code and no constant that it uses. All other folders are hashed.
UNSTAMPED = {"_cli", "_jobs", "_output", "_planner", "_readers"}
STAMP_DIGITS = 16


def current_stamp() -> str:
    """Hash the package's source on disk, and the versions of Python, numba, llvmlite and NumPy."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    digest = hashlib.sha256(repr(versions).encode())
    for folder, subfolders, names in os.walk(PACKAGE):
        subfolders[:] = sorted(set(subfolders) - UNSTAMPED - {"__pycache__"})
        for name in sorted(names):
            # An editor's lock file, such as `.#kernel.py`, is not a module.
            if name.endswith(".py") and name.removesuffix(".py").isidentifier():
                digest.update(name.encode() + Path(folder, name).read_bytes())
    return digest.hexdigest()[:STAMP_DIGITS]
