# SPDX-License-Identifier: GPL-3.0-or-later
"""Which subcarriers a UE's data has, and at which rate."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from types import MappingProxyType
from typing import NamedTuple

from ..common import InputError, SettingError, checks
from ..common.settings import Key, choice, real, whole
from ..phy.antennas import MAX_ANTENNAS
from ..phy.data import qam
from ..phy.data.packets import HIGHEST_RATE, LOWEST_RATE, OVERHEAD_BYTES, PacketFormat
from ..phy.waveform import MAX_SUBCARRIERS, Assignment, Waveform
from ..phy.waveform.grid import Runs, granted_k

AUTO = "auto"
MODULATION = Key(
    choice([*qam.BITS, AUTO]),
    'Of its data. With `"auto"` the base station chooses its subcarriers and its rate',
    "qpsk",
)
CODE_RATE = Key(real(LOWEST_RATE, HIGHEST_RATE), 'Of its data; under `"auto"`, at the start', 0.5)
STREAMS = Key(whole(1, MAX_ANTENNAS), "UEs on a subcarrier at once, up to `bs.antennas`", 1)


class Rate(NamedTuple):
    """What a UE has asked for."""

    modulation: str = MODULATION.default
    code_rate: float = CODE_RATE.default


@dataclass(frozen=True)
class Grant:
    """Of the subcarriers in its `runs`, those of the UE's own comb or block count."""

    runs: Runs
    modulation: str
    code_rate: float

    @classmethod
    def read(cls, edges: Sequence[int], modulation: object, code_rate: object) -> "Grant":
        """From a message, or a ValueError."""
        k = [checks.whole("subcarriers", n, -MAX_SUBCARRIERS, MAX_SUBCARRIERS) for n in edges]
        runs = tuple(zip(k[::2], k[1::2], strict=False))
        if len(k) % 2 or k != sorted(k) or any(a[1] == b[0] for a, b in pairwise(runs)):
            raise SettingError("subcarriers", k, "give the first and last of each run, ascending")
        name = checks.choice("modulation", modulation, qam.BITS)
        return cls(runs, name, CODE_RATE.check("code_rate", code_rate))

    def written(self) -> tuple[list[int], str, float]:
        """The arguments of `read`."""
        return self.edges, self.modulation, self.code_rate

    @property
    def edges(self) -> list[int]:
        return [k for run in self.runs for k in run]

    @property
    def bits(self) -> int:
        return qam.BITS[self.modulation]

    def packets(self, waveform: Waveform, slot: int) -> PacketFormat:
        """Their number and size."""
        cells = granted_k(waveform, slot, self.runs).size * waveform.data_symbols.size
        return PacketFormat(cells, self.modulation, self.code_rate, 0)


class Change(NamedTuple):
    """What holds from a frame on."""

    frame: int
    ues: Sequence[Assignment]
    grants: Mapping[str, Grant] = MappingProxyType({})


def equal_shares(waveform: Waveform, rates: Sequence[Rate], streams: int = 1) -> list[Grant]:
    """Equal blocks in the UEs' order, with what is left over at the edges; or each its own slot.

    So many UEs in a row as there are `streams` share a block. One that is scheduled shares none
    with one that is not, which would keep it for good.
    """
    block_of: list[int] = []
    for _, row in itertools.groupby(rates, lambda each: each.modulation == AUTO):
        taken = block_of[-1] + 1 if block_of else 0
        block_of += [taken + n // streams for n, _ in enumerate(row)]
    k, blocks = waveform.active_k, block_of[-1] + 1
    width = k.size // blocks if waveform.shares_band else k.size
    grants = []
    for position, (modulation, code_rate) in enumerate(rates):
        first = (k.size % blocks // 2 + block_of[position] * width) * waveform.shares_band
        runs = ((int(k[first]), int(k[first + width - 1])),) if width else ()
        grants.append(
            Grant(runs, MODULATION.default if modulation == AUTO else modulation, code_rate)
        )
    return grants


def check_room(waveform: Waveform, name: str, slot: int, grant: Grant) -> None:
    if not (form := grant.packets(waveform, slot)).count:
        raise InputError(
            f"UE {name!r} has {form.cells} data symbols in a frame, too few for a packet of more "
            f"than its {OVERHEAD_BYTES} bytes of header and CRC; raise its modulation or "
            "code_rate, waveform.symbols or data.pilot_every, or have fewer UEs"
        )
