# SPDX-License-Identifier: GPL-3.0-or-later
"""A run's folder of results, written as they come."""

import csv
import io
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Complex
from ..dsp.detection import Detection
from ..dsp.separation import impulse_response
from .outputs import json_text, make_way, spreadsheet_text, write_whole
from .scenario import Scenario
from .summary import FORMAT, REPORT, SUMMARY, Summary

CSI, DETECTIONS = "csi.h5", "detections.csv"
_COLUMNS = ("frame", "time_s", "ue", "range_m", "velocity_mps", "snr_db", "track")
_FLUSH_SECONDS = 0.5
_CHUNK_BYTES = 2**18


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


class _CsiFile:
    """Appends to `csi.h5` a chunk at a time, since each write to HDF5 has a high fixed cost."""

    def __init__(self, path: Path, cell: Scenario) -> None:
        self._waveform = waveform = cell.waveform
        self._taps = max(ue.taps for ue in cell.ues)
        self._guard = _GuardedFile(path, "x+")
        self._file = h5py.File(self._guard, "w", rdcc_nbytes=0)
        self._file.attrs["format"] = FORMAT
        self._file.attrs["sample_rate_hz"] = waveform.sample_rate
        self._file.attrs["spacing_hz"] = waveform.spacing_hz
        self._file.attrs["frame_duration_s"] = waveform.frame_duration_s
        self._file["subcarrier"] = waveform.active_k
        self._file["ue"] = np.array([ue.name for ue in cell.ues], h5py.string_dtype())
        ues = len(cell.ues)
        self._batch = max(1, _CHUNK_BYTES // (8 * ues * waveform.active_count))
        self._add_series("frame", (), np.int64)
        self._add_series("cfr", (ues, waveform.active_count), np.complex64)
        self._add_series("cir", (ues, self._taps), np.complex64)
        self._waiting: list[tuple[int, Complex]] = []

    def _add_series(self, name: str, shape: tuple[int, ...], dtype: Any) -> None:
        chunk = (self._batch, *shape) if shape else (4096,)
        self._file.create_dataset(name, (0, *shape), dtype, maxshape=(None, *shape), chunks=chunk)

    def add(self, frame: int, cfr: Complex) -> None:
        self._waiting.append((frame, cfr))
        if len(self._waiting) == self._batch:
            self._write()

    def _write(self) -> None:
        if not self._waiting:
            return
        frames, responses = zip(*self._waiting, strict=True)
        self._waiting = []
        cfr = np.stack(responses)
        cir = impulse_response(self._waveform, cfr.reshape(-1, cfr.shape[-1]), self._taps)
        self._append("cfr", cfr)
        self._append("cir", cir.reshape(len(cfr), -1, self._taps))
        self._append("frame", np.array(frames))

    def _append(self, name: str, rows: NDArray[Any]) -> None:
        dataset = self._file[name]
        dataset.resize(len(dataset) + len(rows), axis=0)
        dataset[-len(rows) :] = rows

    def flush(self) -> None:
        self._write()
        self._file.flush()
        self._guard.check()

    def close(self) -> None:
        try:
            self._write()
        finally:
            self._file.close()
            self._guard.close()
        self._guard.check()


class ResultFolder:
    """The four result files. Earlier ones are refused, or with `force` replaced."""

    def __init__(self, path: Path, cell: Scenario, *, force: bool) -> None:
        make_way([path / name for name in (SUMMARY, CSI, DETECTIONS, REPORT)], force=force)
        self.path = path
        self._frame_duration_s = cell.waveform.frame_duration_s
        self._table = (path / DETECTIONS).open("x", encoding="utf-8", newline="")
        self._rows = csv.writer(self._table, lineterminator="\n")
        self._rows.writerow(_COLUMNS)
        self._csi = _CsiFile(path / CSI, cell)
        self._flush()

    def add_frame(
        self, frame: int, cfr: Complex | None, detections: Mapping[str, Sequence[Detection]]
    ) -> None:
        """Append one frame: every UE's CFR, if the base station ran, and each radar's targets."""
        if cfr is not None:
            self._csi.add(frame, cfr)
        time_s = f"{frame * self._frame_duration_s:.9f}"
        for ue, found in detections.items():
            for range_m, velocity_mps, snr_db in sorted(found):
                numbers = f"{range_m:.4f}", f"{velocity_mps:.4f}", f"{snr_db:.2f}"
                self._rows.writerow((frame, time_s, spreadsheet_text(ue), *numbers, ""))
        if time.monotonic() > self._flush_at:
            self._flush()

    def _flush(self) -> None:
        self._table.flush()
        self._csi.flush()
        self._flush_at = time.monotonic() + _FLUSH_SECONDS

    def close(self) -> None:
        """Finish the two files that grow. The summary and the report can still be written."""
        try:
            self._csi.close()
        finally:
            self._table.close()

    def write_summary(self, summary: Summary) -> None:
        write_whole(self.path / SUMMARY, json_text(summary))

    def write_report(self, html: str) -> None:
        write_whole(self.path / REPORT, html)
