# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins what the receivers' threads deliver into whole frames, in order."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from ..blocks.hierarchical import bs_receiver, ue_radar
from ..blocks.runtime.link_messages import summed_by_ue
from ..blocks.runtime.python_block import vector
from ..blocks.runtime.result_store import ResultStore, StoredFrames
from ..phy.frontend.quality import QUALITY_FIELDS
from ..phy.radar.detector import Detection, DetectionTable
from ..phy.uplink.separator import impulse_response
from ..phy.uplink.ue_status import STATUS_FIELDS, Status
from ..radio.station import Station
from ..scenario import Scenario
from .frames import Batch
from .monitors.link import LINK_FIELDS


class _Inlet:
    """One receiver's frames that wait for the others', and the way into a batch."""

    def __init__(self, store: ResultStore, enter: Callable[[Batch, StoredFrames], None]) -> None:
        self.store, self.enter = store, enter
        self.waiting = store.take(0)
        self.reached = -1
        self.on_arrival: Callable[[StoredFrames], None] = lambda frames: None

    def fill(self, seconds: float) -> None:
        if len((fresh := self.store.take(seconds)).numbers):
            self.on_arrival(fresh)
        self.waiting = self.waiting.followed_by(fresh)
        self.reached = int(self.waiting.numbers.max(initial=self.reached))


class Collector:
    """Adds receivers to a flowgraph, and gives the frames that all of them have finished.

    Frames wait here only as long as one receiver lags another, which the buffers bound. While
    nobody takes them, the flowgraph waits.

    Attributes:
        judge: A base station on a radio, whose UEs report their faults after the fact.
        decodes: It has a base station that decodes data.
    """

    def __init__(self, top: Any, cell: Scenario, impl: str) -> None:
        self.is_discarded: Callable[[int], bool] | None = None
        self.judge: Station | None = None
        self.decodes = False
        self._top, self._cell, self._impl = top, cell, impl
        self._inlets: list[_Inlet] = []
        self._receivers: dict[str | None, Any] = {}
        self._said: list[str] = []
        self._decoded: list[StoredFrames] = []

    def add_base_station(self, source: Any, *, live: bool = False) -> Any:
        receiver = bs_receiver(self._cell, output="frame", live=live, impl=self._impl)
        row = vector(np.complex64, self._cell.waveform.active_count)
        keys = [*STATUS_FIELDS, *QUALITY_FIELDS, *LINK_FIELDS * self._cell.waveform.has_data]
        store = ResultStore(row, len(self._cell.ues), keys)
        self._add([source, receiver], "status", store, partial(_enter_channels, self._cell))
        self.decodes = self._cell.waveform.has_data
        if self.decodes:
            self._inlets[-1].on_arrival = self._decoded.append
        return self._heed(None, receiver)

    def add_radar(self, source: Any, ue: str, sender: Any = None) -> Any:
        """With data, the `sent` port of the `sender` tells it of that, or else that of `source`."""
        radar = ue_radar(self._cell, ue, impl=self._impl)
        if self._cell.waveform.has_data:
            self._top.msg_connect(sender or source, "sent", radar, "sent")
        row = vector(np.float32, radar.range_axis_m.size)
        keys = [*Detection._fields, "valid", "clipped", *QUALITY_FIELDS]
        store = ResultStore(row, radar.velocity_axis_mps.size, keys)
        self._add([source, radar], "detections", store, partial(_enter_radar, ue))
        return self._heed(ue, radar)

    def _heed(self, ue: str | None, receiver: Any) -> Any:
        receiver._log_errors_only()
        self._receivers[ue] = receiver
        return receiver

    def warnings(self) -> list[str]:
        """What the receivers have said of their signals so far. Several are each named."""
        said = [*self._said]
        for ue, receiver in self._receivers.items():
            name = "the base station" if ue is None else f"the radar of {ue!r}"
            prefix = f"at {name}, " if len(self._receivers) > 1 else ""
            said += [prefix + text for text in receiver.warnings()]
        return said

    def add_frame_counter(self, source: Any) -> None:
        """A UE without a radar, whose dropped frames are dropped from the results too."""
        store = ResultStore(np.dtype(np.complex64), self._cell.waveform.frame_samples, ())
        self._add([source], None, store, lambda batch, stored: None)

    def _add(
        self,
        chain: Sequence[Any],
        port: str | None,
        store: ResultStore,
        enter: Callable[[Batch, StoredFrames], None],
    ) -> None:
        self._top.connect(*chain, store.block)
        if port:
            self._top.msg_connect(chain[-1], port, store.block, "in")
        self._inlets.append(_Inlet(store, enter))

    def take(self, seconds: float) -> Batch:
        """The frames that are whole by now, after a wait of so long at most for more of them."""
        largest_first = sorted(self._inlets, key=lambda inlet: -inlet.store.frame_bytes)
        for inlet in largest_first:  # whose store is the first to be full
            inlet.fill(seconds if inlet is largest_first[0] else 0)
        numbers = reduce(np.intersect1d, (inlet.waiting.numbers for inlet in self._inlets))
        passed: float = min(inlet.reached for inlet in self._inlets)
        if self.judge:
            passed = min(passed, self.judge.undecided_from() - 1)
            if (numbers := numbers[numbers <= passed]).size:
                uplink = self._inlets[0].waiting
                silent = uplink.columns["silent"].values.reshape(len(uplink.numbers), -1) > 0
                silent = silent[np.isin(uplink.numbers, numbers)]
                numbers = numbers[~self.judge.spoilt(numbers, silent)]
        if self.is_discarded:
            numbers = np.array([n for n in numbers.tolist() if not self.is_discarded(n)], np.int64)
        batch = Batch(numbers, np.ones(len(numbers), bool), np.zeros(len(numbers), bool))
        for inlet in self._inlets:
            waiting = inlet.waiting
            if len(batch):
                inlet.enter(batch, waiting.only(np.isin(waiting.numbers, numbers)))
            inlet.waiting = waiting.only(waiting.numbers > passed)
        return batch

    def take_decoded(self) -> list[StoredFrames]:
        """All that the base station has had since the last call, if it decodes data.

        A packet's CRC vouches for it, so it counts even if its frame is left out of the batches.
        """
        taken, self._decoded[:] = self._decoded[:], []
        return taken

    def release(self) -> None:
        """Let go of the flowgraph once it has ended, so that its buffers are freed."""
        self._said = self.warnings()
        self._top, self._inlets, self._receivers, self.judge = None, [], {}, None


