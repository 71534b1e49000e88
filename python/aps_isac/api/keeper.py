# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps an experiment's results in memory, as a folder keeps them on disk."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..flowgraphs.experiment import Experiment
from ..flowgraphs.frames import Batch
from ..fusion.tracker import no_tracks
from ..io.tables import Table, as_table
from ..phy.radar.detector import DetectionTable
from ..phy.uplink.ue_status import ANGLE_FIELDS, STATUS_FIELDS
from ..results.detections_file import detection_rows
from ..results.packets_file import Decoded
from .inputs import check_size
from .results import Channels, Radar


class _Rows:
    """Frames in one array that is made beforehand, so that none is ever held twice."""

    def __init__(self, frames: int, shape: tuple[int, ...], dtype: Any) -> None:
        self._array, self._count = np.empty((frames, *shape), dtype), 0

    def add(self, rows: NDArray[Any]) -> None:
        end = self._count + len(rows)
        if end > len(self._array):  # lost samples can leave room for one more frame
            self._array = np.resize(self._array, (end + end // 16, *rows.shape[1:]))
        self._array[self._count : end], self._count = rows, end

    @property
    def filled(self) -> NDArray[Any]:
        return self._array[: self._count]


class Keeper:
    """Refuses at once what would be too large.

    Args:
        frames: How many are to come.
        channels: Whether a base station runs.
        maps_of: The UE whose maps are all kept.
    """

    def __init__(
        self, experiment: Experiment, frames: int, *, channels: bool, maps_of: str | None = None
    ) -> None:
        self._cell = cell = experiment.cell
        ues, waveform, self._maps_of = len(cell), cell.waveform, maps_of
        shape = cell.radar.map_shape(waveform)
        antennas = len(cell.bs_antennas)
        fields = [(key, "f4") for key in STATUS_FIELDS + ANGLE_FIELDS * (antennas > 1)]
        size = channels * ues * (8 * antennas * waveform.active_count + 4 * len(fields))
        size += channels * waveform.data_symbols.size * waveform.active_count  # of payload, at most
        size += bool(maps_of) * 4 * shape[0] * shape[1]
        remedy = "pass maps=False" if maps_of else "use the command, which writes them to disk"
        check_size(f"the results of {frames} frames", frames * size, f"take fewer, or {remedy}")
        self._numbers = _Rows(frames, (), np.int64)
        self._cfr = _Rows(frames * channels, (ues, antennas, waveform.active_count), np.complex64)
        self._status = _Rows(frames * channels, (ues,), fields)
        self._errors = _Rows(frames * channels, (ues,), np.float32)
        self._maps = _Rows(frames * bool(maps_of), shape, np.float32)
        self._tables = defaultdict[str, list[DetectionTable]](list)
        self._decoded: list[Decoded] = []
        self._paths, self._tracks = list[Table](), list[Table]()
        self._plan = experiment.plan
        if mapping := experiment.mapping:
            self._tracks.append(no_tracks(mapping.layout))
            mapping.keepers.append(lambda frame, tracks: self._tracks.append(tracks))
        experiment.keepers.append(self._add)
        experiment.data_keepers.append(self._decoded.append)

    def _add(self, batch: Batch) -> None:
        self._numbers.add(batch.numbers)
        if batch.cfr is not None:
            self._cfr.add(
                batch.cfr_antennas if batch.cfr_antennas is not None else batch.cfr[:, :, None]
            )
            self._status.add(as_table(vars(batch.status) | batch.angles))
            unknown = np.full(batch.cfr.shape[:2], np.nan)
            self._errors.add(unknown if batch.nmse_db is None else batch.nmse_db)
        if self._maps_of:
            self._maps.add(batch.maps[self._maps_of])
        for ue, table in batch.detections.items():
            self._tables[ue].append(table)
        self._paths += [] if batch.bistatic is None else [batch.bistatic]

    def bistatic(self) -> Table | None:
        return np.concatenate(self._paths) if self._paths else None

    def tracks(self) -> Table | None:
        return np.concatenate(self._tracks) if self._tracks else None

    def channels(self, warnings: list[str]) -> Channels:
        tables, payloads = ([each[n] for each in self._decoded] for n in (0, 1))
        data = map(b"".join, zip(*payloads, strict=True))
        return Channels(
            packets=np.concatenate(tables) if tables else None,
            data=dict(zip((ue.name for ue in self._cell), data, strict=False)),
            frame=self._numbers.filled,
            cfr_antennas=self._cfr.filled,
            status=self._status.filled,
            nmse_db=self._errors.filled,
            ue=[ue.name for ue in self._cell],
            warnings=warnings,
            _waveform=self._cell.waveform,
            _taps=self._cell.max_taps,
            _antennas=self._cell.bs_antennas,
        )

    def detections(self) -> Table:
        joined = {
            ue: DetectionTable(*map(np.concatenate, zip(*tables, strict=True)))
            for ue, tables in self._tables.items()
        }
        has_angles = len(self._cell.radar_antennas) > 1
        return detection_rows(joined, self._cell.waveform.frame_duration_s, has_angles)

    def radar(self, ue: str, warnings: list[str]) -> Radar:
        waveform, settings = self._cell.waveform, self._cell.radar
        return Radar(
            ue=ue,
            frame=self._numbers.filled,
            maps=self._maps.filled if self._maps_of else None,
            detections=self.detections(),
            bistatic=self.bistatic(),
            _made=self._plan | {"complete": True},
            range_m=waveform.range_axis_m(settings.range_padding),
            velocity_mps=waveform.velocity_axis_mps(settings.velocity_padding),
            warnings=warnings,
            _waveform=waveform,
            _antennas=self._cell.radar_antennas,
        )
