# SPDX-License-Identifier: GPL-3.0-or-later
"""A folder of results, back in memory."""

import json
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..common import InputError, SettingError, checks
from ..io.inputs import read_text
from ..io.tables import Table, as_table, read_csv
from ..phy.uplink.ue_status import ANGLE_FIELDS, STATUS_FIELDS
from ..phy.waveform import Waveform
from ..results.damage import DAMAGE, check_origin, refusal
from ..results.detections_file import detection_rows
from ..results.folder import CSI, DETECTIONS
from ..results.packets_file import DATA, PACKETS, payload_file
from ..results.scene.files import BISTATIC, TRACKS
from ..results.stored_summary import read_summary, stored_antennas, stored_waveform
from ..results.summary import CHECK, LAST_FRAME, Summary
from .inputs import check_size
from .results import Channels, Radar, Run


def load_results(folder: str | os.PathLike[str], *, frames: slice | None = None) -> Run:
    """What any command wrote with --out, in the form that `simulate` gives.

    Args:
        frames: Such as slice(1000, 2000), to load only those with these numbers.
    """
    if not isinstance(folder, str | os.PathLike):
        raise SettingError("folder", folder, "must be the name of a folder")
    path, wanted = Path(folder), _numbers(frames)
    if (path / CHECK).is_file() and not (path / CSI).exists():
        with _reading(path / CHECK) as file:
            report = json.loads(read_text(file, "report", 2**24))
            return Run(summary=report | {"command": "check"})
    summary = read_summary(path)
    if not summary["complete"]:
        warnings.warn(f"the run in {path} was stopped before the end", stacklevel=2)
    if summary["command"] in ("study", "sweep"):
        names = summary.get("studies", ["sweep"] * summary["complete"])
        tables = {name: read_table(path / f"{Path(name).name}.csv", summary) for name in names}
        return Run(summary=summary, tables=tables)
    of_scene: dict[str, Any] = {}
    for name in (each for each in (BISTATIC, TRACKS) if (path / each).exists()):
        with _reading(path / name) as stored:
            of_scene[stored.stem] = _within(read_table(stored, summary), wanted)
    if summary["command"] == "fuse":
        return Run(summary=summary, **of_scene)
    rows, waveform = read_table(path / DETECTIONS, summary), stored_waveform(summary)
    with _reading(path / DETECTIONS):
        rows = rows if len(rows) else detection_rows({}, 0, "angle_deg" in (rows.dtype.names or ()))
        detections = _within(rows, wanted)
    with _reading(path / CSI) as stored, h5py.File(stored, "r") as file:
        csi = _channels(file, summary, waveform, wanted)
    if csi is not None and (path / PACKETS).exists():
        csi = _with_data(csi, path, summary, wanted)
    radars = _radars(path / LAST_FRAME, summary, rows) if (path / LAST_FRAME).exists() else {}
    return Run(summary=summary, detections=detections, csi=csi, radars=radars, **of_scene)


def _numbers(frames: slice | None) -> range:
    frames = slice(None) if frames is None else frames
    if not isinstance(frames, slice) or frames.step not in (None, 1):
        raise SettingError("frames", frames, "give slice(first, end)")
    ends = frames.start or 0, 2**62 if frames.stop is None else frames.stop
    return range(*(checks.whole("frames", each, 0, 2**62) for each in ends))


def _within(rows: Table, wanted: range) -> Table:
    return np.asarray(rows[(rows["frame"] >= wanted.start) & (rows["frame"] < wanted.stop)])


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except InputError:
        raise
    except DAMAGE as error:
        raise refusal(path, error) from None


def read_table(path: Path, summary: Summary) -> Table:
    with _reading(path):
        check_size(str(path), 2 * path.stat().st_size, "read it in parts, as pandas can")
        return read_csv(path, text=("ue", "sender"), cut_off=not summary["complete"])


def _channels(file: Any, summary: Summary, waveform: Waveform, wanted: range) -> Channels | None:
    names = [ue["name"] for ue in summary["ues"]]
    check_origin(file, names, waveform)
    # A run that was cut off may have left some datasets longer than others.
    series = [file[name] for name in ("frame", "cfr", "cfr_antennas", "nmse_db") if name in file]
    if not (count := min(map(len, (*series, *file["status"].values())))):
        return None
    numbers = file["frame"][:count]
    rows = slice(*np.searchsorted(numbers, [wanted.start, wanted.stop]).tolist())
    antennas = stored_antennas(summary, "bs")
    is_array = len(antennas) > 1
    size = 8 * len(numbers[rows]) * len(names) * len(antennas) * waveform.active_count
    check_size(f"the channels in {file.filename}", size, "pass frames=slice(first, end)")
    unknown = np.full((len(numbers[rows]), len(names)), np.nan, np.float32)
    return Channels(
        frame=numbers[rows],
        cfr_antennas=file["cfr_antennas"][rows] if is_array else file["cfr"][rows][:, :, None],
        status=as_table(
            {key: file["status"][key][rows] for key in STATUS_FIELDS + ANGLE_FIELDS * is_array}
        ),
        nmse_db=file["nmse_db"][rows] if "nmse_db" in file else unknown,
        ue=names,
        warnings=summary["warnings"],
        _waveform=waveform,
        _taps=file["cir"].shape[-1],
        _antennas=antennas,
    )


def _with_data(csi: Channels, folder: Path, summary: Summary, wanted: range) -> Channels:
    """The payloads are whole, whichever frames are wanted."""
    files = {name: payload_file(folder, u) for u, name in enumerate(csi.ue)}
    with _reading(folder / PACKETS):
        rows = _within(read_table(folder / PACKETS, summary), wanted)
    with _reading(folder / DATA):
        size = sum(each.stat().st_size for each in files.values())
        check_size(f"the payloads in {folder / DATA}", size, "read the files themselves")
        return replace(csi, packets=rows, data={ue: e.read_bytes() for ue, e in files.items()})


def _radars(path: Path, summary: Summary, detections: Table) -> dict[str, Radar]:
    with _reading(path), h5py.File(path, "r") as file:
        frame, waveform = int(file["frame"][()]), stored_waveform(summary)
        maps = {
            summary["ues"][u]["name"]: file[f"radar/{u}/map"][:, :]
            for u in sorted(map(int, file.get("radar", ())))
        }
        about = waveform, stored_antennas(summary, "radar")
        return {ue: Radar._of_frame(*about, ue, frame, m, detections) for ue, m in maps.items()}