def _enter_channels(cell: Scenario, batch: Batch, stored: StoredFrames) -> None:
    status = Status(*(stored.columns[key].values.reshape(len(batch), -1) for key in STATUS_FIELDS))
    batch.qualities[None] = {key: stored.columns[key] for key in QUALITY_FIELDS}
    batch.cfr, batch.status = stored.items, status
    if cell.waveform.has_data:
        points = stored.columns["symbols"].values.astype(np.float32).view(np.complex64)
        batch.symbols = points.reshape(*batch.cfr.shape[:2], -1)
        packets = stored.columns["packets"].values.reshape(len(batch), -1)
        batch.received = summed_by_ue(packets, stored.columns["packet_bytes"].values)
    batch.to_cir = partial(impulse_response, cell.waveform, width=cell.max_taps)
    # Under "cb" a UE's response is known only in its block, so one tone of each is looked at.
    tones = batch.cfr[..., :: cell.waveform.active_count // cell.waveform.slots]
    batch.finite &= np.isfinite(tones).any(axis=(1, 2)) | ~status.taps.any(axis=1)


def _enter_radar(ue: str, batch: Batch, stored: StoredFrames) -> None:
    columns = stored.columns
    batch.maps[ue] = stored.items
    batch.qualities[ue] = {key: columns[key] for key in QUALITY_FIELDS}
    batch.detections[ue] = DetectionTable(
        batch.numbers.repeat(columns["track"].counts),
        np.column_stack([columns[key].values for key in Detection._fields]),
    )
    batch.finite &= columns["valid"].values > 0
    batch.clipped |= columns["clipped"].values > 0
