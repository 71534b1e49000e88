# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks tell each other about data. `lib/runtime/link/` has the other ends."""

import bisect
import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pmt

from ...common import Complex, InputError, Real
from ...mac.byte_stream import Receipt
from ...mac.grants import Grant
from ...mac.link_scheduler import LinkStatus
from ...mac.sender import Sender
from ...phy.waveform import Waveform
from ...phy.waveform.grid import SentData
from . import native

SENT = pmt.intern("sent")
_WRONG = TypeError, ValueError, RuntimeError, IndexError, OverflowError
_NO_DATA = "it is not the status of a base station that decodes this cell's data"
_LINK_FIELDS = "packets", "packet_sequence", "packet_bytes", "gap_places", "gaps"
_MOST_WAITING = 4096
_MOST_KEPT_BYTES = 2**28


def field(message: Any, key: str) -> Any:
    return pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)


def dictionary(entries: Mapping[str, Any]) -> Any:
    """Of PMTs, which prints in this order."""
    message = pmt.make_dict()
    for key, value in reversed(list(entries.items())):
        message = pmt.dcons(pmt.cons(pmt.intern(key), value), message)
    return message


def link_entries(grants: Mapping[str, Grant], receipts: Mapping[str, Receipt]) -> dict[str, Any]:
    """For a message on `assign`, each by the UEs' names."""

    def grant(each: Grant) -> Any:
        edges = pmt.init_s32vector(len(each.edges), each.edges)
        rate = {
            "modulation": pmt.intern(each.modulation),
            "code_rate": pmt.from_double(each.code_rate),
        }
        return dictionary({"subcarriers": edges, **rate})

    def receipt(each: Receipt) -> Any:
        places = [float(place) for gap in each.gaps for place in gap]
        gaps = pmt.init_f64vector(len(places), places)
        return dictionary({"frame": pmt.from_long(each.frame), "gaps": gaps})

    entries = {
        "grants": {name: grant(each) for name, each in grants.items()},
        "receipts": {name: receipt(each) for name, each in receipts.items()},
    }
    return {key: dictionary(each) for key, each in entries.items() if each}


def _wholes(vector: Any) -> list[Any]:
    if pmt.is_s32vector(vector):
        return list(pmt.s32vector_elements(vector))
    if pmt.is_f64vector(vector):
        return [int(each) for each in pmt.f64vector_elements(vector)]
    return [pmt.to_long(pmt.vector_ref(vector, n)) for n in range(pmt.length(vector))]


def _pairs(places: Sequence[int]) -> tuple[tuple[int, int], ...]:
    return tuple(zip(places[::2], places[1::2], strict=True))


def _orders_for(message: Any, name: str) -> tuple[Grant | None, Receipt | None]:
    try:
        grant, receipt = (field(field(message, key), name) for key in ("grants", "receipts"))
        return (
            None
            if pmt.is_null(grant)
            else Grant.read(
                _wholes(field(grant, "subcarriers")),
                pmt.symbol_to_string(field(grant, "modulation")),
                pmt.to_double(field(grant, "code_rate")),
            ),
            None
            if pmt.is_null(receipt)
            else Receipt.read(
                pmt.to_long(field(receipt, "frame")), _pairs(_wholes(field(receipt, "gaps")))
            ),
        )
    except InputError:
        raise
    except _WRONG:
        raise InputError(
            "a grant needs subcarriers, a modulation and a code_rate, "
            "and a receipt a frame and gaps"
        ) from None


class GrantSchedule:
    """The grants and receipts of some senders, which wait for their frames."""

    def __init__(self, senders: Sequence[Sender]) -> None:
        self._senders = senders
        self._waiting: list[tuple[int, list[tuple[Grant | None, Receipt | None]]]] = []

    def expect(self, frame: int, message: Any) -> None:
        orders = [_orders_for(message, each.name) for each in self._senders]
        if len(self._waiting) == _MOST_WAITING:
            raise InputError(f"{_MOST_WAITING} are already waiting")
        if any(map(any, orders)):
            bisect.insort_right(self._waiting, (frame, orders), key=lambda waiting: waiting[0])

    def begin_frame(self, frame: int) -> None:
        while self._waiting and self._waiting[0][0] <= frame:
            for sender, (grant, receipt) in zip(
                self._senders, self._waiting.pop(0)[1], strict=True
            ):
                sender.grant = grant or sender.grant
                if receipt and sender.stream.repeats:
                    sender.stream.confirm(receipt)


