# SPDX-License-Identifier: GPL-3.0-or-later
"""The PMT dictionaries that the blocks exchange."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pmt

from ..dsp import checks
from ..dsp.allocation import Allocation
from ..dsp.checks import InputError
from ..dsp.detection import Detection
from .frame_clock import LAST_FRAME

Fields = dict[str, Any]


def _dictionary(value: object) -> Fields:
    if not isinstance(value, dict):
        raise InputError("it and each of its UEs must be a dictionary")
    return value


def read_ues(message: Any) -> tuple[int | None, list[Fields]]:
    """The frame, if any, and the entries of {frame, ues: [{name, ...}, ...]}."""
    try:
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


def assignment_message(frame: int, allocation: Allocation) -> Any:
    ues = [asdict(each) for each in allocation]
    return pmt.to_pmt({"refused": list(allocation.refused), "ues": ues, "frame": frame})


def detection_message(
    frame: int, time_s: float, ue: str, detections: Sequence[Detection] | None
) -> Any:
    """One frame's detections; None if its samples were not finite."""
    fields = {
        "frame": pmt.from_long(frame),
        "time_s": pmt.from_double(time_s),
        "ue": pmt.intern(ue),
        "valid": pmt.from_bool(detections is not None),
    }
    for key in Detection._fields:
        column = [getattr(each, key) for each in detections or ()]
        fields[key] = pmt.init_f64vector(len(column), column)
    message = pmt.make_dict()
    for key, value in reversed(fields.items()):  # a dictionary prints its newest entry first
        message = pmt.dict_add(message, pmt.intern(key), value)
    return message


def read_detections(message: Any) -> tuple[int, list[Detection] | None]:
    """The frame and the detections that `detection_message` was given."""

    def field(key: str) -> Any:
        return pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)

    columns = [pmt.f64vector_elements(field(key)) for key in Detection._fields]
    detections = [Detection(*row) for row in zip(*columns, strict=True)]
    return pmt.to_long(field("frame")), detections if pmt.to_bool(field("valid")) else None
