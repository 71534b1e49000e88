# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole cell in one flowgraph: UEs, channels, base station and radars."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..blocks.channels import AirBlock, radar_channel
from ..blocks.data_transmitter import DataTransmitter
from ..blocks.hierarchical import ue_transmitter
from ..blocks.ofdm_modulator import ofdm_modulator
from ..blocks.phase_shift_mapper import phase_shift_mapper
from ..blocks.pilot_inserter import pilot_inserter
from ..blocks.radar_setters import RadarSetup
from ..blocks.runtime import native
from ..blocks.runtime.assignment_schedule import Schedule
from ..blocks.runtime.buffers import buffer_items
from ..blocks.runtime.python_block import Items
from ..common import Complex, InputError
from ..common.noise import MAX_SEED
from ..fusion.direct_paths import DirectPaths
from ..mac.sender import Sender
from ..phy.waveform import Assignment, ue_pilot
from ..scenario import Scenario
from ..sim.echoes import neighbour_paths
from ..sim.uplink import Uplink
from .experiment import Experiment
from .map_maker import MapMaker
from .pacing import Gate, PacedAllocator
from .truth import Truth

# Each transmitter costs four threads, three buffers of symbols, and about three frames.
MAX_TRANSMITTERS = 64
_USUAL_BYTES, _MOST_BYTES = 2**28, 2**32


