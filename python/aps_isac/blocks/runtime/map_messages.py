# SPDX-License-Identifier: GPL-3.0-or-later
"""What fusion takes from the radars, and what it publishes."""

from typing import Any

import numpy as np
import pmt

from ...common import InputError, Real
from ...fusion.measurements import as_rows, own_echoes
from ...io.tables import Table, as_table
from ...mac.allocation import Allocation
from ...results.scene.stored import OF_LAST
from .link_messages import columns, dictionary, field

_WRONG = TypeError, ValueError, RuntimeError


def _columns(message: Any, *keys: str) -> list[Real]:
    values = columns(message, keys)
    if len({each.size for each in values}) > 1:
        raise ValueError
    return values


def read_measurements(message: Any, cell: Allocation) -> tuple[int, int, Real, bool]:
    """Its radar, its frame, its rows, and whether those are the radar's own echoes."""
    try:
        frame = pmt.to_long(field(message, "frame"))
        radar = cell.position(pmt.symbol_to_string(field(message, "ue")))
        if pmt.dict_has_key(message, pmt.intern("sender")):
            senders = [cell.position(each) for each in pmt.to_python(field(message, "sender"))]
            values = _columns(message, "path_m", "path_rate_mps", "path_snr_db")
            return radar, frame, as_rows(frame, radar, senders, *values, np.nan), False
        angles = ["angle_deg"] * pmt.dict_has_key(message, pmt.intern("angle_deg"))
        values = _columns(message, "range_m", "velocity_mps", "snr_db", *angles)
        return radar, frame, own_echoes(frame, radar, *values), True
    except InputError:
        raise
    except _WRONG:
        raise InputError("it is neither a radar's detections nor its bistatic paths") from None


def tracks_message(frame: int, time_s: float, tracks: Table) -> Any:
    entries = {"frame": pmt.from_long(frame), "time_s": pmt.from_double(time_s)}
    entries["track"] = pmt.init_u32vector(len(tracks), tracks["track"].tolist())
    entries |= {key: pmt.init_f64vector(len(tracks), tracks[key].tolist()) for key in OF_LAST[1:]}
    return dictionary(entries)


def read_tracks(message: Any) -> tuple[int, Table]:
    try:
        values = [
            pmt.u32vector_elements(field(message, "track")),
            *_columns(message, *OF_LAST[1:]),
        ]
        return pmt.to_long(field(message, "frame")), as_table(
            dict(zip(OF_LAST, values, strict=True))
        )
    except _WRONG:
        raise InputError("it is not the tracks of a fusion block") from None
