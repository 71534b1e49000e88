# SPDX-License-Identifier: GPL-3.0-or-later
"""`packets.csv`, and each UE's payload in `data/`."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common import Index, Real
from ..io.outputs import naming
from ..io.tables import Table, as_table
from ..phy.data.qam import BITS
from ..scenario import Scenario
from .growing_file import GrowingFile, csv_cell

PACKETS, DATA = "packets.csv", "data"
_HEAD = "frame,time_s,ue,packet,lost,sequence,bytes,modulation,code_rate,subcarriers,snr_db\n"


class Decoded(NamedTuple):
    """Of some frames."""

    packets: Table
    payloads: list[bytes]  # [ue]


def packet_rows(
    cell: Scenario,
    frames: Index,
    is_heard: NDArray[np.bool_],
    of_ue: Sequence[Real],
    sequence: Real,
    lengths: Real,
) -> Table:
    """By frame, then UE, then packet.

    Args:
        of_ue: Each [frame, ue]: the packets, a symbol's bits, the code rate, subcarriers and SNR.
        sequence: For each packet of the frames that were heard, like `lengths`; NaN if it is lost.
    """
    counts = of_ue[0].astype(int).ravel()
    place = np.arange(counts.size).repeat(counts)
    frame, ue = np.divmod(place, len(cell))
    bits, code_rate, subcarriers, snr_db = (each.ravel()[place] for each in of_ue[1:])
    first, size = np.full(place.size, np.nan), np.zeros(place.size, np.int64)
    first[is_heard[frame]], size[is_heard[frame]] = sequence, lengths
    columns = {
        "frame": frames[frame],
        "time_s": frames[frame] * cell.waveform.frame_duration_s,
        "ue": np.array([each.name for each in cell], str)[ue],
        "packet": np.arange(place.size) - (counts.cumsum() - counts)[place],
        "lost": np.isnan(first).astype(np.int64),
        "sequence": first,
        "bytes": size,
        "modulation": np.array(list(BITS))[bits.astype(int) // 2 - 1],
        "code_rate": code_rate,
        "subcarriers": subcarriers.astype(np.int64),
        "snr_db": np.where(is_heard[frame], snr_db, np.nan),
    }
    return as_table(columns)


def payload_file(folder: Path, position: int) -> Path:
    return folder / DATA / f"{position}.bin"


def earlier_files(folder: Path) -> list[Path]:
    """Those that any run with data may have left."""
    found = [e for e in (folder / DATA).glob("*.bin") if re.fullmatch(r"\d+", e.stem)]
    return [folder / PACKETS, *sorted(found)] if (folder / PACKETS).exists() else []


def _number(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}f}"


class PacketsFile(GrowingFile):
    """A payload's file is open only while it is written to, since there may be thousands."""

    def __init__(self, folder: Path, cell: Scenario) -> None:
        super().__init__(folder / PACKETS)
        self._append(_HEAD)
        self._names = {each.name: csv_cell(each.name) for each in cell}
        self._payloads = [payload_file(folder, u) for u in range(len(cell))]
        for path in self._payloads:
            with naming(path):
                path.touch(exist_ok=False)

    def add(self, decoded: Decoded) -> None:
        for path, data in zip(self._payloads, decoded.payloads, strict=True):
            if data:
                with naming(path), path.open("ab") as file:
                    file.write(data)
        self._append("".join(map(self._line, decoded.packets.tolist())))

    def _line(self, row: tuple[Any, ...]) -> str:
        frame, time_s, ue, packet, lost, sequence, size, modulation, rate, tones, snr_db = row
        return (
            f"{frame},{time_s:.9f},{self._names[ue]},{packet},{lost},{_number(sequence, 0)},{size},"
            f"{modulation},{rate:.4f},{tones},{_number(snr_db, 2)}\n"
        )