def _wired(cell: Scenario, usual_bytes: int) -> list[int]:
    """The UEs that get a transmitter of their own: those that a radar hears, then the others."""
    symbol_bytes = 8 * cell.waveform.subcarriers
    each_bytes = 3 * (buffer_items(symbol_bytes) * symbol_bytes + 8 * cell.waveform.frame_samples)
    usual, most = (min(MAX_TRANSMITTERS, n // each_bytes) for n in (usual_bytes, _MOST_BYTES))
    needed = {name for ue in cell.ues if ue.radar for name in (ue.name, *ue.neighbours)}
    if len(needed) > most:
        raise InputError(
            f"ue: {len(needed)} have a radar or are heard by one, and a simulation with frames of "
            f"this size holds {most}; set radar = false for the others"
        )
    needed_first = sorted(range(len(cell.ues)), key=lambda u: cell.ues[u].name not in needed)
    return sorted(needed_first[: max(1, len(needed), usual)])


def check_cell(cell: Scenario) -> None:
    """Refuse what a simulation would, without making one."""
    _wired(cell, _USUAL_BYTES)
    for ue in (ue for ue in cell.ues if ue.radar):
        RadarSetup(cell.waveform, cell[ue.name], cell.radar, ue.background, cell.radar_antennas)
        neighbour_paths(ue.neighbours.values())


class _Uplink(AirBlock):
    """The uplink of the wired UEs, one input each, and of the others, whose symbols it makes."""

    def __init__(self, cell: Scenario, uplink: Uplink, wired: Sequence[int], impl: str) -> None:
        super().__init__("uplink_channel", cell.waveform, len(wired), cell.bs_antennas)
        self._uplink, self._wired = uplink, wired
        others = sorted(set(range(len(cell))) - set(wired)) if cell.waveform.has_data else []
        formats = native.packet_formats(impl)
        self.senders = {
            u: Sender(cell.allocation, u, cell._payload(u), formats=formats) for u in others
        }
        self._schedule = Schedule(self, cell.waveform, list(cell), list(self.senders.values()))

    def _begin_frame(self, frame: int) -> None:
        self._schedule.begin_frame(frame)

    def _process(self, frame: int, first: int, units: Items) -> Complex:
        samples = zip(self._wired, (each[0] for each in units), strict=True)
        symbols = (
            (u, self._symbols(frame, u, each))
            for u, each in enumerate(self._schedule.ues)
            if each.taps and u not in self._wired
        )
        return self._uplink.receive(frame, samples, symbols).T

    def _symbols(self, frame: int, position: int, own: Assignment) -> Complex:
        waveform, sender = self._uplink.waveform, self.senders.get(position)
        return sender.whole_frame(frame, own)[0] if sender else ue_pilot(waveform, own)


class Loopback(Experiment):
    """The simulation.

    Args:
        pace: The allocator, in place of the one that a cell gets if its windows change.
    """

    _usual_bytes = _USUAL_BYTES  # for the transmitters of UEs that no radar hears

    def __init__(
        self,
        cell: Scenario,
        *,
        command: str = "simulate",
        impl: str = "cpp",
        pace: PacedAllocator | None = None,
    ) -> None:
        wired = _wired(cell, self._usual_bytes)
        super().__init__(cell, command, impl, cell.frames)
        self._uplink = Uplink(
            cell.waveform,
            cell.channels,
            snr_db=cell.bs_snr_db,
            seed=cell.seed,
            hardware=cell.hardware,
            antennas=cell.bs_antennas,
        )
        radars = [ue.name for ue in cell.ues if ue.radar]
        leaks = any(cell._hardware(name).leakage_db is not None for name in radars)
        self.truth = Truth(cell, self._uplink, radars, leaks=leaks)
        if cell._scene:
            layout = cell._layout(is_simulated=True)
            self._direct_paths = paths = DirectPaths(layout)
            if cell._has_map:
                self.mapping = MapMaker(cell, layout, layout.frames_an_update(), paths)
        self._gates: dict[int, Gate] = {}
        self._echoes: dict[str, radar_channel] = {}
        self._pace = pace or (PacedAllocator(cell) if cell.is_adaptive else None)

        air = _Uplink(cell, self._uplink, wired, impl)
        self.senders += air.senders.values()
        # The simulated receivers are alike, so a real radio's calibration would spoil them.
        receiver = self.collector.add_base_station(air, replace(cell.bs_antennas, calibration=None))
        if self._pace:
            self.top.connect(air, self._pace)
            self.top.msg_connect(receiver, "status", self._pace, "status")
        self._connect_assign(air, receiver)
        transmitters = {cell.ues[u].name: self._transmitter(u, impl) for u in wired}
        for port, position in enumerate(wired):
            self.top.connect(transmitters[cell.ues[position].name], (air, port))
            if cell.ues[position].radar:
                self._add_radar(transmitters, position)

    def _connect_assign(self, *blocks: Any) -> None:
        for block in blocks if self._pace else ():
            self.top.msg_connect(self._pace, "assign", block, "assign")

    def _transmitter(self, position: int, impl: str) -> Any:
        cell, waveform = self.cell, self.cell.waveform
        if waveform.has_data:
            block = DataTransmitter(
                cell.allocation, position, cell._payload(position), cell.frames, impl
            )
            block.open_until = self._pace.open_until if self._pace else None
            self.senders.append(block.sender)
            self._connect_assign(block)
            return block
        if not self._pace:
            return ue_transmitter(cell, position, frames=cell.frames, impl=impl)
        # An inserter runs ahead of its gate, which is safe because these UEs never change slots.
        if (slot := cell[position].slot) not in self._gates:
            inserter = pilot_inserter(waveform, cell[position], frames=cell.frames, impl=impl)
            self._gates[slot] = Gate(waveform, self._pace)
            self.top.connect(inserter, self._gates[slot])
        mapper, modulator = (
            phase_shift_mapper(waveform, cell[position], impl=impl),
            ofdm_modulator(waveform),
        )
        self.top.connect(self._gates[slot], mapper, modulator)
        self._connect_assign(mapper)
        return modulator

    def _add_radar(self, transmitters: Mapping[str, Any], position: int) -> None:
        cell, ue = self.cell, self.cell.ues[position]
        seed = (cell.seed + (position << 40)) % MAX_SEED  # each radar has noise of its own
        echoes = self._echoes[ue.name] = radar_channel(
            cell.waveform,
            ue.targets,
            snr_db=cell.radar_snr_db,
            seed=seed,
            neighbours=list(ue.neighbours.values()),
            hardware=cell._hardware(position),
            antennas=cell.radar_antennas,
        )
        for port, name in enumerate((ue.name, *ue.neighbours)):
            self.top.connect(transmitters[name], (echoes, port))
        sender = transmitters[ue.name]
        self._connect_assign(self.collector.add_radar(echoes, ue.name, cell.radar_antennas, sender))
