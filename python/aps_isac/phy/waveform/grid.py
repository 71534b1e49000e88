# SPDX-License-Identifier: GPL-3.0-or-later
"""The resource grid: what a UE sends on each symbol m and subcarrier k.

    m = 0, P, 2 P, ...    its pilot, on the whole band or on its comb or block
    any other m           QAM of unit power on the subcarriers of its grant, and nothing beside them

The pilots alone are a frame like any other, only with P symbol periods between its symbols.
Whatever measures with pilots works on that frame, and so needs to know nothing of data.
"""

from dataclasses import dataclass, fields
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common import Complex, Index
from .numerology import Waveform

Runs = tuple[tuple[int, int], ...]  # the first and the last subcarrier of each, ascending


@dataclass(frozen=True, kw_only=True)
class PilotFrame(Waveform):
    """The pilots of the `whole` frame. Its arrays still have N + cp samples a symbol."""

    whole: Waveform

    def __post_init__(self) -> None:
        """The whole frame has been checked."""

    @property
    def symbol_samples(self) -> int:
        return self.whole.pilot_every * self.whole.symbol_samples

    @property
    def frame_samples(self) -> int:
        return self.whole.frame_samples


@lru_cache(maxsize=16)
def pilots_alone(waveform: Waveform) -> Waveform:
    if not waveform.has_data:
        return waveform
    same = {each.name: getattr(waveform, each.name) for each in fields(Waveform)}
    fewer = {"symbols": waveform.pilot_symbols.size, "pilot_every": 1}
    same.update(fewer)
    return PilotFrame(**same, whole=waveform)


def granted_k(waveform: Waveform, slot: int, runs: Runs) -> Index:
    """The numbers of those subcarriers of a slot that lie in these runs."""
    k = waveform.slot_k(slot)
    edges = np.array(runs, int).reshape(-1, 2) + np.array([0, 1])
    return np.asarray(k[edges.ravel().searchsorted(k, "right") % 2 == 1])


class SentData(NamedTuple):
    """A UE's data in one frame."""

    k: Index
    symbols: Complex  # [data symbol, subcarrier of k], at unit power

    def on_grid(self, waveform: Waveform) -> Complex:
        """[symbol, subcarrier], with 0 in the pilots."""
        grid = np.zeros((waveform.symbols, waveform.subcarriers), np.complex64)
        grid[waveform.data_symbols[:, None], self.k + waveform.subcarriers // 2] = self.symbols
        return grid
