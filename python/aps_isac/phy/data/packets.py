# SPDX-License-Identifier: GPL-3.0-or-later
"""A packet on its way to symbols and back: header and CRC, LDPC code, scrambling, and QAM.

    sequence number (2 bytes) | length (2) | payload, and zeros to fill | CRC-32 of all that (4)

One packet is one codeword. It uses 5G NR's code and labels, but is no 5G transport block.
"""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from ...common import Complex, Real, checks
from ..waveform.sequences import gold_bits
from . import qam
from .ldpc import MAX_MESSAGE_BITS, code_for, encode
from .ldpc_decoder import decode

_HEADER, _CRC = struct.Struct(">HH"), struct.Struct("<I")
OVERHEAD_BYTES = _HEADER.size + _CRC.size
SEQUENCE_NUMBERS = 2**16
_FIRST_SCRAMBLER = 2**29  # the pilots' and the sounding's states lie elsewhere


class Packet(NamedTuple):
    sequence: int
    payload: bytes


class PacketFormat:
    """One UE's packets at one rate, each of which fills so many symbols.

    Args:
        ue: Its position. No other UE's packet passes for its own.

    Attributes:
        payload_bytes: The most that a packet holds.
        scrambler: [sent bit], which is added to the codeword.
    """

    def __init__(self, symbols: int, modulation: str, code_rate: float, ue: int) -> None:
        self.bits = qam.BITS[checks.choice("modulation", modulation, qam.BITS)]
        sent_bits = symbols * self.bits
        size = int(sent_bits * checks.real("code_rate", code_rate, 0.1, 0.93)) // 8
        checks.whole("a packet's bytes", size, OVERHEAD_BYTES + 1, MAX_MESSAGE_BITS // 8)
        self.code, self.payload_bytes = code_for(8 * size, sent_bits), size - OVERHEAD_BYTES
        self.scrambler = gold_bits(_FIRST_SCRAMBLER + ue, sent_bits)

    def modulate(self, packet: Packet) -> Complex:
        length = checks.whole("a payload's bytes", len(packet.payload), 0, self.payload_bytes)
        body = _HEADER.pack(packet.sequence % SEQUENCE_NUMBERS, length)
        body += packet.payload.ljust(self.payload_bytes, b"\0")
        message = np.unpackbits(np.frombuffer(body + _CRC.pack(zlib.crc32(body)), np.uint8))
        return qam.modulate((encode(self.code, message) ^ self.scrambler).reshape(self.bits, -1))

    def decode(self, symbols: Complex, snr: Real) -> bytes:
        """A packet's bytes, right or wrong. The arguments are those of `qam.beliefs`."""
        with np.errstate(invalid="ignore", over="ignore"):
            heard = qam.beliefs(symbols, snr, self.bits).ravel()
        return np.packbits(decode(self.code, np.where(self.scrambler, -heard, heard))).tobytes()


def checked(data: bytes) -> Packet | None:
    """The packet in these bytes, if it is whole."""
    body, (crc,) = data[: -_CRC.size], _CRC.unpack(data[-_CRC.size :])
    sequence, length = _HEADER.unpack_from(body)
    if zlib.crc32(body) != crc or length > len(data) - OVERHEAD_BYTES:
        return None
    return Packet(sequence, body[_HEADER.size :][:length])
