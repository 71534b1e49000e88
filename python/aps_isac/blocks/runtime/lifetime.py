# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps blocks alive for as long as a flowgraph holds them, which GNU Radio does not."""

import ctypes
import threading
from typing import Any

from . import native

_ALREADY_LOCKED = 0
_thread = threading.local()
# For each block, its C++ side and how many hold that when no flowgraph does.
_held: dict[Any, tuple[Any, int]] = {}


def owners(inner: Any) -> int:
    return int(native.module.owners(inner))


def hold(block: Any, inner: Any, owners_alone: int) -> None:
    _held[block] = inner, owners_alone


def held() -> list[Any]:
    return list(_held)


def keep_thread_state() -> None:
    """From a thread of C++'s. Python otherwise builds and destroys one for each of its calls."""
    if not getattr(_thread, "is_kept", False):
        ctypes.pythonapi.PyGILState_Ensure()
        _thread.is_kept = True


def release_thread_state() -> None:
    if getattr(_thread, "is_kept", False):
        _thread.is_kept = False
        ctypes.pythonapi.PyGILState_Release(_ALREADY_LOCKED)


def sweep() -> None:
    """Let go of the blocks whose flowgraphs are gone. Called whenever a block is made."""
    for block, (inner, alone) in list(_held.items()):
        if owners(inner) <= alone:
            _held.pop(block, None)
