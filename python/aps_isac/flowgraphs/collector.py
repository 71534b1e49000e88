# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins what the receivers' threads deliver into whole frames, in order."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.endpoints import connect_antennas
from ..blocks.hierarchical import bs_receiver, ue_radar
from ..blocks.runtime.link_messages import summed_by_ue
from ..blocks.runtime.python_block import vector
from ..blocks.runtime.result_store import ResultStore, StoredFrames
from ..fusion.measurements import as_rows
from ..phy.antennas import Antennas
from ..phy.frontend.quality import QUALITY_FIELDS
from ..phy.radar.detector import DetectionTable, detection_fields
from ..phy.uplink.separator import impulse_response
from ..phy.uplink.ue_status import ANGLE_FIELDS, STATUS_FIELDS, Status
from ..radio.station import Station
from ..scenario import Scenario
from .frames import Batch
from .monitors.link import LINK_FIELDS

_OF_PATHS = "cover", "path_m", "path_rate_mps", "path_snr_db"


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
        has_paths: It has a radar that reports its neighbours' paths.
    """

    def __init__(self, top: Any, cell: Scenario, impl: str) -> None:
        self.is_discarded: Callable[[int], bool] | None = None
        self.judge: Station | None = None
        self.decodes = self.has_paths = False
        self._top, self._cell, self._impl = top, cell, impl
        self._inlets: list[_Inlet] = []
        self._receivers: dict[str | None, Any] = {}
        self._said: list[str] = []
        self._decoded: list[StoredFrames] = []

    def add_base_station(self, source: Any, antennas: Antennas, *, live: bool = False) -> Any:
        cell, count, antennas = self._cell, len(antennas), _unwarned(antennas)
        receiver = bs_receiver(cell, output="frame", live=live, antennas=antennas, impl=self._impl)
        row = vector(np.complex64, cell.waveform.active_count)
        keys = [*STATUS_FIELDS, *QUALITY_FIELDS, *LINK_FIELDS * cell.waveform.has_data]
        store = ResultStore(row, len(cell), [*keys, *ANGLE_FIELDS * (count > 1)])
        connect_antennas(self._top, source, receiver)
        self._add(receiver, "status", store, partial(_enter_channels, cell, count))
        self.decodes = cell.waveform.has_data
        if self.decodes:
            self._inlets[-1].on_arrival = self._decoded.append
        for port in range(1, count):
            store = ResultStore(row, len(cell), ["frame"])
            self._add(receiver, "status", store, partial(_enter_antenna, port), port)
        return self._heed(None, receiver)

    def add_radar(self, source: Any, ue: str, antennas: Antennas, sender: Any = None) -> Any:
        """With data, the `sent` port of the `sender` tells it of that, or else that of `source`."""
        radar = ue_radar(self._cell, ue, antennas=_unwarned(antennas), impl=self._impl)
        if self._cell.waveform.has_data:
            self._top.msg_connect(sender or source, "sent", radar, "sent")
        row, fields = (
            vector(np.float32, radar.range_axis_m.size),
            detection_fields(len(antennas) > 1),
        )
        keys = [*fields, "valid", "clipped", *QUALITY_FIELDS]
        has_paths = radar._reports_paths
        store = ResultStore(
            row, radar.velocity_axis_mps.size, [*keys, *_OF_PATHS * has_paths], 1 + has_paths
        )
        connect_antennas(self._top, source, radar)
        self._add(radar, "detections", store, partial(_enter_radar, self._cell, ue, fields))
        if has_paths:
            self._top.msg_connect(radar, "bistatic", store.block, "in")
            self.has_paths = True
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
        self._add(source, None, store, lambda batch, stored: None)
        for port in range(1, source.output_signature().max_streams()):
            self._top.connect((source, port), blocks.null_sink(gr.sizeof_gr_complex))

    def _add(
        self,
        block: Any,
        port: str | None,
        store: ResultStore,
        enter: Callable[[Batch, StoredFrames], None],
        output: int = 0,
    ) -> None:
        self._top.connect((block, output), store.block)
        if port:
            self._top.msg_connect(block, port, store.block, "in")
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


def _unwarned(antennas: Antennas) -> Antennas:
    """A run says itself what is not calibrated, so its blocks need not."""
    return replace(antennas, calibrated=True)


def _enter_channels(cell: Scenario, antennas: int, batch: Batch, stored: StoredFrames) -> None:
    status = Status(*(stored.columns[key].values.reshape(len(batch), -1) for key in STATUS_FIELDS))
    batch.qualities[None] = {key: stored.columns[key] for key in QUALITY_FIELDS}
    batch.cfr, batch.status = stored.items, status
    if antennas > 1:
        batch.angles = {k: stored.columns[k].values.reshape(len(batch), -1) for k in ANGLE_FIELDS}
        batch.cfr_antennas = np.empty((*batch.cfr.shape[:2], antennas, batch.cfr.shape[2]), "c8")
        _enter_antenna(0, batch, stored)
    if cell.waveform.has_data:
        points = stored.columns["symbols"].values.astype(np.float32).view(np.complex64)
        batch.symbols = points.reshape(*batch.cfr.shape[:2], -1)
        packets = stored.columns["packets"].values.reshape(len(batch), -1)
        batch.received = summed_by_ue(packets, stored.columns["packet_bytes"].values)
    batch.to_cir = partial(impulse_response, cell.waveform, width=cell.max_taps)
    # Under "cb" a UE's response is known only in its block, so one tone of each is looked at.
    tones = batch.cfr[..., :: cell.waveform.active_count // cell.waveform.slots]
    batch.finite &= np.isfinite(tones).any(axis=(1, 2)) | ~status.taps.any(axis=1)


def _enter_antenna(antenna: int, batch: Batch, stored: StoredFrames) -> None:
    if batch.cfr_antennas is not None:
        batch.cfr_antennas[:, :, antenna] = stored.items
        batch.finite |= np.isfinite(stored.items[..., 0]).any(axis=1) & (antenna > 0)


def _enter_radar(
    cell: Scenario, ue: str, fields: Sequence[str], batch: Batch, stored: StoredFrames
) -> None:
    columns = stored.columns
    batch.maps[ue] = stored.items
    batch.qualities[ue] = {key: columns[key] for key in QUALITY_FIELDS}
    batch.detections[ue] = DetectionTable(
        batch.numbers.repeat(columns["track"].counts),
        np.column_stack([columns[key].values for key in fields]),
    )
    if "cover" in columns:
        covers, *measured = (columns[key].values for key in _OF_PATHS)
        frames, own = batch.numbers.repeat(columns["cover"].counts), cell.allocation.position(ue)
        batch.paths.append(
            as_rows(frames, own, covers - 1, *measured, np.nan)
        )  # covers count from 1
    batch.finite &= columns["valid"].values > 0
    batch.clipped |= columns["clipped"].values > 0
