# SPDX-License-Identifier: GPL-3.0-or-later
"""One UE's way to the base station: where its paths lie, and how they change.

The paths are a tapped delay line (3GPP TR 38.901, clause 7.7.2). One that fades is a sum of R rays,
g(t) = sum of exp(j (2 pi fd cos(angle) t + phase)) / sqrt(R), for the maximum Doppler fd.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from ..common import Complex, Real, SettingError, checks, units
from ..common.noise import Stream, complex_normal, generator
from ..common.settings import check_settings, choice, documented, real, setting
from ..phy.antennas.array import ANGLE, Antenna
from ..phy.waveform import MAX_SUBCARRIERS, Waveform
from .delay_profiles import PROFILES
from .paths import GAIN_DB, Paths, joined, single_rays

MODELS = ("rayleigh", *PROFILES, "measured")
MAX_MEASURED_TAPS = 4096
MAX_SCATTERERS = 100
_FIRST = Antenna()
_SINUSOIDS = 32
_LINE_OF_SIGHT_DOPPLER = 0.7  # of the maximum, as in TR 38.901


@documented
@dataclass(frozen=True)
class Scatterer:
    """One path: of a link, from something that moves; or from a neighbour to a radar."""

    delay_samples: float = setting(
        real(0, MAX_SUBCARRIERS, "samples"), "The path's delay", key="delay"
    )
    doppler_hz: float = setting(real(-1e9, 1e9, "Hz"), "Its Doppler shift", key="doppler")
    _: KW_ONLY
    gain_db: float = setting(GAIN_DB, "Over the link's power, or a neighbour's signal", -10.0)
    angle_deg: float | None = setting(ANGLE, "From which it arrives. Unset, 0", None, key="angle")

    def __post_init__(self) -> None:
        check_settings(self)

    @classmethod
    def of(cls, path: "Scatterer | Sequence[float]") -> "Scatterer":
        """Itself, or from its delay, its Doppler and perhaps its gain."""
        if isinstance(path, Scatterer):
            return path
        if not isinstance(path, Sequence) or len(path) not in (2, 3):
            raise SettingError("path", path, "give (delay in samples, Doppler in Hz, gain in dB)")
        return cls(path[0], path[1], gain_db=path[2] if path[2:] else cls.gain_db)


class Aim(NamedTuple):
    """What all paths of a link share in one frame."""

    gain: complex
    frequency_hz: float
    angle_deg: float | None


@documented
@dataclass(frozen=True)
class Link:
    """A simulated channel. All but "rayleigh" have unit mean power before `power_db`.

    Args:
        taps: For "rayleigh", the number of CN(0, 1) taps, one on each sample.
        scatterers: Each a Scatterer, or a pair of delay in samples and Doppler in Hz.
        responses: For "measured", impulse responses [snapshot, tap]. Each frame takes the next.
    """

    model: str = setting(choice(MODELS), "The paths' delays and powers", "rayleigh", key="channel")
    _: KW_ONLY
    taps: int = 1
    delay_spread_s: float = setting(
        real(0, 1, "s"), "RMS, of a TDL channel", 100e-9, key="delay_spread"
    )
    doppler_hz: float | None = setting(
        real(0, 1e9, "Hz"),
        "The fading's maximum Doppler; 0 holds the paths still. Unset, each frame draws them anew",
        None,
        key="doppler",
    )
    power_db: float = setting(GAIN_DB, "Received power, over that at which the SNR is stated", 0.0)
    timing_offset: float = setting(
        real(-MAX_SUBCARRIERS, MAX_SUBCARRIERS, "samples"), "By which every path is late", 0.0
    )
    frequency_offset_hz: float = setting(
        real(-1e9, 1e9, "Hz"),
        "Of its carrier, above the base station's",
        0.0,
        key="frequency_offset",
    )
    angle_deg: float | None = setting(
        ANGLE,
        "From which the base station hears it. Unset, its paths fade at each antenna on their own, "
        "and a line of sight or a measured channel comes from 0",
        None,
        key="angle",
    )
    angle_spread_deg: float = setting(
        real(0, 180, "degrees"),
        "RMS about `angle`, of all its paths but the first",
        0.0,
        key="angle_spread",
    )
    scatterers: Sequence[Scatterer] = ()
    responses: Complex | None = field(default=None, compare=False, repr=False)
    tap_rate_hz: float | None = setting(
        real(1, 1e13, "Hz"),
        "The measured taps' rate. Unset, the waveform's",
        None,
        key="channel_rate",
    )
    _digest: object = field(default=None, init=False, repr=False)  # stands for `responses` in ==

    def __post_init__(self) -> None:
        check_settings(self)
        movers = checks.several("scatterers", self.scatterers)
        checks.whole("the number of scatterers", len(movers), 0, MAX_SCATTERERS)
        taps = checks.whole("taps", self.taps, 1, MAX_SUBCARRIERS)
        checks.settle(self, taps=taps, scatterers=tuple(map(Scatterer.of, movers)))
        if (self.model == "measured") != (self.responses is not None):
            raise SettingError("channel", self.model, "'measured' and responses go together")
        if self.angle_spread_deg and self.angle_deg is None:
            raise SettingError("angle_spread", self.angle_spread_deg, "it needs an angle")
        if self.responses is not None:
            scaled = _unit_power(self.responses)
            scaled.flags.writeable = False
            digest = scaled.shape, sha256(scaled.data).digest()
            checks.settle(self, responses=scaled, _digest=digest)

    def __str__(self) -> str:
        return self.model  # what GRC shows on a block's face

    def _aim(self, frame: int) -> Aim:
        return Aim(1, self.frequency_offset_hz, self.angle_deg)

    def delays(self, waveform: Waveform) -> Real:
        """[path] in samples, the scatterers last."""
        if self.responses is not None:
            step = waveform.sample_rate / (self.tap_rate_hz or waveform.sample_rate)
            own = np.arange(self.responses.shape[1]) * step
        elif self.model == "rayleigh":
            own = np.arange(self.taps, dtype=float)
        else:
            profile = PROFILES[self.model]
            unit_s = 1e-9 if profile.delays_in_ns else self.delay_spread_s
            own = np.array(profile.paths)[:, 0] * unit_s * waveform.sample_rate
        moving = [each.delay_samples for each in self.scatterers]
        return np.asarray(np.concatenate([own, moving]) + self.timing_offset)

    def length(self, waveform: Waveform) -> int:
        """The taps of a window that holds every path."""
        return max(1, int(np.ceil(self.delays(waveform).max() - 1e-9)) + 1)

    @property
    def power(self) -> float:
        """The mean gain of its own paths together."""
        taps = self.taps if self.model == "rayleigh" else 1
        return float(10 ** (self.power_db / 10) * taps * abs(self._aim(0).gain) ** 2)

    @property
    def is_steady(self) -> bool:
        """Whether it is the same for all symbols of a frame."""
        return not (self.doppler_hz or self.frequency_offset_hz or self.scatterers)

    @property
    def _has_steady_doppler(self) -> bool:
        """Whether some path keeps turning one way, as fading does not."""
        has_sight = self.model in PROFILES and PROFILES[self.model].line_of_sight
        return bool(self.scatterers or (has_sight and self.doppler_hz))

    def gains(self, waveform: Waveform, seed: int, ue: int, frame: int) -> Complex:
        """[symbol, path] in a frame, without the frequency offset; one row if they all agree."""
        gains = _own_paths(self, waveform, seed, ue, frame, _FIRST).symbol_gains(waveform, frame)
        return np.broadcast_to(gains, (1 if self.is_steady else waveform.symbols, gains.shape[1]))


def link_paths(
    link: Link, waveform: Waveform, seed: int, ue: int, frame: int, antenna: Antenna = _FIRST
) -> Paths:
    """Those of the UE at this position, in this frame, at one antenna."""
    return _own_paths(link, waveform, seed, ue, frame, antenna).shifted(
        frequency_hz=link._aim(frame).frequency_hz
    )


def scatterer_paths(scatterers: Sequence[Scatterer]) -> Paths:
    rows = [(e.delay_samples, e.doppler_hz, e.gain_db, e.angle_deg or 0) for e in scatterers]
    delays, dopplers_hz, gains_db, angles_deg = np.reshape(rows, (-1, 4)).T
    return single_rays(delays, 10 ** (gains_db / 20), dopplers_hz, angles_deg)


def _own_paths(
    link: Link, waveform: Waveform, seed: int, ue: int, frame: int, antenna: Antenna
) -> Paths:
    drawn_in, aim = frame if link.doppler_hz is None else 0, link._aim(frame)
    if link.responses is not None:
        gains: Complex = link.responses[frame % len(link.responses), :, None]
        dopplers_hz: Real = np.zeros(gains.shape)
    else:
        gains, dopplers_hz = _fading_rays(link, generator(seed, Stream.LINK, ue, drawn_in))
    delays = link.delays(waveform)
    paths = Paths(delays[: len(gains)], gains, dopplers_hz)
    if antenna.number and aim.angle_deg is not None:
        spread = generator(seed, Stream.ANGLES, ue).normal(0, link.angle_spread_deg, len(gains))
        paths = paths._replace(angles_deg=aim.angle_deg + np.append(0, spread[1:]))
    paths = paths.at(antenna)
    if antenna.number and link.angle_deg is None and link.responses is None:
        own = _fading_rays(link, generator(seed, Stream.LINK, ue, drawn_in, antenna.number))
        direct = int(link.model in PROFILES and PROFILES[link.model].line_of_sight)
        paths.gains[direct:], paths.dopplers_hz[direct:] = (each[direct:] for each in own)
    if link.scatterers:
        paths = joined(paths, scatterer_paths(link.scatterers).at(antenna))
    return Paths(
        delays, paths.gains * (aim.gain * units.amplitude(link.power_db)), paths.dopplers_hz
    )


def _fading_rays(link: Link, rng: np.random.Generator) -> tuple[Complex, Real]:
    """Gains and Dopplers, both [path, ray]."""
    profile, most_hz = PROFILES.get(link.model), link.doppler_hz or 0
    powers = 10 ** (np.array(profile.paths)[:, 1] / 10) if profile else np.ones(link.taps)
    powers, rays = powers / (powers.sum() if profile else 1), _SINUSOIDS if most_hz else 1
    # The rays' angles are spread evenly and their powers are equal, so that a single run has
    # the right mean power and nearly Jakes's spectrum.
    gains = complex_normal(rng, (powers.size, rays)).astype(complex)
    dopplers_hz = most_hz * np.cos(np.pi * (np.arange(rays) + rng.random((powers.size, 1))) / rays)
    if rays > 1:
        gains /= np.abs(gains) * np.sqrt(rays)
    if profile and profile.line_of_sight:
        gains[0] = np.exp(2j * np.pi * rng.random()) / rays
        dopplers_hz[0] = _LINE_OF_SIGHT_DOPPLER * most_hz
    return gains * np.sqrt(powers)[:, None], dopplers_hz


# A link from each frame on, ascending. None is a UE that is not there, as it is before the first.
Timeline = Sequence[tuple[int, Link | None]]


def link_at(timeline: Timeline, frame: int) -> Link | None:
    return next((link for start, link in reversed(timeline) if start <= frame), None)


def _unit_power(responses: Complex) -> Complex:
    try:
        taps = np.atleast_2d(np.array(responses, complex))
    except (TypeError, ValueError):
        raise SettingError("responses", responses, "must be an array of numbers") from None
    if taps.ndim != 2 or not 1 <= taps.shape[1] <= MAX_MEASURED_TAPS or not len(taps):
        remedy = f"must be [snapshot, tap], with 1 to {MAX_MEASURED_TAPS} taps"
        raise SettingError("responses.shape", taps.shape, remedy)
    with np.errstate(over="ignore"):
        power = np.mean(np.sum(np.abs(taps) ** 2, axis=1))
    if not 0 < power < np.inf:
        raise SettingError("responses.power", float(power), "must be finite and not 0")
    scale = 1 if abs(power - 1) < 1e-6 else np.sqrt(power)  # so that a copy equals its original
    return np.ascontiguousarray(taps / scale + 0, np.complex64)
