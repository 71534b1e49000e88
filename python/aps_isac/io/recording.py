# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings of complex samples: SigMF, and GNU Radio's raw files."""

import json
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..dsp.arrays import Complex
from ..dsp.checks import InputError
from ..dsp.waveform import Waveform
from .outputs import json_text, make_way, write_whole
from .text import read_text

META, DATA = ".sigmf-meta", ".sigmf-data"
_RAW_TYPES = {".cfile": "cf32_le", ".fc32": "cf32_le", ".cf32": "cf32_le", ".sc16": "ci16_le"}
_DATATYPE = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_MAX_META_BYTES = 64 * 2**20


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The meta and data files of a recording named by either, or by their stem."""
    stem = str(path.with_suffix("") if path.suffix in (META, DATA) else path)
    return Path(stem + META), Path(stem + DATA)


@dataclass(frozen=True)
class Recording:
    """One channel of complex samples in a file, which is read a piece at a time."""

    path: Path
    part: np.dtype[Any]  # the type of a real or an imaginary part
    header_bytes: int
    samples: int
    frequency_hz: float | None = None  # what the receiver was tuned to, if the file says

    def read(self, start: int, count: int) -> Complex:
        """Samples from `start` on. Integers are scaled to the range -1 to 1."""
        offset = self.header_bytes + 2 * start * self.part.itemsize
        parts = np.fromfile(self.path, self.part, 2 * count, offset=offset)
        if parts.size < 2 * count:
            raise InputError(f"{self.path}: the file became shorter while it was read")
        with np.errstate(over="ignore"):
            values = parts.astype(np.float32, copy=False)
        if self.part.kind != "f":
            values = values / np.float32(2 ** (8 * self.part.itemsize - 1)) - (
                self.part.kind == "u"
            )
        return values.view(np.complex64)


def open_recording(path: Path, waveform: Waveform) -> Recording:
    """A recording at the waveform's rate. One that states no rate is taken to have it."""
    if path.suffix.lower() in _RAW_TYPES:
        return _recording(path, _part_type(path, _RAW_TYPES[path.suffix.lower()]), 0, 0)
    meta, data = sigmf_pair(path)
    if path.suffix != META and path.exists() and not meta.exists():
        raise InputError(
            f"{path}: its format is unknown without {meta.name}; give a SigMF recording, "
            f"or raw samples named {', '.join(_RAW_TYPES)}"
        )
    fields, captures = _read_meta(meta)
    rate = fields.get("core:sample_rate", waveform.sample_rate)
    if type(rate) not in (int, float) or not math.isclose(rate, waveform.sample_rate, rel_tol=1e-7):
        raise InputError(
            f"{meta}: its sample rate is {rate!r} but waveform.sample_rate = "
            f"{waveform.sample_rate!r}; use the scenario that it was recorded with"
        )
    if fields.get("core:num_channels", 1) != 1:
        raise InputError(f"{meta}: core:num_channels is not 1; extract one channel first")
    first_header, *later_headers = [each.get("core:header_bytes", 0) for each in captures] or [0]
    trailer = fields.get("core:trailing_bytes", 0)
    if not all(type(n) is int and n >= 0 for n in (first_header, trailer)):
        raise InputError(f"{meta}: core:header_bytes and core:trailing_bytes must be counts")
    if any(later_headers):
        raise InputError(f"{meta}: only the first capture may have core:header_bytes")
    if isinstance(dataset := fields.get("core:dataset"), str) and not data.exists():
        data = meta.parent / Path(dataset).name
    found = _recording(data, _part_type(meta, fields.get("core:datatype")), first_header, trailer)
    tuned = captures[0].get("core:frequency") if captures else None
    return replace(found, frequency_hz=tuned if type(tuned) in (int, float) else None)


def _read_meta(meta: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    # Plain JSON, because real tools write metadata that the sigmf package's validator refuses.
    text = read_text(meta, "recording", _MAX_META_BYTES)
    try:
        content = json.loads(text)
        return dict(content["global"]), [dict(each) for each in content.get("captures") or []]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{meta}: not SigMF metadata: {error}") from None
    except (KeyError, TypeError):
        raise InputError(f"{meta}: not SigMF metadata: it needs a 'global' object") from None


def _part_type(source: Path, datatype: object) -> np.dtype[Any]:
    match = _DATATYPE.fullmatch(datatype) if isinstance(datatype, str) else None
    if not match:
        raise InputError(f"{source}: core:datatype = {datatype!r} is not a type such as 'cf32_le'")
    if match[1] == "r":
        raise InputError(f"{source}: its samples are real ({datatype}); record complex baseband")
    return np.dtype(f"{'>' if match[3] == '_be' else '<'}{match[2][0]}{int(match[2][1:]) // 8}")


def _recording(path: Path, part: np.dtype[Any], header_bytes: int, trailer_bytes: int) -> Recording:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file; save the samples to one first")
        with path.open("rb") as file:
            size = file.seek(0, 2) - header_bytes - trailer_bytes
    except OSError as error:
        raise InputError(f"{path}: cannot read the samples: {error.strerror}") from None
    return Recording(path, part, header_bytes, max(0, size) // (2 * part.itemsize))


class RecordingWriter:
    """Writes a SigMF recording as `cf32_le`. The metadata comes first, so any part of it opens."""

    def __init__(self, path: Path, waveform: Waveform, description: str, *, force: bool) -> None:
        if path.is_dir() or path.suffix.lower() in _RAW_TYPES:
            raise InputError(f"{path}: a recording is written as SigMF; name it X{META}")
        self.meta, self.data = sigmf_pair(path)
        make_way([self.meta, self.data], force=force)
        fields = {
            "core:datatype": "cf32_le",
            "core:sample_rate": waveform.sample_rate,
            "core:version": "1.0.0",
            "core:description": description,
            "core:recorder": f"gr-aps-isac {__version__}",
        }
        capture = {"core:sample_start": 0, "core:frequency": waveform.carrier}
        content = {"global": fields, "captures": [capture], "annotations": []}
        write_whole(self.meta, json_text(content))
        self._file = self.data.open("xb")

    def write(self, samples: Complex) -> None:
        self._file.write(samples.astype("<c8", copy=False).data)

    def close(self) -> None:
        self._file.close()
