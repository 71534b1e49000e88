# SPDX-License-Identifier: GPL-3.0-or-later
"""Loads the virtual USRP into UHD, and gives it a scenario's air."""

import atexit
import ctypes
import functools
from ctypes import POINTER, c_char_p, c_double, c_int64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from ..blocks.runtime import lifetime, native
from ..common import Complex, InputError, SettingError
from ..scenario import BS_NAME, Scenario
from .air import BS, HISTORY, Air

_Render = ctypes.CFUNCTYPE(c_int64, c_char_p, c_int64, c_int64, c_void_p)
_Fault = ctypes.CFUNCTYPE(c_int64, c_char_p, c_int64, c_int64, POINTER(c_int64))


@functools.cache
def _library() -> Any:
    path = Path(native.module.__file__).with_name("uhd_modules") / "libvirtual_usrp.so"
    if not path.exists():
        raise InputError(
            "this copy was built without the virtual USRP; install libuhd-dev and rebuild"
        )
    library = ctypes.PyDLL(str(path))  # its calls are brief, and giving up Python's lock is not
    library.aps_isac_set_air.argtypes = c_void_p, c_void_p, c_int64, c_int64
    library.aps_isac_set_clock.argtypes = c_char_p, c_double, c_int64, c_double
    library.aps_isac_origin.argtypes = c_char_p, POINTER(c_double)
    library.aps_isac_origin.restype = c_int64
    library.aps_isac_read.argtypes = c_char_p, c_int64, c_int64, c_void_p
    atexit.register(library.aps_isac_set_air, None, None, 0, 0)
    return library


class VirtualAir:
    """Makes `type=virtual` devices share a scenario's air. The one made last holds.

    Make it before the devices, and give each the arguments from `device`.

    Attributes:
        failure: What the air raised, after which the receivers hear silence.
    """

    _current: "VirtualAir | None" = None
    _generation = 0

    def __init__(self, cell: Scenario) -> None:
        if not isinstance(cell, Scenario):
            raise SettingError("cell", cell, "give Scenario.load(path)")
        # UHD reuses a device that is still open, so each air's radios have names of their own.
        VirtualAir._generation += 1
        self._names = [f"{n}.{self._generation}".encode() for n in range(len(cell) + 1)]
        self._library, self.air = _library(), Air(cell, self._read, self._origin)
        self.failure: Exception | None = None
        self._callbacks = _Render(self._render), _Fault(self._fault)
        stalls = cell.virtual.underflows or cell.virtual.late
        history = HISTORY + int(cell.virtual.loop_delay)
        self._library.aps_isac_set_air(
            self._callbacks[0], self._callbacks[1] if stalls else None, self.air.block, history
        )
        VirtualAir._current = self
        for name, clock in zip(self._names, self.air.clocks, strict=True):
            self._library.aps_isac_set_clock(name, *clock)

    def __str__(self) -> str:
        return "virtual air"

    def number(self, node: str) -> int:
        return BS if node == BS_NAME else self.air.cell.allocation.position(node) + 1

    def device(self, node: str) -> str:
        """UHD's arguments for the radio of "bs", or of a UE by its name."""
        return f"type=virtual,node={self._names[self.number(node)].decode()}"

    def _read(self, radio: int, first: int, count: int) -> Complex:
        samples = np.empty(count, np.complex64)
        self._library.aps_isac_read(self._names[radio], first, count, samples.ctypes.data)
        return samples

    def _origin(self, radio: int) -> tuple[int, float]:
        fraction = c_double()
        return self._library.aps_isac_origin(self._names[radio], fraction), fraction.value

    def _render(self, name: bytes, first: int, most: int, out: int) -> int:
        lifetime.keep_thread_state()
        if name not in self._names or self.failure:
            return most
        try:
            heard = self.air.hear(self._names.index(name), first, most)
        except Exception as error:
            self.failure = error
            return most
        if isinstance(heard, int):
            return -heard
        heard = np.ascontiguousarray(heard, np.complex64)
        ctypes.memmove(out, heard.ctypes.data, heard.nbytes)
        return heard.size

    def _fault(self, name: bytes, first: int, count: int, stall: Any) -> int:
        lifetime.keep_thread_state()
        if name in self._names and (found := self.air.stall(self._names.index(name), first, count)):
            stall[0] = found[1]
            return found[0]
        return -1
