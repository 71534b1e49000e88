# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulation to play with: it has no end, runs at a pace to be watched, and saves nothing."""

import itertools
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..common import checks
from ..common.settings import table_of
from ..fusion.layout import Clock
from ..mac.allocation import allocate, default_name
from ..phy.waveform import MAX_SUBCARRIERS, Waveform
from ..phy.waveform.numerology import under_scheme
from ..scenario import Scenario
from ..scenario.radios import MAX_FRAMES
from ..scenario.ues import Ue
from ..sim.links import Link
from ..sim.targets import Shuttle, Target
from .loopback import Loopback
from .pacing import Metronome, PacedAllocator

FRAMES_A_SECOND = 25
_SPARE_UES = 16
_MOST_CELLS_A_FRAME = 0.25  # that a target may move, or the radar would lose its track


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What can be changed.

    Args:
        ues: How many take part, from the first. Those past the scenario's are copies of its UEs.
        targets: Of each UE that has a radar.
        fading_hz: The Doppler of the UEs that have the paper's channel. None draws theirs anew
            for every frame.
    """

    scheme: str
    ues: int
    bs_snr_db: float
    radar_snr_db: float
    targets: Mapping[str, tuple[Target, ...]]
    fading_hz: float | None = None

    @classmethod
    def of(cls, cell: Scenario) -> "Settings":
        return cls(
            scheme=cell.waveform.scheme,
            ues=len(cell),
            bs_snr_db=cell.bs_snr_db,
            radar_snr_db=cell.radar_snr_db,
            targets={ue.name: ue.targets for ue in cell.ues if ue.radar},
        )


def most_ues(cell: Scenario) -> int:
    if cell.waveform.has_data or cell._scene:  # spares would take shares, or have no position
        return len(cell)
    return min(len(cell) + _SPARE_UES, MAX_SUBCARRIERS)


def _with_spares(cell: Scenario) -> list[Ue]:
    names = (name for name in map(default_name, itertools.count(len(cell))) if name not in cell)
    spares = (
        replace(ue, name=name, radar=False, targets=(), neighbours={}, join=0, leave=None)
        for ue, name in zip(itertools.cycle(cell.ues), names)
    )
    return [*cell.ues, *itertools.islice(spares, most_ues(cell) - len(cell))]


def _most_admitted(waveform: Waveform) -> int:
    """Each UE keeps the comb or block of its position, because its pilot inserter runs ahead."""
    return MAX_SUBCARRIERS if waveform.shares_band else waveform.slots


def _varied(cell: Scenario, settings: Settings) -> Scenario:
    """Unlike in a scenario file, UEs that do not fit are no error. They wait."""
    waveform, ues, requests = under_scheme(cell.waveform, settings.scheme), [], {}
    for position, ue in enumerate(_with_spares(cell)):
        takes_part = position < min(settings.ues, _most_admitted(waveform))
        if not takes_part:
            ue = replace(ue, join=0, leave=None)
        if settings.fading_hz is not None and not ue.links:
            ue = replace(ue, links=((0, Link(taps=int(ue.taps), doppler_hz=settings.fading_hz)),))
        ues.append(ue)
        requests[ue.name] = ue.taps if takes_part and not ue.join else 0
    allocation = allocate(
        waveform, requests, guard=cell.allocation.guard, cover=cell.allocation.cover
    )
    allocation = replace(allocation, rates=cell.allocation.rates)
    if waveform.shares_band:
        allocation = replace(allocation, streams=cell.allocation.streams)
    if not waveform.shares_band:
        slotted = (replace(each, slot=u % waveform.slots) for u, each in enumerate(allocation))
        allocation = replace(allocation, assignments=tuple(slotted))
    return replace(cell, frames=MAX_FRAMES, allocation=allocation, ues=tuple(ues))


class Sandbox(Loopback):
    """Its targets move by the clock, as for a radar that takes only so many frames a second.

    Attributes:
        targets: The true ones of each radar.
    """

    _usual_bytes = 0

    def __init__(
        self, cell: Scenario, settings: Settings, stop: threading.Event, *, impl: str = "cpp"
    ) -> None:
        checks.whole("ues", settings.ues, 1, most_ues(cell))
        varied = _varied(cell, settings)
        if scene := cell._scene:
            lapse = max(scene.clock.lapse, 1 / FRAMES_A_SECOND / cell.waveform.frame_duration_s)
            varied = varied._with_clock(Clock(lapse=lapse))
        self._allocator = PacedAllocator(varied, Metronome(1 / FRAMES_A_SECOND, stop))
        super().__init__(varied, impl=impl, pace=self._allocator)
        self.truth = None  # nothing is scored
        self.targets: dict[str, tuple[Shuttle, ...]] = dict.fromkeys(self._echoes, ())
        self.settings = settings
        if not scene:  # which has no controls
            self.change(settings)

    def change(self, settings: Settings) -> bool:
        """From any thread. False if these need a new sandbox."""
        earlier = self.settings
        if (settings.scheme, settings.fading_hz) != (earlier.scheme, earlier.fading_hz):
            return False
        self.settings = settings
        self._uplink.snr_db = checks.snr("bs.snr_db", settings.bs_snr_db)
        for name, echoes in self._echoes.items():
            moving = list(self.targets[name])
            self.targets[name] = tuple(self._shuttle(t, moving) for t in settings.targets[name])
            echoes.set_targets(self.targets[name])
            echoes.set_snr_db(settings.radar_snr_db)
        eligible = self.cell.ues[: _most_admitted(self.cell.waveform)]
        leaving = {ue.name: 0 for ue in reversed(eligible[settings.ues : earlier.ues])}
        self._allocator.ask(
            leaving | {ue.name: ue.taps for ue in eligible[earlier.ues : settings.ues]}
        )
        return True

    def _shuttle(self, target: Target, moving: list[Shuttle]) -> Shuttle:
        """One that is on its way already goes on, and a new one sets out now."""
        for each in moving:
            if table_of(target) == table_of(each):
                moving.remove(each)
                return each
        waveform = self.cell.waveform
        step_s = 1 / FRAMES_A_SECOND
        if target.velocity_mps:
            most_m = _MOST_CELLS_A_FRAME * waveform.range_resolution_m
            step_s = min(step_s, most_m / abs(target.velocity_mps))
        return Shuttle(
            target.range_m,
            target.velocity_mps,
            gain_db=target.gain_db,
            angle_deg=target.angle_deg,
            far_m=max(target.range_m, min(waveform.prefix_range_m, waveform.unambiguous_range_m)),
            start_s=(self.last.number + 1 if self.last else 0) * waveform.frame_duration_s,
            lapse=max(1.0, step_s / waveform.frame_duration_s),
        )
