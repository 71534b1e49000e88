# SPDX-License-Identifier: GPL-3.0-or-later
"""What the virtual radios hear of each other, by the scenario."""

import math
from typing import NamedTuple

import numpy as np

from ...common import Complex
from ...common.noise import Stream, complex_normal, generator, noise_power
from ...phy.sync.frame_timing import phasor, transmit_scale
from ...scenario import Scenario
from ...scenario.radios import RadioSettings, virtual_argument
from ...sim.links import Link, scatterer_paths
from ...sim.paths import Paths, joined, single_rays
from ...sim.propagation import SINC_REACH, Signal, propagate
from ...sim.targets import echo_paths
from ...sim.uplink import Uplink
from .library import ABSENT, Fault, Radios, RadioState

BS = 0  # a radio's number; the UEs follow
MAX_BLOCK = 16_384
HISTORY = 65_536  # beyond the loop delay; a later echo is not returned
_START_S = 1_700_000_000
_LATE_S = 0.04
_MODELS_GAINS_DB = 10.0, 20.0
_NOT_YET = 2**62


class Clock(NamedTuple):
    speed: float
    seconds: int  # with `fraction`, what it shows at the virtual USRP's time 0
    fraction: float


def _convert(tick: int, source: RadioState, to: RadioState) -> tuple[int, float]:
    """The same moment on another radio's clock, as a tick and a fraction."""
    since = (tick - source.origin - source.fraction) * (to.speed / source.speed) + to.fraction
    return to.origin + round(since), since - round(since)


def _amplitude(gain_db: float) -> float:
    return float(10 ** (gain_db / 20))


