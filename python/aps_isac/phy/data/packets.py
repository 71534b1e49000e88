# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame's packets on their way to symbols and back: header, CRC, LDPC code, scrambling and QAM.

    sequence number (4 bytes) | flags and length (2) | payload, and zeros to fill | CRC-32 (4)

The sequence number counts bytes, as TCP's does, so what is lost can be sent again at another rate.
A UE's symbols, in the order of time and then of frequency, are cut into as few equal packets as
there can be. Each is one codeword. It uses 5G NR's code and labels, but is no 5G transport block.
"""

import math
import struct
import zlib
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common import Complex, Real, checks
from ..waveform.sequences import gold_bits
from . import qam
from .ldpc import MAX_MESSAGE_BITS, Bits, Code, code_for, encode
from .ldpc_decoder import decode

_HEADER, _CRC = struct.Struct(">IH"), struct.Struct("<I")
OVERHEAD_BYTES = _HEADER.size + _CRC.size
LOWEST_RATE, HIGHEST_RATE = 0.1, 0.93
_FLAGS = 0x8000, 0x4000, 0x2000
_FIRST_SCRAMBLER = 2**29  # the pilots' and the sounding's states lie elsewhere


class Packet(NamedTuple):
    sequence: int  # the place of its first byte in the UE's stream
    payload: bytes  # none in padding
    repeats: bool = False  # its UE sends again what is lost
    is_oldest: bool = False  # and holds no earlier byte
    is_framed: bool = False  # the stream is one of PDUs


class PacketFormat:
    """One UE's frames of so many symbols, at one rate.

    Args:
        ue: Its position. No other UE's packet passes for its own.

    Attributes:
        count: The packets in a frame; 0 if not even one has room for a byte.
        symbols: Those of a packet.
        payload_bytes: The most that a packet holds.
    """

    def __init__(self, cells: int, modulation: str, code_rate: float, ue: int) -> None:
        self.cells, self.code_rate, self.ue = cells, code_rate, ue
        self.bits = qam.BITS[checks.choice("modulation", modulation, qam.BITS)]
        checks.real("code_rate", code_rate, LOWEST_RATE, HIGHEST_RATE)
        count = math.ceil(cells * self.bits * code_rate / MAX_MESSAGE_BITS)
        self.symbols = cells // max(count, 1)
        self.payload_bytes = max(int(self.symbols * self.bits * code_rate) // 8 - OVERHEAD_BYTES, 0)
        self.count = count if self.payload_bytes else 0

    @cached_property
    def _code(self) -> Code:
        return code_for(8 * (self.payload_bytes + OVERHEAD_BYTES), self.symbols * self.bits)

    @cached_property
    def _scrambler(self) -> Bits:
        """[packet, sent bit], which is added to the codewords."""
        bits = gold_bits(_FIRST_SCRAMBLER + self.ue, self.count * self.symbols * self.bits)
        return bits.reshape(self.count, -1)

    def packed(self, packets: Sequence[Packet]) -> Bits:
        """[packet, byte]"""
        rows = []
        for sequence, payload, *flags in packets:
            field = checks.whole("a payload's bytes", len(payload), 0, self.payload_bytes)
            field += sum(value for value, is_set in zip(_FLAGS, flags, strict=True) if is_set)
            body = _HEADER.pack(sequence % 2**32, field) + payload.ljust(self.payload_bytes, b"\0")
            rows.append(body + _CRC.pack(zlib.crc32(body)))
        return np.frombuffer(b"".join(rows), np.uint8).reshape(self.count, -1)

    def modulate(self, packets: Sequence[Packet]) -> Complex:
        """[cell], with 0 in the few that are left over."""
        words = encode(self._code, np.unpackbits(self.packed(packets), axis=1)) ^ self._scrambler
        symbols = np.concatenate([qam.modulate(word.reshape(self.bits, -1)) for word in words])
        return np.pad(symbols, (0, self.cells - symbols.size))

    def decode(self, cells: Complex, snr: Real) -> list[bytes]:
        """Each packet's bytes, right or wrong. The arguments are those of `qam.beliefs`."""
        found = []
        for n, scrambler in enumerate(self._scrambler):
            own = slice(n * self.symbols, (n + 1) * self.symbols)
            with np.errstate(invalid="ignore", over="ignore"):
                heard = qam.beliefs(cells[own], snr[own], self.bits).ravel()
            message = decode(self._code, np.where(scrambler, -heard, heard))
            found.append(np.packbits(message).tobytes())
        return found


def checked(data: bytes) -> Packet | None:
    """The packet in these bytes, if it is whole."""
    body, (crc,) = data[: -_CRC.size], _CRC.unpack(data[-_CRC.size :])
    sequence, field = _HEADER.unpack_from(body)
    if zlib.crc32(body) != crc or (length := field % min(_FLAGS)) > len(data) - OVERHEAD_BYTES:
        return None
    return Packet(sequence, body[_HEADER.size :][:length], *(bool(field & each) for each in _FLAGS))
