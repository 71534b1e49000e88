# SPDX-License-Identifier: GPL-3.0-or-later
"""What the virtual radios hear of each other, by the scenario."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ...common import Complex, Real
from ...common.noise import Stream, complex_normal, for_antenna, generator, noise_power
from ...common.units import amplitude
from ...fusion import layout
from ...phy.antennas import Antenna
from ...phy.sync.frame_timing import transmit_scale
from ...scenario import BS_NAME, Scenario
from ...scenario.radios import RadioSettings, virtual_argument
from ...sim.echoes import heard_paths, total_gain
from ...sim.front_ends import Receiver, Transmitter, quantised, with_leakage
from ...sim.paths import Paths
from ...sim.propagation import SINC_REACH, Signal, propagate
from ...sim.scene import own_paths
from ...sim.uplink import Uplink
from .library import ABSENT, Fault, Radios, RadioState
from .receivers import Receivers

BS = 0  # a radio's number; the UEs follow
MAX_BLOCK = 16_384
HISTORY = 65_536  # beyond the loop delay; a later echo is not returned
_START_S = 1_700_000_000
_LATE_S = 0.04
_MODELS_GAINS_DB = 10.0, 20.0
_NOT_YET = 2**62
_SOURCE_SNR_DB = 30


class Clock(NamedTuple):
    speed: float
    seconds: int  # with `fraction`, what it shows at the virtual USRP's time 0
    fraction: float


def _convert(tick: int, source: RadioState, to: RadioState) -> tuple[int, float]:
    """The same moment on another radio's clock, as a tick and a fraction."""
    since = (tick - source.origin - source.fraction) * (to.speed / source.speed) + to.fraction
    return to.origin + round(since), since - round(since)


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
        models = (virtual_argument(each, "model") for each in self.settings)
        hardware = [cell.hardware.filled(model and model.lower()) for model in models]
        self._radars = list(map(cell._hardware, range(len(cell))))
        self.uplink = Uplink(
            cell.waveform,
            cell.channels,
            snr_db=math.inf,
            seed=cell.seed,
            hardware=hardware[BS],
            antennas=cell.bs_antennas,
        )
        self._antennas = [cell.bs_antennas._each, *[cell.radar_antennas._each] * len(cell)]
        jitters = [0, *[cell.virtual.phase_jitter or 0] * len(cell)]
        names = [BS_NAME, *(ue.name for ue in cell.ues)]
        counts = map(len, self._antennas)
        self._channels = list(map(Receivers, names, self.settings, counts, jitters))
        self._is_calibrating, self._source_deg = False, cast(float | None, None)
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
        gains = self._gains = [self._total_gain(radio) for radio in range(len(self.clocks))]
        self.levels = [amplitude(cell.virtual.level_db) / math.sqrt(gain) for gain in gains]
        self._transmitters = [Transmitter(cell.waveform, each) for each in hardware]
        self._receivers = [
            [
                Receiver(cell.waveform, replace(each, bits=None), gain, seed=cell.seed, place=radio)
                for _ in self._antennas[radio]
            ]
            for radio, (each, gain) in enumerate(zip(hardware, gains, strict=True))
        ]
        self._bits = [each.bits for each in hardware]
        self.nominal_gains_db = [self._nominal_gains_db(each) for each in self.settings]
        self.uplink_gains = np.ones(len(cell))
        self.met: set[int] = set()
        self.unheard: dict[int, str] = {}
        self._start: tuple[RadioState, int] | None = None  # frame 0, on one radio's clock

    def _total_gain(self, radio: int) -> float:
        """Of all that a receiver hears, with its noise, from signals at unit power."""
        heard = (
            self.uplink.total_gain()
            if radio == BS
            else total_gain(self._echoes(radio, 0, Antenna()).values())
        )
        return heard + self._noise(radio)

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

    def connect_source(self, angle_deg: float | None) -> None:
        """For calibration: white noise from this angle, or with None a splitter to all channels.

        A UE's splitter carries its own transmitter, and the base station's that noise.
        """
        self._is_calibrating, self._source_deg = True, angle_deg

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
        if self.cell._scene and virtual_argument(self.settings[radio], "air"):
            self._start = self._in_common_time(own, tick, self.cell._scene.clock)
        given, waveform = self.cell.virtual, self.cell.waveform
        size, late = waveform.frame_samples, round(_LATE_S * waveform.sample_rate)
        faults = [(Fault.OVERFLOW, n * size + size // 4, lost) for n, lost in given.overflows]
        faults += [(Fault.STALL, n * size + size // 4, length) for n, length in given.underflows]
        faults += [(Fault.STALL, n * size, late) for n in given.late]
        for other in range(len(self.clocks) if faults else 0):
            presence, state = self.radios.look(other, other)
            for kind, since, samples in faults if presence != ABSENT else ():
                self.radios.plant(other, kind, _convert(tick + since, own, state)[0], samples)

    def _in_common_time(
        self, own: RadioState, tick: int, clock: layout.Clock
    ) -> tuple[RadioState, int]:
        """So that all programs on an air see one scene, it starts with the air's own time."""
        waveform = self.cell.waveform
        common = RadioState(origin=round(_START_S * waveform.sample_rate), speed=1.0)
        start = _convert(tick, own, common)[0] // waveform.frame_samples * waveform.frame_samples
        clock.start_s = clock.lapse * (start - common.origin) / waveform.sample_rate
        return common, start

    def hear(self, radio: int, first: int, lag: float, most: int) -> Complex:
        """A receiver's next [antenna, sample], taken `lag` of a sample after their ticks."""
        size = self.cell.waveform.frame_samples
        own = self.radios.look(radio, radio)[1]
        if self._start is None:
            self.start_at(radio, first // size * size)
        reference, start = self._start or (own, first)
        elapsed = _convert(first, own, reference)[0] - start
        frame, within = divmod(elapsed, size)
        count = min(most, size - within)
        antennas, (gains, delays) = self._antennas[radio], self._channels[radio].errors(own)
        heard = self._background(radio, elapsed, count, delays)
        rx_gain = amplitude(own.rx_gain_db - self.nominal_gains_db[radio][1])
        at_each = [self._paths(radio, own, max(frame, 0), each) for each in antennas]
        for source in at_each[0]:
            presence, other = self.radios.look(radio, source)
            if presence == ABSENT or (offset_hz := self._offset(radio, own, source, other)) is None:
                continue
            # Within one call, the clocks differ by a steady delay and a frequency offset.
            centre, fraction = _convert(first + count // 2, own, other)
            tx_gain = amplitude(other.tx_gain_db - self.nominal_gains_db[source][0])
            if radio == BS:
                self.uplink_gains[source - 1] = tx_gain * rx_gain
            signal = self._signal(radio, source, other, centre - count // 2 - elapsed, tx_gain)
            for paths, delay, row in zip(at_each, delays - fraction - lag, heard, strict=True):
                moved = paths[source].shifted(delay=delay, frequency_hz=offset_hz)
                propagate(signal, moved, elapsed, row)
        for receiver, gain, row in zip(self._receivers[radio], gains, heard, strict=True):
            row[:] = receiver(row * np.complex64(gain), elapsed)
        heard *= np.float32(self.levels[radio] * rx_gain)
        return quantised(heard, bits, 1) if (bits := self._bits[radio]) else heard

    def _background(self, radio: int, first: int, count: int, delays: Real) -> Complex:
        """[antenna, sample]: the noise, and the source of a calibration."""
        antennas, noise, rows = self._antennas[radio], self._noise(radio), []
        if self._is_calibrating:  # as a user would see to
            noise = min(noise, (self._gains[radio] - noise) * noise_power(_SOURCE_SNR_DB))
        for each in antennas:
            place = radio, first % 2**63, *for_antenna(each.number)
            rows.append(
                complex_normal(generator(self.cell.seed, Stream.AIR, *place), (count,), noise)
            )
        heard = np.array(rows)
        if self._is_calibrating and (radio == BS or self._source_deg is not None):
            rng = generator(self.cell.seed, Stream.RECEIVERS, first % 2**63)
            spectrum = complex_normal(rng, (count,), self._gains[radio] / 2)
            for each, delay, row in zip(antennas, delays, heard, strict=True):
                factor = 1 if self._source_deg is None else each.factors(self._source_deg)
                late = np.exp(-2j * np.pi * np.fft.fftfreq(count, 1.0) * delay)
                row += factor * np.fft.ifft(spectrum * late, norm="ortho")
        return heard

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
            since, lo_offset = start + first - state.origin, state.lo_offset_hz / state.rate_hz
            return self._transmitters[source](sent, since, lo_offset) * np.float32(gain)

        return Signal(self.cell.waveform, read, has_symbol_timing=False)

    def _echoes(self, radio: int, frame: int, antenna: Antenna) -> dict[int, Paths]:
        """At a UE's antenna, by the radio that has sent them."""
        cell, ue = self.cell, self.cell.ues[radio - 1]
        own = own_paths(cell.waveform, ue.targets, frame).at(antenna)
        port = 0 if self._is_calibrating and self._source_deg is None else antenna.number
        return {
            radio: with_leakage(own, self._radars[radio - 1], cell.virtual.leakage_db, port)
        } | {
            cell.allocation.position(name) + 1: heard_paths(each)(frame).at(antenna)
            for name, each in ue.neighbours.items()
        }

    def _paths(self, radio: int, own: RadioState, frame: int, antenna: Antenna) -> dict[int, Paths]:
        """The radios that this one hears, each with its paths to one antenna."""
        cell, given = self.cell, self.cell.virtual
        if radio == BS:
            taps = self.uplink.taps(frame, antenna.number)
            return {
                u + 1: self.uplink.paths(frame, u, taps, antenna.number) for u in range(len(cell))
            }
        heard, loop, turn = self._echoes(radio, frame, antenna), given.loop_delay, 1.0
        if given.delay_jitter or given.phase_jitter:
            draws = generator(cell.seed, Stream.LOOP, radio, own.starts, own.tunes).random(2)
            loop += (given.delay_jitter or 0) * draws[0]
            turn = np.exp(1j * math.radians((given.phase_jitter or 0) * draws[1]))
        near = ((n, each.only(each.delays < HISTORY - 2 * SINC_REACH)) for n, each in heard.items())
        return {n: each._replace(gains=each.gains * turn).shifted(delay=loop) for n, each in near}