def _column(message: Any, key: str, kind: type) -> Any:
    return np.frombuffer(native.module.bytes_of(field(message, key)), kind)


def columns(message: Any, keys: Sequence[str]) -> list[Real]:
    """Its vectors of doubles, in one call: a radio's base station reads thousands a second."""
    return [np.frombuffer(each) for each in native.module.columns_of(message, keys)]


def summed_by_ue(packets: Real, values: Real) -> Real:
    """Of a value for each packet, given the number of packets [..., ue]."""
    owners = np.arange(packets.size).repeat(packets.ravel().astype(int))
    return np.bincount(owners, values, packets.size).astype(float).reshape(packets.shape)


def read_shown(message: Any, ues: int) -> tuple[int, Complex, Real]:
    """A status's frame, and each UE's symbols and the bytes in its good packets."""
    try:
        symbols = _column(message, "symbols", np.complex64).reshape(ues, -1)
        packets, sizes = columns(message, ("packets", "packet_bytes"))
        received = summed_by_ue(packets.reshape(ues), sizes)
        return pmt.to_long(field(message, "frame")), symbols, received
    except _WRONG:
        raise InputError(_NO_DATA) from None


def read_link_status(message: Any, ues: int) -> LinkStatus:
    column = partial(_column, message)
    try:
        frame = pmt.to_long(field(message, "frame"))
        packets, sequences, sizes, places, counts = columns(message, _LINK_FIELDS)
        packets = packets.reshape(ues)
        lost = summed_by_ue(packets, np.isnan(sequences))
        payload_bytes = summed_by_ue(packets, sizes)
        gaps = _pairs([int(each) for each in places.tolist()])
        starts = [0, *itertools.accumulate(int(each) for each in counts.tolist())]
        receipts = [Receipt(frame, gaps[starts[u] : starts[u + 1]]) for u in range(ues)]
        snr = column("subcarrier_snr", np.float32).reshape(ues, -1)
        channels = None
        if pmt.dict_has_key(message, pmt.intern(key := "subcarrier_channels")):
            channels = column(key, np.complex64).reshape(ues, -1, snr.shape[1])
    except _WRONG:
        raise InputError(_NO_DATA) from None
    return LinkStatus(snr, packets, lost, payload_bytes, receipts, channels)


def read_pdu(message: Any) -> bytes:
    if not (pmt.is_pair(message) and pmt.is_u8vector(values := pmt.cdr(message))):
        raise InputError("it is not a PDU of bytes")
    return bytes(native.module.bytes_of(values))


def sent_message(frame: int, ue: str, data: SentData) -> Any:
    symbols = np.ascontiguousarray(data.symbols, np.complex64).reshape(1, -1)
    return dictionary(
        {
            "frame": pmt.from_long(frame),
            "ue": pmt.intern(ue),
            "subcarriers": pmt.init_s32vector(data.k.size, data.k.tolist()),
            "symbols": native.module.complex_vector(symbols),
        }
    )


class SentInbox:
    """What a radar has been told on its `sent` port of frames that are still to come."""

    def __init__(self, waveform: Waveform, ue: str) -> None:
        self._waveform, self._ue = waveform, ue
        self._most = max(4, _MOST_KEPT_BYTES // (8 * waveform.frame_samples))
        self._frames: dict[int, SentData] = {}

    def receive(self, message: Any) -> None:
        try:
            frame, ue = pmt.to_long(field(message, "frame")), field(message, "ue")
            k = np.array(pmt.s32vector_elements(field(message, "subcarriers")), int)
            symbols = _column(message, "symbols", np.complex64)
            data = SentData(k, symbols.reshape(self._waveform.data_symbols.size, k.size))
            is_own = pmt.symbol_to_string(ue) == self._ue and np.isin(k, self._waveform.k).all()
        except _WRONG:
            is_own = False
        if not is_own:
            raise InputError("it is not from this UE's transmitter")
        if len(self._frames) < self._most:
            self._frames[frame] = data

    def take(self, frame: int) -> SentData | None:
        """And forget those before it."""
        found = self._frames.get(frame)
        self._frames = {n: data for n, data in self._frames.items() if n > frame}
        return found
