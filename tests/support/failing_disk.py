"""Ways to make the operating system refuse a write, even if the tests run as root."""

import ctypes
import os
import resource
from contextlib import contextmanager

_CAPABILITY_VERSION = 0x20080522  # This is _LINUX_CAPABILITY_VERSION_3, from capget(2).
_OVERRIDE_PERMISSIONS = 1 << 1  # This is CAP_DAC_OVERRIDE.


@contextmanager
def binding_permissions():
    """Make file permissions apply to this thread, and to the threads that it starts.

    Linux lets root ignore permissions through a capability, which a thread may put aside.
    """
    if os.geteuid():
        yield
        return
    libc = ctypes.CDLL(None)
    header, sets = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION, 0), (ctypes.c_uint32 * 6)()
    assert libc.capget(header, sets) == 0
    effective = sets[0]
    sets[0] &= ~_OVERRIDE_PERMISSIONS
    assert libc.capset(header, sets) == 0
    try:
        yield
    finally:
        sets[0] = effective
        libc.capset(header, sets)


@contextmanager
def full_disk(room):
    """Make any write by this process fail once its file has `room` bytes, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
