# SPDX-License-Identifier: GPL-3.0-or-later
"""What the base station has decoded of each UE over a run."""

import numpy as np

from ...blocks.runtime.link_messages import summed_by_ue
from ...blocks.runtime.result_store import StoredFrames
from ...common import Index, checks
from ...common.units import decibels
from ...mac.grants import AUTO
from ...results.packets_file import Decoded, packet_rows
from ...results.summary import Summary
from ...scenario import Scenario
from .mean import Mean, number

_OF_UE = ("packets", "symbol_bits", "code_rate", "data_subcarriers", "data_snr_db")
LINK_FIELDS = (
    *(*_OF_UE, "bytes_per_frame", "delivered", "gaps", "gap_places"),
    *("packet_sequence", "packet_bytes", "payload", "symbols"),
)
_MOST_MISSED_ROWS = 100_000  # for each batch; the packets of a longer gap are only counted


class LinkMonitor:
    """A frame that was dropped has lost as many packets as the one after it has."""

    def __init__(self, cell: Scenario) -> None:
        self._cell, self._frames = cell, 0
        self._sums = {
            key: np.zeros(len(cell)) for key in ("packets", "good", "bytes", "delivered", "room")
        }
        self._snr, self._passed = Mean(len(cell)), np.zeros(len(cell))

    def add(self, stored: StoredFrames) -> Decoded:
        cell, ues, columns = self._cell, len(self._cell), stored.columns
        of_ue = {
            key: columns[key].values.reshape(-1, ues)
            for key in (*_OF_UE, "bytes_per_frame", "delivered")
        }
        spans = np.maximum(np.diff(stored.numbers, prepend=self._frames - 1), 1)
        self._frames += int(spans.sum())
        counts = of_ue["packets"].astype(int)
        sequence, lengths = (columns[key].values for key in ("packet_sequence", "packet_bytes"))
        self._sums["packets"] += spans @ counts
        self._sums["room"] += spans @ of_ue["bytes_per_frame"]
        self._sums["good"] += summed_by_ue(counts, ~np.isnan(sequence)).sum(axis=0)
        self._sums["bytes"] += summed_by_ue(counts, lengths).sum(axis=0)
        self._sums["delivered"] += of_ue["delivered"].sum(axis=0)
        self._snr.add(10.0 ** (of_ue["data_snr_db"] / 10))
        gaps = columns["gaps"].values.astype(int)
        self._passed = columns["gap_places"].values[2 * (gaps.cumsum() - gaps)[-ues:]]

        source, frames = _with_dropped(stored.numbers, spans, counts.sum(axis=1))
        each = [of_ue[key][source] for key in _OF_UE]
        is_heard = frames == stored.numbers[source]
        rows = packet_rows(cell, frames, is_heard, each, sequence, lengths)
        pieces = np.split(
            columns["payload"].values.astype(np.uint8), of_ue["delivered"].cumsum().astype(int)
        )
        return Decoded(rows, [b"".join(map(bytes, pieces[u:-1:ues])) for u in range(ues)])

    def added_to(self, summary: Summary) -> Summary:
        if not self._frames:
            return summary
        sums, seconds = self._sums, self._frames * self._cell.waveform.frame_duration_s
        ues = []
        for u, entry in enumerate(summary["ues"]):
            own = {
                "packets": int(sums["packets"][u]),
                "packets_lost": int(sums["packets"][u] - sums["good"][u]),
                "bytes_delivered": int(sums["delivered"][u]),
                "goodput_bps": 8 * sums["delivered"][u] / seconds,
            }
            if entry["modulation"] == AUTO:
                own["bytes_per_frame"] = sums["room"][u] / self._frames
            if (snr_db := number(decibels(self._snr.values())[u])) is not None:
                own["data_snr_db"] = snr_db
            ues.append(entry | own)
        return summary | {"ues": ues}

    def warnings(self) -> list[str]:
        sums, names = self._sums, np.array([ue.name for ue in self._cell], object)
        skipped, said = self._passed - sums["bytes"], []
        if (failing := sums["good"] < sums["packets"] / 2).any():
            said.append(
                f"most packets were lost of {checks.listing(list(names[failing]))}; lower the "
                "modulation or code_rate, and check that the sender has the same scenario and was "
                "sending all the while"
            )
        if (has_gaps := skipped > 0).any():
            said.append(
                f"the data of {checks.listing(list(names[has_gaps]))} lacks "
                f"{skipped[has_gaps].sum():.0f} bytes that were in lost packets, and what follows "
                "them has moved up; packets.csv says where"
            )
        return said


def _with_dropped(numbers: Index, spans: Index, packets: Index) -> tuple[Index, Index]:
    """These frames, each after those that were dropped before it: whose they follow, and which."""
    missed = (spans - 1) * (packets > 0)
    listed = 1 + missed * (np.cumsum(missed * packets.astype(float)) <= _MOST_MISSED_ROWS)
    source = np.arange(len(numbers)).repeat(listed)
    return source, numbers[source] - (listed.cumsum()[source] - 1 - np.arange(len(source)))
