# SPDX-License-Identifier: GPL-3.0-or-later
"""`csi.h5`, which grows a frame at a time."""

import io
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..dsp.arrays import Complex
from ..dsp.sensing import Sensed, doppler_axis_hz
from ..dsp.separation import impulse_response
from ..dsp.status import Status
from .scenario import Scenario
from .summary import FORMAT

_CHUNK_BYTES, _MOST_ROWS = 2**18, 256


class _GuardedFile(io.FileIO):
    """Hides a failed write from HDF5, which would crash on it, until `check` raises it."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self._failure:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return 0 if self._failure else super().truncate(size)
        except OSError as error:
            self._failure = error
            return 0

    def check(self) -> None:
        if self._failure:
            raise OSError(self._failure.errno, self._failure.strerror, str(self.name))


class _Series:
    """A dataset that is appended to a chunk at a time, since each write has a high fixed cost."""

    def __init__(self, file: Any, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        row_bytes = int(np.prod(shape)) * np.dtype(dtype).itemsize
        chunk = (int(np.clip(_CHUNK_BYTES // row_bytes, 1, _MOST_ROWS)), *shape)
        self._dataset = file.create_dataset(
            name, (0, *shape), dtype, maxshape=(None, *shape), chunks=chunk
        )
        self._waiting, self._count = np.zeros(chunk, dtype), 0

    def add(self, row: ArrayLike) -> None:
        self._waiting[self._count] = row
        self._count += 1
        if self._count == len(self._waiting):
            self.write()

    def write(self) -> None:
        count, self._count = self._count, 0
        if count:
            self._dataset.resize(len(self._dataset) + count, axis=0)
            self._dataset[-count:] = self._waiting[:count]


class CsiFile:
    def __init__(self, path: Path, cell: Scenario) -> None:
        self._waveform = waveform = cell.waveform
        self._taps = taps = cell.max_taps
        self._guard = _GuardedFile(path, "x+")
        self._file = file = h5py.File(self._guard, "w", rdcc_nbytes=0)
        file.attrs["format"] = FORMAT
        file.attrs["sample_rate_hz"] = waveform.sample_rate
        file.attrs["spacing_hz"] = waveform.spacing_hz
        file.attrs["frame_duration_s"] = waveform.frame_duration_s
        file["subcarrier"] = waveform.active_k
        file["ue"] = np.array([ue.name for ue in cell.ues], h5py.string_dtype())
        ues, length = len(cell.ues), cell.sensing_frames
        layout: dict[str, tuple[tuple[int, ...], DTypeLike]] = {
            "frame": ((), np.int64),
            "cfr": ((ues, waveform.active_count), np.complex64),
            "cir": ((ues, taps), np.complex64),
        }
        layout |= {f"status/{key}": ((ues,), np.float32) for key in vars(Status.unknown(0))}
        if length:
            file["sensing/doppler_hz"] = doppler_axis_hz(length, waveform.frame_duration_s)
            layout |= {
                "sensing/frame": ((), np.int64),
                "sensing/map": ((ues, length, taps), np.float32),
                "sensing/spectrogram": ((ues, length), np.float32),
                "sensing/motion": ((ues,), np.float32),
            }
        self._series = {name: _Series(file, name, *kind) for name, kind in layout.items()}

    def add(self, frame: int, cfr: Complex, status: Status, sensed: Sensed | None) -> None:
        rows: dict[str, Any] = {
            "frame": frame,
            "cfr": cfr,
            "cir": impulse_response(self._waveform, cfr, self._taps),
        }
        rows |= {f"status/{key}": values for key, values in vars(status).items()}
        if sensed:
            rows |= {
                "sensing/frame": frame,
                "sensing/map": sensed.maps,
                "sensing/spectrogram": sensed.spectra,
                "sensing/motion": sensed.motion,
            }
        for name, row in rows.items():
            self._series[name].add(row)

    def flush(self) -> None:
        for series in self._series.values():
            series.write()
        self._file.flush()
        self._guard.check()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._file.close()
            self._guard.close()
        self._guard.check()
