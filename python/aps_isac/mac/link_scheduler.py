# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives the UEs with modulation "auto" their subcarriers and their rates.

Subcarriers go in groups. Each UE first gets half an equal share, so that its radar always has data
to work with. Each other group goes to the UE for which it is worth most against what that has had:

    log2(1 + SNR[u, group]) / (mean bits of u)        proportional fair

With several streams, further UEs then join each group: see pairing.py.

A UE's rate is the capacity of its subcarriers, less the code's gap and a margin. The margin rises
when packets are lost and sinks when none are, until about a tenth are. Before the first loss it
sinks faster, since the pilots carry all UEs' distortion and so may show more noise than the data
has. It does not sink while the rate is the highest, or one that no status has yet shaped.

A grant comes late, so a subcarrier that is fading is taken to lose as much again as it just has.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common import Complex, Index, Real
from ..phy.data.packets import HIGHEST_RATE, OVERHEAD_BYTES
from ..phy.data.qam import BITS
from ..phy.waveform import Assignment
from ..phy.waveform.grid import Runs, granted_k
from .allocation import Allocation
from .byte_stream import Receipt
from .grants import AUTO, Grant, Rate
from .pairing import paired, shared_snr

_LEAST_GROUPS, _GROUPS_A_UE = 32, 4
_MOST_RUNS = 20  # so that a UE's grants fit a message of the control link
_TINY = 1e-6
_MEMORY = 0.05  # the weight of each round in a UE's mean
# The code needs this much more SNR than Shannon's limit, and some more for each bit of a symbol.
_GAP_DB, _GAP_BITS = 1.1, 0.056
_LOSS, _STEP_DB, _FIRST_STEP_DB = 0.1, 0.5, 0.2
_FIRST_MARGIN_DB, _MARGINS_DB = 0.5, (-8, 15)
_STEP_BITS, _LEAST_BITS = 0.125, 0.25
_MOST_BITS = max(BITS.values()) * HIGHEST_RATE
_UP_TO_BITS = {"qpsk": 1.375, "16qam": 2.875, "64qam": 4.875, "256qam": math.inf}


def supported_bits(snr_db: float) -> float:
    """What the code carries on a flat channel's subcarrier, with a tenth of the packets lost."""
    bits = math.log2(1 + 10 ** (min(snr_db - _GAP_DB, 100) / 10)) / (1 + _GAP_BITS)
    return min(bits, _MOST_BITS) * (bits >= _LEAST_BITS)


class LinkStatus(NamedTuple):
    """What the base station says of one frame's data. The first axis of each is the UE."""

    snr: Real  # [ue, active subcarrier]; 0 if it was not heard
    packets: Real
    lost: Real
    payload_bytes: Real
    receipts: list[Receipt]
    channels: Complex | None = None  # [ue, antenna, active subcarrier] over the noise, if several


