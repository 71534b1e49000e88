# SPDX-License-Identifier: GPL-3.0-or-later
"""Loads the virtual USRP into UHD, and declares lib/virtual_usrp/scenario_interface.h."""

import ctypes
import enum
import functools
from ctypes import POINTER, c_double, c_int, c_int64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from ...blocks.runtime import native
from ...common import Complex, InputError

Render = ctypes.CFUNCTYPE(c_int64, c_int64, c_int64, c_double, c_int64, c_int64, c_void_p)
ABSENT, DEAD, PRESENT = range(3)


class Fault(enum.IntEnum):
    OVERFLOW = 0
    STALL = 1
    LOST_PACKET = 2


class Surroundings(ctypes.Structure):
    _fields_ = (
        ("render", Render),
        *((name, c_int64) for name in ("id", "cell", "node", "block", "history")),
        ("speed", c_double),
        ("start_seconds", c_int64),
        *((name, c_double) for name in ("start_fraction", "tx_gain_db", "rx_gain_db")),
    )


class RadioState(ctypes.Structure):
    _fields_ = (
        ("origin", c_int64),
        *((name, c_double) for name in ("fraction", "speed", "rate_hz", "tx_gain_db")),
        *((name, c_double) for name in ("rx_gain_db", "tx_hz", "rx_hz", "lo_offset_hz")),
        *((name, c_int64) for name in ("starts", "tunes")),
    )


@functools.cache
def library() -> Any:
    path = Path(native.module.__file__).with_name("uhd_modules") / "libvirtual_usrp.so"
    if not path.exists():
        raise InputError(
            "this copy was built without the virtual USRP; install libuhd-dev and rebuild"
        )
    loaded = ctypes.PyDLL(str(path))  # its calls are brief, and giving up Python's lock is not
    loaded.aps_isac_prepare.argtypes = (POINTER(Surroundings),)
    loaded.aps_isac_look.argtypes = c_int64, c_int64, POINTER(RadioState)
    loaded.aps_isac_read.argtypes = c_int64, c_int64, c_int64, c_int64, c_void_p
    loaded.aps_isac_plant.argtypes = c_int64, c_int, c_int64, c_int64
    return loaded


class Radios:
    """One scenario's virtual USRPs, by their numbers. `own` is always one of this process."""

    NUMBERS = 2**20

    def __init__(self, cell: int) -> None:
        self.cell, self._library = cell, library()

    def id(self, radio: int) -> int:
        return self.cell * self.NUMBERS + radio

    def look(self, own: int, other: int) -> tuple[int, RadioState]:
        """Whether another radio is on the same air, and if so its state."""
        state = RadioState()
        return self._library.aps_isac_look(self.id(own), other, state), state

    def read(self, own: int, other: int, first: int, count: int) -> Complex:
        """What another radio has sent, by its own ticks."""
        samples = np.zeros(count, np.complex64)
        self._library.aps_isac_read(self.id(own), other, first, count, samples.ctypes.data)
        return samples

    def plant(self, own: int, kind: Fault, tick: int, samples: int) -> None:
        self._library.aps_isac_plant(self.id(own), kind, tick, samples)
