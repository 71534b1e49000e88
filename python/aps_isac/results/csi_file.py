# SPDX-License-Identifier: GPL-3.0-or-later
"""`csi.h5`, which grows as the run goes on."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..common import Complex, Index, Real
from ..phy.uplink.sensing import Sensed, doppler_axis_hz
from ..phy.uplink.ue_status import ANGLE_FIELDS, STATUS_FIELDS, Status
from ..scenario import Scenario
from .staged_file import StagedFile
from .summary import FORMAT

_CHUNK_BYTES, _MOST_ROWS = 2**18, 256


class _Series:
    """A dataset that is written many rows at a time, since each write has a fixed cost."""

    def __init__(self, file: Any, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        row_bytes = int(np.prod(shape)) * np.dtype(dtype).itemsize
        self._enough_rows = _CHUNK_BYTES // row_bytes
        chunk = (int(np.clip(self._enough_rows, 1, _MOST_ROWS)), *shape)
        self._dataset = file.create_dataset(
            name, (0, *shape), dtype, maxshape=(None, *shape), chunks=chunk
        )
        self._waiting: list[NDArray[Any]] = []
        self._written = self._length = 0

    def add(self, rows: ArrayLike) -> None:
        self._waiting.append(np.asarray(rows))
        self._length += len(self._waiting[-1])
        if self._length - self._written >= self._enough_rows:
            self.write()

    def write(self) -> None:
        if waiting := self._waiting:
            self._dataset.resize(self._length, axis=0)
            self._dataset[self._written :] = np.concatenate(waiting) if waiting[1:] else waiting[0]
            self._waiting, self._written = [], self._length


class CsiFile:
    def __init__(self, path: Path, cell: Scenario) -> None:
        waveform, taps = cell.waveform, cell.max_taps
        self._staged = StagedFile(path)
        self._file = file = h5py.File(self._staged, "w", rdcc_nbytes=0)
        file.attrs["format"] = FORMAT
        file.attrs["complete"] = 0
        file.attrs["sample_rate_hz"] = waveform.sample_rate
        file.attrs["spacing_hz"] = waveform.spacing_hz
        file.attrs["frame_duration_s"] = waveform.frame_duration_s
        file["subcarrier"] = waveform.active_k
        file["ue"] = np.array([ue.name for ue in cell.ues], h5py.string_dtype())
        file["delay_s"] = np.arange(taps) / waveform.sample_rate
        self._frame_duration_s = waveform.frame_duration_s
        ues, length = len(cell.ues), cell.sensing_frames
        layout: dict[str, tuple[tuple[int, ...], DTypeLike]] = {
            "frame": ((), np.int64),
            "time_s": ((), np.float64),
            "cfr": ((ues, waveform.active_count), np.complex64),
            "cir": ((ues, taps), np.complex64),
            "nmse_db": ((ues,), np.float32),
        }
        layout |= {f"status/{key}": ((ues,), np.float32) for key in STATUS_FIELDS}
        if (antennas := len(cell.bs_antennas)) > 1:
            layout["cfr_antennas"] = (ues, antennas, waveform.active_count), np.complex64
            layout |= {f"status/{key}": ((ues,), np.float32) for key in ANGLE_FIELDS}
        if length:
            file["sensing/doppler_hz"] = doppler_axis_hz(length, waveform.frame_duration_s)
            layout |= {
                "sensing/frame": ((), np.int64),
                "sensing/map": ((ues, length, taps), np.float32),
                "sensing/spectrogram": ((ues, length), np.float32),
                "sensing/motion": ((ues,), np.float32),
            }
        self._series = {name: _Series(file, name, *kind) for name, kind in layout.items()}

    def add(
        self, frames: Index, cfr: Complex, cir: Complex, status: Status, nmse_db: Real | None = None
    ) -> None:
        """Append these frames, which are the first axis of the others."""
        rows: dict[str, Any] = {"frame": frames, "cfr": cfr, "cir": cir}
        rows["time_s"] = frames * self._frame_duration_s
        rows["nmse_db"] = np.full(cfr.shape[:2], np.nan, np.float32) if nmse_db is None else nmse_db
        self._append(rows | {f"status/{key}": values for key, values in vars(status).items()})

    def add_antennas(self, cfr: Complex | None, angles: Mapping[str, Real]) -> None:
        """Append what the same frames have more, if there are several antennas."""
        if cfr is not None:
            self._append({"cfr_antennas": cfr} | {f"status/{k}": v for k, v in angles.items()})

    def add_sensed(self, sensed: Mapping[int, Sensed]) -> None:
        """Append intervals, by the frames that end them."""
        if intervals := sensed.values():
            self._append(
                {
                    "sensing/frame": list(sensed),
                    "sensing/map": [each.maps for each in intervals],
                    "sensing/spectrogram": [each.spectra for each in intervals],
                    "sensing/motion": [each.motion for each in intervals],
                }
            )

    def _append(self, rows: Mapping[str, ArrayLike]) -> None:
        for name, values in rows.items():
            self._series[name].add(values)
        self._staged.check()

    def flush(self) -> None:
        """Whatever happens next, the file opens with all that has been added."""
        for series in self._series.values():
            series.write()
        self._file.flush()
        self._staged.commit()

    def close(self, *, complete: bool) -> None:
        with self._staged:
            with self._file:
                self.flush()
                self._file.attrs.modify("complete", int(complete))
            self._staged.commit()