class LinkScheduler:
    """UEs with a fixed modulation keep their blocks, and the others share the rest.

    Args:
        lead_frames: From a status to the frame in which it can have an effect.
    """

    def __init__(self, allocation: Allocation, lead_frames: int) -> None:
        self._allocation, self._waveform = allocation, allocation.waveform
        self._lead, self._every = lead_frames, math.ceil(lead_frames / 4)
        self.automatic = np.flatnonzero([each.modulation == AUTO for each in allocation.rates])
        k = self._waveform.active_k
        is_free = np.ones(k.size, bool)
        for u in set(range(len(allocation))) - set(self.automatic.tolist()):
            is_free &= ~np.isin(k, granted_k(self._waveform, 0, allocation._grants[u].runs))
        self._pool = np.flatnonzero(is_free)
        groups = min(self._pool.size, max(_LEAST_GROUPS, _GROUPS_A_UE * self.automatic.size))
        self._group_of = np.arange(self._pool.size) * groups // max(self._pool.size, 1)
        self._margins_db = np.full(len(allocation), _FIRST_MARGIN_DB)
        self._has_lost = np.zeros(len(allocation), bool)
        self._means = np.zeros(len(allocation))
        self._counts = np.zeros((3, len(allocation)))  # packets, those lost, and payload
        self._last, self._slots = -self._every, np.zeros(0, int)
        self._earlier = deque[Real](maxlen=math.ceil(lead_frames / self._every))
        self._was_heard = np.zeros(len(allocation), bool)
        self._tight_from = np.full(len(allocation), math.inf)  # the margin sets its rate from then

    def observe(
        self, seen: int, status: LinkStatus, windows: Sequence[Assignment]
    ) -> dict[int, Grant] | None:
        """Take the status of a frame. Now and then it gives new grants, by the UEs' positions.

        Args:
            windows: Those of the frames to come. A UE that has none gets no subcarriers.
        """
        slots = np.array([each.slot if each.taps else -1 for each in windows])
        is_heard = status.snr.any(axis=1)
        self._counts += np.array([status.packets, status.lost, status.payload_bytes]) * is_heard
        self._was_heard |= is_heard
        if seen < self._last + self._every and np.array_equal(slots, self._slots):
            return None
        (packets, lost, payload), self._counts = self._counts, np.zeros_like(self._counts)
        self._adapt_margins(packets, lost)
        self._last, self._slots, snr = seen, slots, self._expected(status.snr)
        ues = self.automatic[slots[self.automatic] >= 0]
        grants = dict.fromkeys(self.automatic.tolist(), Grant((), *Rate()))
        if not ues.size:
            return grants
        gaps = 10 ** ((_GAP_DB + self._margins_db[ues]) / 10)
        bits = np.log2(1 + snr[ues] / gaps[:, None])
        if self._waveform.shares_band:
            has_more = is_heard & ((payload > 0) | (lost == packets))
            means, owners = self._share_out(ues, bits[:, self._pool], has_more[ues])
            members = owners[self._group_of, None]
            if self._allocation.streams > 1 and status.channels is not None:
                fading = np.sqrt(snr / np.maximum(status.snr, _TINY))[:, None]
                own = (status.channels * fading)[ues][..., self._pool].swapaxes(1, 2)
                about = has_more[ues] / means, gaps, self._allocation.streams
                members = paired(own, self._group_of, owners, *about)[self._group_of]
                bits[:, self._pool] = np.log2(1 + shared_snr(own, members) / gaps[:, None])
            has = (members == np.arange(ues.size)[:, None, None]).any(axis=2)
            got = np.sum(bits[:, self._pool] * has, axis=1) + _TINY
            self._means[ues] = means + _MEMORY * (got - means)
            tones = [_longest_runs(self._pool[each]) for each in has]
        else:
            k = self._waveform.active_k
            tones = [k.searchsorted(self._waveform.slot_k(slots[u])) for u in ues]
        for u, own, row in zip(ues.tolist(), tones, bits, strict=True):
            grant = grants[u] = self._grant(u, own, row[own])
            is_tight = is_heard[u] and grant.bits * grant.code_rate < _MOST_BITS
            since = min(self._tight_from[u], seen + self._lead)
            self._tight_from[u] = since if is_tight else math.inf
        return grants

    def _adapt_margins(self, packets: Real, lost: Real) -> None:
        self._has_lost |= lost > 0
        steps_db = _STEP_DB * (lost - _LOSS * packets) / np.maximum(packets, 1)
        steps_db -= _FIRST_STEP_DB * ((packets > 0) & ~self._has_lost)
        counts = (steps_db > 0) | (self._tight_from <= self._last + 1)
        self._margins_db = (self._margins_db + steps_db * counts).clip(*_MARGINS_DB)

    def _expected(self, snr: Real) -> Real:
        earlier = self._earlier[0] if self._earlier else snr
        self._earlier.append(snr)
        return np.asarray(snr * np.divide(snr, earlier, np.ones_like(snr), where=snr < earlier))

    def _share_out(self, ues: Index, bits: Real, has_more: Index) -> tuple[Real, Index]:
        """Their mean bits, and which gets each group. One that sends padding gets half a share."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        worth = np.add.reduceat(bits, np.flatnonzero(np.diff(self._group_of, prepend=-1)), axis=1)
        worth += _TINY
        means = np.where(self._means[ues] > 0, self._means[ues], worth.sum(axis=1) / ues.size)
        owners, least = np.full(worth.shape[1], -1), max(1, worth.shape[1] // (2 * ues.size))
        rows, groups = linear_sum_assignment(
            (worth / means[:, None]).repeat(least, 0), maximize=True
        )
        owners[groups] = rows // least
        got = np.bincount(rows // least, worth[rows // least, groups], ues.size)
        wants = has_more | ~has_more.any()
        for group in np.flatnonzero(owners < 0):
            best = owners[group] = np.argmax(wants * worth[:, group] / (means + _MEMORY * got))
            got[best] += worth[best, group]
        return means, owners

    def _grant(self, ue: int, tones: Index, bits: Real) -> Grant:
        cells = max(tones.size, 1) * self._waveform.data_symbols.size
        supported = bits.sum() / max(tones.size, 1) / (1 + _GAP_BITS) // _STEP_BITS * _STEP_BITS
        if not self._was_heard[ue]:
            supported = BITS[Rate().modulation] * self._allocation.rates[ue].code_rate
        rate = max(float(supported), _LEAST_BITS, 16 * OVERHEAD_BYTES / cells)
        modulation = next(name for name, most in _UP_TO_BITS.items() if rate <= most)
        return Grant(self._runs(tones), modulation, min(rate / BITS[modulation], HIGHEST_RATE))

    def _runs(self, tones: Index) -> Runs:
        k = self._waveform.active_k
        if not self._waveform.shares_band:
            return ((int(k[0]), int(k[-1])),)
        return tuple((int(k[each[0]]), int(k[each[-1]])) for each in _pieces(tones) if each.size)


def _pieces(tones: Index) -> list[Index]:
    return np.split(tones, np.flatnonzero(np.diff(tones) > 1) + 1)


def _longest_runs(tones: Index) -> Index:
    return np.sort(np.concatenate(sorted(_pieces(tones), key=len)[-_MOST_RUNS:]))
