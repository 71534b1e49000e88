# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames of samples to maps and targets."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common import Complex, Real
from ...common.units import decibels
from ..frontend.cleaner import Cleaner
from ..frontend.quality import Quality
from ..frontend.settings import Cleaning
from ..frontend.signal_model import Kept
from ..waveform import Assignment, Waveform, pilots_alone
from ..waveform.grid import SentData
from .clutter import Clutter
from .data.data_echoes import DataEchoes
from .data.sparse_echoes import DataUse
from .detector import Detection, DetectionTable, Detector, Peaks, strongest_first
from .echo_matrix import EchoMatrix, are_clipped
from .gaps import GapFiller
from .keystone import LEAST_WALK, keystone, walk_per_doppler
from .link_budget import processing_gain_db
from .neighbours.canceller import Heard, NeighbourCanceller
from .range_velocity_map import RangeVelocityMap
from .settings import RadarSettings
from .target_fit import TargetFit
from .target_search import TargetSearch

_EDGE = 0.1  # of the pilots' span, by which a fit may lie beyond it


class RadarReport(NamedTuple):
    detections: list[Detection]  # strongest first
    valid: bool  # the samples were finite
    clipped: bool


class RadarReports(NamedTuple):
    """Those of many frames, which are numbered from 0."""

    detections: DetectionTable
    valid: NDArray[np.bool_]
    clipped: NDArray[np.bool_]
    qualities: list[Quality]
    uses: list[DataUse]
    neighbours: list[list[Heard]]  # with the SNRs that a map under the same windows would show


class _Maps(NamedTuple):
    """The first axis of each is the frame."""

    ratio: Complex  # G, without neighbours and clutter
    power: Real
    energy: Real  # of G as it was heard; NaN if that was not finite
    floor: Real
    still: Real  # the power of the clutter
    heard: NDArray[np.object_]  # the neighbours' paths, or None


