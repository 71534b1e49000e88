# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a Gold pilot over the whole band, and listens to it."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr

from ...blocks.endpoints import FrameSink, connect_antennas
from ...blocks.runtime import lifetime
from ...common import Complex
from ...mac.allocation import allocate
from ...phy.sync.frame_search import loop_delay
from ...phy.waveform import Waveform
from ...radio.node import Node
from ...radio.station import Station
from ...radio.terminal import Terminal
from ...radio.usrp.devices import open_devices
from ...scenario import BS_NAME, Scenario
from ..on_radios import connect_radio
from ..runner import run_flowgraph

FRAMES, _SKIPPED = 8, 2
_TIMEOUT_S = 60
_LEAST_FRAME = 8192  # longer than any radio's delay
_SILENT_DB = 100.0  # of backoff, at which every sample rounds to 0


class Heard(NamedTuple):
    frames: Complex  # [frame, sample], with 1 for full scale
    delay: (
        float | None
    )  # of the loop, which has been taken out of the frames; None if there is none


def lone_node(cell: Scenario, name: str, waveform: Waveform, *, silent: bool) -> Node:
    """A node with this waveform and no control link. A virtual one hears only its own cable."""
    ues, taps = cell.ues, cell.allocation.requested
    if name != BS_NAME:
        own = cell.ue(name)
        radio = replace(own.radio, backoff_db=_SILENT_DB) if silent else own.radio
        ues, taps = (replace(own, taps=1, radio=replace(radio, delay=0.0)),), {name: 1}
    if waveform != cell.waveform:  # which their simulated channels may not fit
        ues = tuple(replace(ue, links=((0, None),)) for ue in ues)
    alone = replace(
        cell,
        allocation=allocate(waveform, taps, guard=cell.allocation.guard * (name == BS_NAME)),
        ues=tuple(replace(ue, targets=(), neighbours={}, background=None) for ue in ues),
        virtual=replace(cell.virtual, overflows=(), underflows=(), late=()),
        hardware=cell.hardware if name == BS_NAME else cell._hardware(name),
        _scene=None,
    )
    if name == BS_NAME:
        return Station(alone, linked=False)
    return Terminal(alone, name, linked=False, sounded=False)


class Loop:
    """An open radio, whose flowgraph starts and stops for each measurement."""

    def __init__(
        self, cell: Scenario, name: str, *, silent: bool = False, awaits_locks: bool = True
    ) -> None:
        waveform = cell.waveform
        if name != BS_NAME:
            symbols = max(16, -(-_LEAST_FRAME // waveform.symbol_samples))
            waveform = replace(
                waveform,
                symbols=symbols,
                pilot="gold",
                scheme="aps",
                root=1,
                ratio=None,
                pilot_every=1,
            )
        node = self.node = lone_node(cell, name, waveform, silent=silent)
        (self.device,) = open_devices([node], awaits_locks=awaits_locks)
        node.level = 1.0
        self._frames: list[Complex] = []
        self._from = 0
        self._top: Any = gr.top_block("loop")
        sink = FrameSink(np.complex64, node.size, self._keep, len(node.antennas))
        connect_antennas(self._top, connect_radio(self._top, node, self.device, 0), sink)

    def __enter__(self) -> "Loop":
        return self

    def __exit__(self, *_: object) -> None:
        """The radio is closed only when nothing holds its blocks."""
        self.node.close()
        del self._top, self.device
        lifetime.sweep()

    def _keep(self, frame: int, samples: Complex) -> None:
        if frame >= self._from and len(self._frames) < FRAMES:
            self._frames.append(samples.reshape(-1, self.node.size))

    @property
    def heard(self) -> Complex:
        """[antenna, frame, sample]: the latest frames."""
        return np.stack(self._frames, axis=1)

    def _collect_anew(self) -> None:
        self._from = _SKIPPED + (self.node.next_frame if isinstance(self.node, Terminal) else 0)
        self._frames = []

    def listen(self, stop: threading.Event, again: Callable[[], bool] = lambda: False) -> Complex:
        """The first antenna's frames. Once it has some, `again` may ask for others in one run."""
        done, deadline = threading.Event(), time.monotonic() + _TIMEOUT_S

        def tick() -> None:
            if stop.is_set():
                raise KeyboardInterrupt
            if time.monotonic() > deadline:
                raise OSError(
                    f"no frames have come in {_TIMEOUT_S} s; check the radio and its cable"
                )
            if len(self._frames) == FRAMES:
                self._collect_anew() if again() else done.set()

        self._collect_anew()
        run_flowgraph(self._top, done, tick, pause=0.005)
        return np.asarray(self.heard[0])

    def measure(self, stop: threading.Event, again: Callable[[], bool] = lambda: False) -> Heard:
        """The delay is found twice, since the framing is exact only once it is roughly known.

        Once it is known, `again` is asked as by `listen`.
        """
        node, found = self.node, list[Any]()

        def refine() -> bool:
            if len(found) < 2:
                found.append(loop_delay(node.waveform, node.cell[node.name], self.heard[0]))
                node.delay += found[-1] or 0
            return found[-1] is not None and (len(found) == 1 or again())

        frames = self.listen(stop, refine)
        return Heard(frames, None if found[-1] is None else node.delay)
