# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps blocks alive for as long as a flowgraph holds them, which GNU Radio does not."""

from typing import Any

from . import native

# For each block, its C++ side and how many hold that when no flowgraph does.
_held: dict[Any, tuple[Any, int]] = {}


def owners(inner: Any) -> int:
    return int(native.module.owners(inner))


def hold(block: Any, inner: Any, owners_alone: int) -> None:
    _held[block] = inner, owners_alone


def held() -> list[Any]:
    return list(_held)


def sweep() -> None:
    """Let go of the blocks whose flowgraphs are gone. Called whenever a block is made."""
    for block, (inner, alone) in list(_held.items()):
        if owners(inner) <= alone:
            _held.pop(block, None)
