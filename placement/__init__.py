"""Decide where to put underwater acoustic beacons.

The names in `__init__.pyi` are the whole public interface. They load on first use, so that the
command answers at once and torch is imported only by what needs it.
"""

import lazy_loader

from placement._moved import allow_former_names as _allow_former_names

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_allow_former_names()
