# SPDX-License-Identifier: GPL-3.0-or-later
"""`last_frame.h5`: one frame in full, with the radars' maps and the truth where it is known."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..common import Complex, Real
from ..io.outputs import write_whole
from ..phy.radar.detector import Detection, as_detections
from ..phy.uplink.separator import impulse_response
from ..phy.uplink.status import Status
from ..scenario import Scenario
from .summary import FORMAT, LAST_FRAME


class RadarFrame(NamedTuple):
    power: Real  # [velocity, range]
    detections: Sequence[Detection]
    targets: Sequence[tuple[float, float]] | None  # the true range and velocity of each


@dataclass(frozen=True, kw_only=True)
class LastFrame:
    """The base station's parts are None in a run without one."""

    number: int
    cfr: Complex | None  # [ue, active subcarrier]
    true_cfr: Complex | None
    status: Status | None
    radars: Mapping[str, RadarFrame]


def write_last_frame(folder: Path, cell: Scenario, frame: LastFrame) -> None:
    """What `csi.h5` also holds has the same name here, and no frame axis."""
    waveform = cell.waveform
    image = io.BytesIO()  # HDF5 would crash on a full disk
    with h5py.File(image, "w") as file:
        file.attrs["format"] = FORMAT
        file["frame"] = frame.number
        file["ue"] = np.array([ue.name for ue in cell.ues], h5py.string_dtype())
        file["subcarrier"] = waveform.active_k
        if frame.cfr is not None and frame.status:
            file["cfr"] = frame.cfr
            file["cir"] = impulse_response(waveform, frame.cfr, cell.max_taps)
            for key, values in vars(frame.status).items():
                file[f"status/{key}"] = np.asarray(values, np.float32)
            if frame.true_cfr is not None:
                file["true_cfr"] = np.asarray(frame.true_cfr, np.complex64)
        for name, radar in frame.radars.items():
            # A UE's name may hold a slash, so it cannot name a group.
            group = file.create_group(f"radar/{cell.allocation.position(name)}")
            group["map"] = radar.power
            group["range_m"] = waveform.range_axis_m(cell.radar.range_padding)
            group["velocity_mps"] = waveform.velocity_axis_mps(cell.radar.velocity_padding)
            group["detections"] = np.array(sorted(radar.detections), float).reshape(-1, 4)
            if radar.targets is not None:
                group["true_targets"] = np.array(radar.targets, float).reshape(-1, 2)
    write_whole(folder / LAST_FRAME, image.getvalue())


def radar_positions(file: Any) -> list[int]:
    """The UEs that have a map in an open file."""
    return sorted(map(int, file.get("radar", ())))


def read_radar(file: Any, position: int) -> RadarFrame:
    group = file[f"radar/{position}"]
    found = as_detections(group["detections"][:])
    targets = [(r, v) for r, v in group["true_targets"][:]] if "true_targets" in group else None
    return RadarFrame(group["map"][:, :], found, targets)
