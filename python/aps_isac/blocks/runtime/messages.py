# SPDX-License-Identifier: GPL-3.0-or-later
"""The PMT dictionaries that the blocks exchange. `lib/runtime/messages/` makes the receivers'."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pmt

from ...common import InputError, Real, checks
from ...mac.byte_stream import Receipt
from ...mac.grants import Change, Grant
from ...phy.radar.detector import Detection
from ...phy.radar.radar_chain import RadarReport
from ...phy.uplink.ue_status import STATUS_FIELDS, Status
from ...phy.waveform import Assignment
from .frame_counter import LAST_FRAME
from .link_messages import columns, field, link_entries

ASSIGN = pmt.intern("assign")
Fields = dict[str, Any]
ASSIGNED = ("name", "shift", "taps", "slot")
_OF_DATA = pmt.intern("grants"), pmt.intern("receipts")
_MEASURED = ("range_m", "velocity_mps", "snr_db")


def _dictionary(value: object) -> Fields:
    if not isinstance(value, dict):
        raise InputError("it and each of its UEs must be a dictionary")
    return value


def read_ues(message: Any) -> tuple[int | None, list[Fields]]:
    """The frame, if any, and the entries of {frame, ues: [{name, ...}, ...]}."""
    try:
        for key in _OF_DATA if pmt.is_dict(message) else ():  # which are slow to convert
            message = pmt.dict_delete(message, key)
        content = _dictionary(pmt.to_python(message))
    except (TypeError, ValueError, RuntimeError):
        raise InputError("it and each of its UEs must be a dictionary") from None
    frame, entries = content.get("frame"), content.get("ues")
    if frame is not None and not (type(frame) is int and 0 <= frame <= LAST_FRAME):
        raise InputError("'frame' must be a whole number from 0")
    if not isinstance(entries, list | tuple):
        raise InputError("'ues' must be a list")
    if not all(isinstance(_dictionary(entry).get("name"), str) for entry in entries):
        raise InputError("each UE needs a 'name'")
    return frame, list(entries)


def check_keys(entry: Fields, known: Sequence[str]) -> None:
    for key in entry:
        if key not in known:
            raise InputError(f"a UE has no {key!r}; {checks.suggestion(str(key), known)}")


def assignment_message(
    frame: int,
    ues: Sequence[Assignment],
    refused: Sequence[str] = (),
    grants: Mapping[str, Grant] | None = None,
    receipts: Mapping[str, Receipt] | None = None,
) -> Any:
    entries = [{key: getattr(each, key) for key in ASSIGNED} for each in ues]
    message = pmt.to_pmt({"refused": list(refused), "ues": entries, "frame": frame})
    for key, value in link_entries(grants or {}, receipts or {}).items():
        message = pmt.dict_add(message, pmt.intern(key), value)
    return message


def change_message(change: Change) -> Any:
    return assignment_message(change.frame, change.ues, grants=change.grants)


def read_status(message: Any, ues: int) -> tuple[int, Status]:
    """The frame and the status in the message of a base station that has so many UEs."""
    try:
        rows = np.array(columns(message, STATUS_FIELDS))
        frame, status = pmt.to_long(field(message, "frame")), Status(*rows)
    except (TypeError, ValueError, RuntimeError):
        raise InputError("it is not a base station's status") from None
    if len(status.taps) != ues:
        raise InputError(f"it is about {len(status.taps)} UEs, and the cell has {ues}")
    return frame, status


def read_angles(message: Any, ues: int) -> Real | None:
    """[ue] in degrees, if that status is of several antennas."""
    angles = pmt.dict_ref(message, pmt.intern("angle_deg"), pmt.PMT_NIL)
    fits = pmt.is_f64vector(angles) and pmt.length(angles) == ues
    return np.array(pmt.f64vector_elements(angles)) if fits else None


def motion_message(frame: int, names: Any, scores: Real) -> Any:
    message, motion = pmt.make_dict(), pmt.init_f64vector(len(scores), scores.tolist())
    # A dictionary prints its newest entry first.
    for key, value in (("motion", motion), ("ue", names), ("frame", pmt.from_long(frame))):
        message = pmt.dict_add(message, pmt.intern(key), value)
    return message


def read_detections(message: Any) -> tuple[int, RadarReport]:
    """The frame and the report in a radar's message."""
    try:
        measured = [each.tolist() for each in columns(message, _MEASURED)]
        tracks = pmt.u32vector_elements(field(message, "track"))
        has_angles = pmt.dict_has_key(message, pmt.intern("angle_deg"))
        angles = [each.tolist() for each in columns(message, ["angle_deg"] * has_angles)]
        detections = [Detection(*row) for row in zip(*measured, tracks, *angles, strict=True)]
        flags = (pmt.to_bool(field(message, key)) for key in ("valid", "clipped"))
        return pmt.to_long(field(message, "frame")), RadarReport(detections, *flags)
    except (TypeError, ValueError, RuntimeError):
        raise InputError("it is not a radar's detections") from None
