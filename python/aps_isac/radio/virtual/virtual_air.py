# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives the virtual USRPs of a process a scenario's air."""

import ctypes
import itertools
import threading
import time
import weakref
from typing import ClassVar

import numpy as np

from ...blocks.runtime import lifetime
from ...common import SettingError
from ...scenario import BS_NAME, Scenario
from .air import BS, HISTORY, Air
from .library import PRESENT, Radios, Render, Surroundings, library

ARGUMENTS = (
    *("type", "node", "model", "air", "realtime", "pps", "ref", "gps", "lo_lock", "link_rate"),
    *("master_clock_rate", "num_send_frames", "num_recv_frames"),
)
_cells = itertools.count(1)
_airs: "weakref.WeakValueDictionary[int, VirtualAir]" = weakref.WeakValueDictionary()


def _render(radio_id: int, first: int, lag: float, most: int, channels: int, out: int) -> int:
    lifetime.keep_thread_state()
    cell, radio = divmod(radio_id, Radios.NUMBERS)
    if (own := _airs.get(cell)) is None or own.failure:
        return most
    try:
        heard = np.ascontiguousarray(own.air.hear(radio, first, lag, most), np.complex64)
    except Exception as error:
        own.failure = error
        return most
    for channel, row in enumerate(heard[:channels]):  # any others have no antenna, and stay 0
        ctypes.memmove(out + channel * most * row.itemsize, row.ctypes.data, row.nbytes)
    return int(heard.shape[1])


_RENDER = Render(_render)


class VirtualAir:
    """Makes `type=virtual` devices share a scenario's air.

    Make it before the devices, and give each the arguments from `device`. `radio_source` and
    `radio_sink` do all that by themselves.

    Attributes:
        failure: What the air raised, after which the receivers hear silence.
    """

    _current: ClassVar["VirtualAir | None"] = None

    def __init__(self, cell: Scenario) -> None:
        if not isinstance(cell, Scenario):
            raise SettingError("cell", cell, "give Scenario.load(path)")
        self.air = Air(cell, Radios(next(_cells)))
        self.failure: Exception | None = None
        self._given: dict[str, str] = {}
        VirtualAir._current = _airs[self.air.radios.cell] = self

    def __str__(self) -> str:
        return "virtual air"

    def number(self, node: str) -> int:
        return BS if node == BS_NAME else self.air.cell.allocation.position(node) + 1

    def device(self, node: str) -> str:
        """UHD's arguments for the radio of "bs", or of a UE by its name."""
        air, radio = self.air, self.number(node)
        virtual, radio_id = air.cell.virtual, air.radios.id(radio)
        history = HISTORY + int(virtual.loop_delay + (virtual.delay_jitter or 0))
        about = radio_id, air.radios.cell, radio, air.block, history, *air.clocks[radio]
        library().aps_isac_prepare(Surroundings(_RENDER, *about, *air.nominal_gains_db[radio]))
        own = air.settings[radio].device if air.settings[radio].is_virtual else "type=virtual"
        self._given[node] = f"{own},node=scenario.{radio_id}"
        return self._given[node]


def air_for(cell: Scenario, node: str) -> VirtualAir:
    """The one made last, if it is this scenario's and the node is not in it yet, or a new one."""
    current = VirtualAir._current
    is_free = current and current.air.cell is cell and node not in current._given
    return current if current and is_free else VirtualAir(cell)


def device_given(cell: Scenario, node: str) -> str | None:
    """What the air made last has handed out for a node of this scenario."""
    current = VirtualAir._current
    return current._given.get(node) if current and current.air.cell is cell else None


def await_company(air: Air, radio: int, seconds: float, stop: threading.Event) -> None:
    """So that two programs that are started together begin together, however slowly one loads."""
    deadline = time.monotonic() + seconds
    others = [other for other in range(len(air.clocks)) if other != radio]
    while time.monotonic() < deadline and not stop.is_set():
        if any(air.radios.look(radio, other)[0] == PRESENT for other in others):
            return
        time.sleep(0.02)
