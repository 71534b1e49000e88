# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's loop delay and its antennas' calibration, kept under the XDG data folder."""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

from ..common import InputError, checks
from ..io.inputs import read_text
from ..io.outputs import json_text, make_way, write_whole
from ..phy.antennas.calibration import Calibration

FORMAT = 1


class Identity(NamedTuple):
    """What a loop delay depends on."""

    model: str
    serial: str
    channel: int
    sample_rate_hz: float
    master_clock_hz: float


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:12]


def calibration_path(identity: Identity) -> Path:
    home = Path(os.environ.get("XDG_DATA_HOME", ""))
    home = home if home.is_absolute() else Path.home() / ".local/share"
    radio, clocks = _digest(*identity[:3]), _digest(*(round(hz) for hz in identity[3:]))
    return home / "aps-isac/calibration" / f"{radio}-{clocks}.json"


def store(identity: Identity, delay: float) -> Path:
    path = calibration_path(identity)
    make_way([path], force=True)
    write_whole(path, json_text({"format": FORMAT, **identity._asdict(), "loop_delay": delay}))
    return path


def load(identity: Identity) -> float | None:
    if not (path := calibration_path(identity)).exists():
        return None
    try:
        content = json.loads(read_text(path, "calibration", 4096))
        checks.whole("format", content["format"], FORMAT, FORMAT)
        return checks.real("loop_delay", content["loop_delay"], -1e3, 1e6)
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise InputError(
            f"{path}: not a calibration ({error}); run `aps-isac calibrate` again"
        ) from None


def antennas_path(identity: Identity, antennas: int, carrier_hz: float) -> Path:
    radio = _digest(*identity[:3], antennas)
    return calibration_path(identity).parent / "antennas" / f"{radio}-{round(carrier_hz)}.json"


def store_antennas(path: Path, found: Calibration, *, force: bool) -> None:
    make_way([path], force=force)
    write_whole(path, json_text(found.table()))


def why_none(identity: Identity) -> str:
    path = calibration_path(identity)
    if any(path.parent.glob(f"{path.name.split('-')[0]}-*.json")):
        return "its calibration is for another sample rate or master clock, and is not used"
    return "it has no calibration"