def background_response(waveform: Waveform, assignment: Assignment, frames: Complex) -> Complex:
    """[subcarrier]: the mean response in samples [frame, symbol, N + cp]; 0 where unknown."""
    echoes, response = (
        EchoMatrix(pilots_alone(waveform), assignment),
        np.zeros(waveform.subcarriers, np.complex64),
    )
    means = [echoes.divide(symbols[:: waveform.pilot_every]).mean(axis=0) for symbols in frames]
    response[echoes.k + waveform.subcarriers // 2] = np.mean(means, axis=0)
    return response


class RadarChain:
    """Cleans, cancels the neighbours, removes clutter, makes the map, detects and refines.

    Args:
        neighbours: The covers of the UEs that may be heard.
        background: From `background_response`.
    """

    def __init__(
        self,
        waveform: Waveform,
        assignment: Assignment,
        settings: RadarSettings,
        *,
        neighbours: Sequence[int] = (),
        background: Complex | None = None,
        cleaning: Cleaning | None = None,
    ) -> None:
        cleaning = cleaning or Cleaning()
        self._waveform = waveform
        shows_still = settings.clutter == "none" and background is None
        self._cleaner = Cleaner(
            pilots_alone(waveform), cleaning, assignment, keeps_turn=shows_still
        )
        self._map = RangeVelocityMap(waveform, assignment, settings)
        self._detector = Detector(waveform, settings)
        echoes = self._echoes = self._map.echoes
        self._clutter = Clutter(echoes, settings, background, cleaning.drift)
        fit, splits = TargetFit(echoes, self._clutter.mean), cleaning.close_targets
        self._search = TargetSearch(self._map, self._detector, fit, splits=splits)
        self._gaps = GapFiller(
            self._map, Detector(waveform, settings, is_plain=True), splits=splits
        )
        self._walk = walk_per_doppler(echoes) if cleaning.range_walk else 0.0
        gain = 10 ** (processing_gain_db(waveform, settings.window) / 10) / waveform.amplitude**2
        self._efficiency = gain / waveform.symbols / echoes.count
        self._all = np.ones(waveform.symbols, bool)
        self._canceller = self._data = None
        if waveform.has_data:
            self._data = DataEchoes(
                echoes,
                assignment,
                self._cleaner,
                neighbours,
                window=settings.window,
                frees_still=not shows_still,
                follows_phase=cleaning.phase_noise or cleaning.drift,
            )
        elif neighbours and waveform.shares_band:
            self._canceller = NeighbourCanceller(echoes, assignment.cover, neighbours)

    def __call__(self, symbols: Complex) -> tuple[Real, RadarReport]:
        """The map [velocity, range], and the rest, from one frame's samples [symbol, N + cp]."""
        power, (found, valid, clipped, *_) = self.batch(symbols[None])
        return power[0], RadarReport(found.of(0), bool(valid[0]), bool(clipped[0]))

    def batch(
        self, frames: Complex, sent: Sequence[SentData | None] = ()
    ) -> tuple[Real, RadarReports]:
        """The same from [frame, symbol, N + cp], which is many times quicker.

        Args:
            sent: The UE's data in each frame, where that is known.
        """
        count, cp = len(frames), self._waveform.cp
        maps = _Maps(
            np.empty((count, self._waveform.symbols, self._echoes.count), np.complex64),
            np.empty((count, *self._map.shape), np.float32),
            *(np.empty(count), np.empty(count), np.empty(count)),
            np.empty(count, object),
        )
        clipped, qualities = np.empty(count, bool), list[Quality]()
        uses = [DataUse.WHOLE] * count
        for part in self._map.parts(count):
            clipped[part] = are_clipped(frames[part, :, cp:])
            if not self._data:
                qualities += self._clean_maps(frames[part], _Maps._make(e[part] for e in maps))
        for n, symbols in enumerate(frames if self._data else ()):
            assert self._data
            maps.ratio[n], for_map, uses[n] = self._data(symbols, sent[n] if sent else None)
            self._finish_maps(_Maps._make(each[n : n + 1] for each in maps), self._all, for_map)
            maps.heard[n] = self._data.canceller and self._data.canceller.heard
            qualities.append(self._cleaner.quality)
        valid = ~np.isnan(maps.energy)
        maps.energy[~valid] = 0
        found = self._refocused(maps, self._search(*maps[:4]))
        # On the pilots alone, what was too weak to be fitted is there at every one of its copies.
        spans = np.where(np.array(uses) >= DataUse.DROWNED, 0.5 / self._waveform.pilot_every, 1)
        found = found[
            np.abs(found["doppler"] - np.rint(found["doppler"]))
            <= spans[found["frame"]] * (1 + _EDGE)
        ]
        maps.power[~valid] = maps.floor[~valid] = np.nan
        levels = zip(qualities, *decibels(np.array([maps.floor, maps.still])).tolist(), strict=True)
        qualities = [
            replace(each, noise_db=noise_db, cancellation_db=still_db - noise_db)
            for each, noise_db, still_db in levels
        ]
        table = self._detector.table(found)
        heard = [
            [each._replace(snr=each.snr * self._efficiency) for each in (energy and own) or ()]
            for own, energy in zip(maps.heard, maps.energy, strict=True)
        ]
        return maps.power, RadarReports(table, valid, clipped & valid, qualities, uses, heard)

    def _clean_maps(self, frames: Complex, maps: _Maps) -> list[Quality]:
        """Makes the maps together while the cleaner is idle, and else one by one through it."""
        cleaner, qualities = self._cleaner, []
        if made := cleaner.idle_frames(len(frames)):
            self._make_maps(frames[:made], self._all, _Maps._make(each[:made] for each in maps))
        for n, symbols in enumerate(frames):
            if not (n < made and cleaner.idle_frames(1) and cleaner.passes(maps.floor[n])):
                own = _Maps._make(each[n : n + 1] for each in maps)
                cleaner(symbols, partial(self._make_maps, maps=own))
            qualities.append(cleaner.quality)
        return qualities

    def _make_maps(self, frames: Complex, kept: Kept, maps: _Maps) -> float:
        """Fills `maps` from one frame or several, and gives the first one's floor."""
        self._echoes.divide(frames.reshape(-1, *frames.shape[-2:]), maps.ratio)
        return self._finish_maps(maps, kept)

    def _finish_maps(self, maps: _Maps, kept: Kept, for_map: Complex | None = None) -> float:
        ratio = maps.ratio
        energy = np.array([np.vdot(each, each).real for each in ratio])
        is_finite = np.isfinite(energy * np.float32(ratio[0].size))
        ratio[~is_finite], energy[~is_finite] = 0, 0
        if not kept.all():
            self._gaps.fill(ratio[0], kept, energy, self._canceller)
            maps.heard[0] = self._canceller and self._canceller.heard
        elif self._canceller:
            for n, each in enumerate(ratio):
                each[:] = self._canceller(each, kept) if each.any() else 0
                maps.heard[n] = self._canceller.heard
        maps.still[:] = self._clutter.remove(ratio)
        self._map.power(
            ratio if for_map is None else ratio + for_map.astype(np.complex64), maps.power
        )
        maps.floor[:] = self._detector.floor(maps.power, energy)
        maps.energy[:] = np.where(is_finite, energy, np.nan)
        return float(maps.floor[0])

    def _refocused(self, maps: _Maps, found: Peaks) -> Peaks:
        """Searches again where a target walks, if undoing that sharpens its peak."""
        walks = np.abs(found["doppler"] - np.rint(found["doppler"])) * self._walk > LEAST_WALK
        for frame in np.unique(found["frame"][walks]).tolist():
            strongest = found[walks & (found["frame"] == frame)][0]
            ratio = keystone(self._echoes, maps.ratio[frame])[None]
            power, energy = self._map.power(ratio), maps.energy[frame, None]
            again = self._search(ratio, power, energy, self._detector.floor(power, energy))
            is_walker = (
                np.abs(again["doppler"] - np.rint(again["doppler"])) * self._walk > LEAST_WALK / 2
            )
            if again["power"][is_walker].max(initial=0) > strongest["power"]:
                again["frame"], maps.power[frame] = frame, power[0]
                found = strongest_first(np.concatenate([found[found["frame"] != frame], again]))
        return found
