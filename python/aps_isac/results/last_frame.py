# SPDX-License-Identifier: GPL-3.0-or-later
"""`last_frame.h5`: one frame in full, with the radars' maps and the truth where it is known."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..common import Complex, Real
from ..io.outputs import write_whole
from ..phy.radar.detector import Detection, as_detections, detection_fields
from ..phy.uplink.separator import impulse_response
from ..phy.uplink.ue_status import Status
from ..scenario import Scenario
from .summary import FORMAT, LAST_FRAME


class RadarFrame(NamedTuple):
    power: Real  # [velocity, range]
    detections: Sequence[Detection]
    targets: Sequence[tuple[float, float]] | None  # the true range and velocity of each
    target_angles_deg: Sequence[float] | None = None


def write_last_frame(
    folder: Path,
    cell: Scenario,
    number: int,
    cfr: Complex | None,
    status: Status | None,
    radars: Mapping[str, RadarFrame],
    *,
    true_cfr: Complex | None,
    symbols: Complex | None = None,
    cfr_antennas: Complex | None = None,
    angles: Mapping[str, Real] | None = None,
) -> None:
    """What `csi.h5` also holds has the same name here, and no frame axis.

    Args:
        cfr: [ue, active subcarrier]. It and `status` are None in a run without a base station.
        symbols: [ue, a few of its equalised data symbols]
    """
    waveform, has_angles = cell.waveform, len(cell.radar_antennas) > 1
    image = io.BytesIO()  # HDF5 would crash on a full disk
    with h5py.File(image, "w") as file:
        file.attrs["format"] = FORMAT
        file["frame"] = number
        file["ue"] = np.array([ue.name for ue in cell.ues], h5py.string_dtype())
        file["subcarrier"] = waveform.active_k
        if cfr is not None and status:
            file["cfr"] = cfr
            file["cir"] = impulse_response(waveform, cfr, cell.max_taps)
            for key, values in {**vars(status), **(angles or {})}.items():
                file[f"status/{key}"] = np.asarray(values, np.float32)
            if true_cfr is not None:
                file["true_cfr"] = np.asarray(true_cfr, np.complex64)
        if cfr_antennas is not None:
            file["cfr_antennas"] = cfr_antennas
        if symbols is not None:
            file["symbols"] = symbols
        for name, radar in radars.items():
            # A UE's name may hold a slash, so it cannot name a group.
            group = file.create_group(f"radar/{cell.allocation.position(name)}")
            group["map"] = radar.power
            group["range_m"] = waveform.range_axis_m(cell.radar.range_padding)
            group["velocity_mps"] = waveform.velocity_axis_mps(cell.radar.velocity_padding)
            rows = np.array(sorted(radar.detections), float).reshape(-1, len(Detection._fields))
            group["detections"] = rows[:, : len(detection_fields(has_angles))]
            if radar.targets is not None:
                group["true_targets"] = np.array(radar.targets, float).reshape(-1, 2)
            if radar.target_angles_deg is not None and has_angles:
                group["true_angles_deg"] = np.array(radar.target_angles_deg, float)
    write_whole(folder / LAST_FRAME, image.getvalue())


def read_radar(file: Any, position: int) -> RadarFrame:
    group = file[f"radar/{position}"]
    found = as_detections(group["detections"][:])
    targets = [(r, v) for r, v in group["true_targets"][:]] if "true_targets" in group else None
    angles = group["true_angles_deg"][:].tolist() if "true_angles_deg" in group else None
    return RadarFrame(group["map"][:, :], found, targets, angles)
