# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC code of 5G NR, whose one structure gives every length and rate (TS 38.212, 5.3.2).

A codeword is columns of Z bits, first the message's and then parity. Each row of the base graph
names some columns and a shift for each, and is Z checks at once:

    sum over the row's edges of  word[column, (i + shift) mod Z] = 0  (mod 2),  for i = 0 ... Z - 1

The first two columns are never sent. A higher rate sends less parity, and needs fewer rows.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...common import Index, checks

Bits: TypeAlias = NDArray[np.uint8]
MAX_MESSAGE_BITS, MAX_SENT_BITS = 8448, 2**17
CORE_ROWS = 4  # which every rate uses, and which check all of the message
_MESSAGE_COLUMNS = {1: 22, 2: 10}
_FAMILIES = (2, 3, 5, 7, 9, 11, 13, 15)
_SIZES = {a << n: family for family, a in enumerate(_FAMILIES) for n in range(8) if a << n <= 384}


@dataclass(frozen=True, eq=False)
class Code:
    """The message fills the start of its columns, and zeros the rest.

    Attributes:
        rows: For each one that is used, [edge, (column, shift)] with the columns ascending.
        sent: The place in the flattened codeword of each bit that is sent.
    """

    message_bits: int
    size: int
    message_columns: int
    rows: tuple[Index, ...]
    sent: Index

    @property
    def columns(self) -> int:
        return self.message_columns + len(self.rows)


@cache
def _edges() -> Index:
    return np.loadtxt(Path(__file__).with_name("base_graphs.txt"), np.int64)


def lifted(graph: int, size: int, message_bits: int, sent_bits: int) -> Code:
    """What is sent starts at the third column, skips the zeros, and wraps round (5.4.2.1)."""
    edges, first_parity = _edges()[_edges()[:, 0] == graph], _MESSAGE_COLUMNS[graph]
    places = np.arange(2 * size, (edges[:, 2].max() + 1) * size)
    sent = np.resize(places[(places < message_bits) | (places >= first_parity * size)], sent_bits)
    used = max(CORE_ROWS, int(sent.max()) // size + 1 - first_parity)
    pairs = np.column_stack([edges[:, 2], edges[:, 3 + _SIZES[size]] % size])
    rows = tuple(pairs[edges[:, 1] == row] for row in range(used))
    return Code(message_bits, size, first_parity, rows, sent)


@lru_cache(maxsize=64)
def code_for(message_bits: int, sent_bits: int) -> Code:
    """The graph that suits the length and the rate (6.2.2), at the least size that fits (5.2.2)."""
    checks.whole("a packet's bits", message_bits, 24, MAX_MESSAGE_BITS)
    checks.whole("its coded bits", sent_bits, math.ceil(message_bits / 0.95), MAX_SENT_BITS)
    rate = message_bits / sent_bits
    if message_bits > 3840 or (message_bits > 292 and rate > 0.67):
        graph, filled = 1, 22
    else:
        graph = 2
        filled = 6 + 2 * (message_bits > 192) + (message_bits > 560) + (message_bits > 640)
    size = min(size for size in _SIZES if filled * size >= message_bits)
    return lifted(graph, size, message_bits, sent_bits)


def parity_of(word: Bits, edges: Index) -> Bits:
    """[..., Z]: what these edges of a row sum to, in words [..., column, Z]."""
    places = (np.arange(word.shape[-1]) + edges[:, 1:]) % word.shape[-1]
    return np.asarray(np.bitwise_xor.reduce(word[..., edges[:, :1], places], axis=-2))


def encode(code: Code, message: Bits) -> Bits:
    """[..., sent bit] from [..., message bit]."""
    flat = np.zeros((*message.shape[:-1], code.columns * code.size), np.uint8)
    flat[..., : code.message_bits] = message
    word, first = flat.reshape(*flat.shape[:-1], code.columns, code.size), code.message_columns
    # In the sum of the core rows all parity cancels, but for one shift of the first column.
    core = np.concatenate(code.rows[:CORE_ROWS])
    shift = np.bitwise_xor.reduce(core[core[:, 0] == first, 1])
    word[..., first, :] = np.roll(parity_of(word, core), shift, axis=-1)
    # Each other row then has one unknown column, which is its last and has no shift.
    for row in (*code.rows[: CORE_ROWS - 1], *code.rows[CORE_ROWS:]):
        word[..., row[-1, 0], :] = parity_of(word, row[:-1])
    return flat[..., code.sent]