class Air:
    """The radios' clocks, levels and faults, around the simulator's paths.

    Each process renders what its own receivers hear, from the samples that all radios have sent.

    Attributes:
        levels: The amplitude at which each receiver gets a signal of unit power through unit gain.
        nominal_gains_db: For each radio, the transmit and receive gains at which that holds.
        uplink_gains: [ue]: the amplitude that the radios' actual gains have added to each uplink.
        met: The radios that a receiver of this process has found on the air.
        unheard: For those of them that it could not hear, the reason.
    """

    def __init__(self, cell: Scenario, radios: Radios) -> None:
        self.cell, self.radios = cell, radios
        self.settings = [cell.bs_radio, *(ue.radio for ue in cell.ues)]
        self.uplink = Uplink(cell.waveform, cell.channels, snr_db=math.inf, seed=cell.seed)
        self.block = min(max(cell.waveform.frame_samples, 2048), MAX_BLOCK)
        rng = generator(cell.seed, Stream.CLOCK)
        shared = Clock(1.0, _START_S, 0.0)
        self.clocks = [shared] + [
            shared
            if ue.clock_ppm is None
            else Clock(1 + ue.clock_ppm * 1e-6, int(rng.integers(_START_S)), rng.random())
            for ue in cell.ues
        ]
        self._scale = transmit_scale(cell.waveform, cell.radio.backoff_db)
        self.levels = [self._level(radio) for radio in range(len(self.clocks))]
        self.nominal_gains_db = [self._nominal_gains_db(each) for each in self.settings]
        self.uplink_gains = np.ones(len(cell))
        self.met: set[int] = set()
        self.unheard: dict[int, str] = {}
        self._start: tuple[RadioState, int] | None = None  # frame 0, on one radio's clock

    def _level(self, radio: int) -> float:
        """What brings a receiver to `level_db`, from signals at unit power."""
        cell = self.cell
        if radio == BS:
            powers = [
                max(_power(link) for _, link in ue.links) if ue.links else int(ue.taps)
                for ue in cell.ues
            ]
        else:
            ue = cell.ues[radio - 1]
            gains_db = [cell.virtual.leakage_db, *(target.gain_db for target in ue.targets)]
            gains_db += [path.gain_db for each in ue.neighbours.values() for path in each]
            powers = [10 ** (gain_db / 10) for gain_db in gains_db]
        return _amplitude(cell.virtual.level_db) / math.sqrt(sum(powers) + self._noise(radio))

    def _nominal_gains_db(self, settings: RadioSettings) -> tuple[float, float]:
        tx, rx = settings.tx_gain or 0.0, settings.rx_gain or 0.0
        if virtual_argument(settings, "model"):
            tx, rx = _MODELS_GAINS_DB
        given = self.cell.virtual
        return (
            tx if given.tx_gain is None else given.tx_gain,
            rx if given.rx_gain is None else given.rx_gain,
        )

    def _noise(self, radio: int) -> float:
        return noise_power(self.cell.bs_snr_db if radio == BS else self.cell.radar_snr_db)

    @property
    def has_start(self) -> bool:
        return self._start is not None

    def start_at(self, radio: int, tick: int | None) -> None:
        """Frame 0 starts at this tick of a radio's; with None, at one that will be given.

        If nobody says, it is about the first that is heard.
        """
        own = self.radios.look(radio, radio)[1]
        self._start = own, _NOT_YET if tick is None else tick
        if tick is None:
            return
        given, waveform = self.cell.virtual, self.cell.waveform
        size, late = waveform.frame_samples, round(_LATE_S * waveform.sample_rate)
        faults = [(Fault.OVERFLOW, n * size + size // 4, lost) for n, lost in given.overflows]
        faults += [(Fault.STALL, n * size + size // 4, length) for n, length in given.underflows]
        faults += [(Fault.STALL, n * size, late) for n in given.late]
        for other in range(len(self.clocks) if faults else 0):
            presence, state = self.radios.look(other, other)
            for kind, since, samples in faults if presence != ABSENT else ():
                self.radios.plant(other, kind, _convert(tick + since, own, state)[0], samples)

    def hear(self, radio: int, first: int, lag: float, most: int) -> Complex:
        """A receiver's next samples, which it takes `lag` of a sample after their ticks."""
        cell, size = self.cell, self.cell.waveform.frame_samples
        own = self.radios.look(radio, radio)[1]
        if self._start is None:
            self.start_at(radio, first // size * size)
        reference, start = self._start or (own, first)
        elapsed = _convert(first, own, reference)[0] - start
        frame, within = divmod(elapsed, size)
        count = min(most, size - within)
        rng = generator(cell.seed, Stream.AIR, radio, elapsed % 2**63)
        heard = complex_normal(rng, (count,), self._noise(radio))
        rx_gain = _amplitude(own.rx_gain_db - self.nominal_gains_db[radio][1])
        for source, paths in self._paths(radio, own, max(frame, 0)):
            presence, other = self.radios.look(radio, source)
            if presence == ABSENT or (offset_hz := self._offset(radio, own, source, other)) is None:
                continue
            # Within one call, the clocks differ by a steady delay and a frequency offset.
            centre, fraction = _convert(first + count // 2, own, other)
            paths = paths.shifted(delay=-fraction - lag, frequency_hz=offset_hz)
            tx_gain = _amplitude(other.tx_gain_db - self.nominal_gains_db[source][0])
            if radio == BS:
                self.uplink_gains[source - 1] = tx_gain * rx_gain
            signal = self._signal(radio, source, other, centre - count // 2 - elapsed, tx_gain)
            propagate(signal, paths, elapsed, heard)
        return heard * np.float32(self.levels[radio] * rx_gain)

    def _offset(self, radio: int, own: RadioState, source: int, other: RadioState) -> float | None:
        """From a receiver's carrier to a transmitter's, in Hz. None if it cannot hear that one."""
        self.met.add(source)
        converters = self.settings[source].converter - self.settings[radio].converter
        apart = other.tx_hz - own.rx_hz + converters
        if other.rate_hz != own.rate_hz:
            self.unheard[source] = f"its sample rate is {other.rate_hz:g}, not {own.rate_hz:g}"
        elif abs(apart) > own.rate_hz / 2:
            self.unheard[source] = f"it is tuned {apart:+g} Hz away"
        else:
            self.unheard.pop(source, None)  # it may have been setting itself up
            return float(round(apart, 3) + self.cell.waveform.carrier * (other.speed - own.speed))
        return None

    def _signal(
        self, radio: int, source: int, state: RadioState, start: int, gain: float
    ) -> Signal:
        """What a radio has sent, at unit power times `gain`, counted from its tick `start`."""

        def read(first: int, count: int) -> Complex:
            sent = self.radios.read(radio, source, start + first, count) * np.float32(
                1 / self._scale
            )
            return self._with_spurs(sent, state, start + first - state.origin) * np.float32(gain)

        return Signal(self.cell.waveform, read, has_symbol_timing=False)

    def _with_spurs(self, sent: Complex, state: RadioState, first: int) -> Complex:
        """x + a conj(x) c^2 + b c, for the oscillator c[n]. `lo_offset` moves both spurs."""
        given, waveform = self.cell.virtual, self.cell.waveform
        cycles, spurs = state.lo_offset_hz / state.rate_hz, []
        if given.image_db is not None and abs(cycles) < 0.5:
            mirrored = sent.conj() * phasor(2 * cycles, first, sent.size)
            spurs.append(mirrored * np.float32(_amplitude(given.image_db)))
        if given.carrier_leak_db is not None and abs(cycles) < 0.5:
            filled = waveform.active_count / waveform.subcarriers
            level = np.float32(_amplitude(given.carrier_leak_db) * math.sqrt(filled))
            spurs.append(phasor(cycles, first, sent.size) * level * (sent != 0))
        return sum(spurs, sent)

    def _paths(self, radio: int, own: RadioState, frame: int) -> list[tuple[int, Paths]]:
        """The radios that this one hears, each with its paths."""
        cell, given = self.cell, self.cell.virtual
        if radio == BS:
            taps = self.uplink.taps(frame)
            return [(ue + 1, self.uplink.paths(frame, ue, taps)) for ue in range(len(cell))]
        ue, leakage = cell.ues[radio - 1], single_rays(0, _amplitude(given.leakage_db))
        heard = {radio: joined(leakage, echo_paths(cell.waveform, ue.targets, frame))} | {
            cell.allocation.position(name) + 1: scatterer_paths(each)
            for name, each in ue.neighbours.items()
        }
        loop, turn = given.loop_delay, 1.0
        if given.delay_jitter or given.phase_jitter:
            draws = generator(cell.seed, Stream.LOOP, radio, own.starts, own.tunes).random(2)
            loop += (given.delay_jitter or 0) * draws[0]
            turn = np.exp(1j * math.radians((given.phase_jitter or 0) * draws[1]))
        near = ((n, each.only(each.delays < HISTORY - 2 * SINC_REACH)) for n, each in heard.items())
        return [(n, each._replace(gains=each.gains * turn).shifted(delay=loop)) for n, each in near]


def _power(link: Link | None) -> float:
    if link is None:
        return 0
    return float(10 ** (link.power_db / 10) * (link.taps if link.model == "rayleigh" else 1))
