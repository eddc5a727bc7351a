"""Keeps a C library's own complaints off the terminal, where our error already gives the cause.

Only C's `stderr` variable is pointed elsewhere. Descriptor 2 stays as it is, so that warnings and progress
from Python's other threads still arrive.
"""

import ctypes
import os
import platform
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_in_turn = threading.Lock()
_silencers = 0


@cache
def _streams() -> tuple[ctypes.c_void_p, int | None, int] | None:
    """C's variable, its own value, and a stream to nowhere. None where the variable may be read-only."""
    if sys.platform != "darwin" and platform.libc_ver()[0] != "glibc":
        return None
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    variable = ctypes.c_void_p.in_dll(libc, "__stderrp" if sys.platform == "darwin" else "stderr")
    nowhere = libc.fopen(os.fsencode(os.devnull), b"w")
    return (variable, variable.value, nowhere) if nowhere else None


@contextmanager
def c_stderr_silenced() -> Iterator[None]:
    """Several threads may be inside at once."""
    _count_silencer(1)
    try:
        yield
    finally:
        _count_silencer(-1)


def _count_silencer(change: int) -> None:
    global _silencers
    with _in_turn:
        _silencers += change
        if streams := _streams():
            variable, own, nowhere = streams
            variable.value = nowhere if _silencers else own
