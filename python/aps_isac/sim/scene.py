# SPDX-License-Identifier: GPL-3.0-or-later
"""A scene in metres and dBm, from which all of the simulator's paths follow.

For the power P, the antenna gains G, the wavelength l and the cross-section s (Willis, 1991):

    directly              P G1 G2 l^2 / (4 pi R)^2
    by way of an object   P G1 G2 l^2 s / ((4 pi)^3 R1^2 R2^2)

A path of unit gain is as strong as the noise, k 290 K F fs. Each UE sends early by its distance
from the base station, which is its timing advance.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common import Complex, Real, SettingError
from ..common.noise import Stream, generator
from ..common.settings import NAME, Kind, check_settings, real, setting, whole
from ..common.units import decibels
from ..fusion.layout import Clock
from ..fusion.motion import POSITION, Motion, Movers, Point, ranges_and_rates
from ..phy.waveform import Waveform
from ..phy.waveform.numerology import SPEED_OF_LIGHT
from .front_ends import sent_power
from .links import Aim, Link
from .paths import Paths, joined
from .targets import Target, echo_paths, moving_paths

MAX_SITES = 64
NEAREST_M = 0.1  # within which a path gets no stronger
DIRECT_DB = 40  # over an echo, where the levels are given as an SNR
_NOISE_DBM_A_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)
_HEADING = real(-360, 360, "degrees")
_GAIN, _NOISE_FIGURE = real(-100, 100, "dBi"), real(0, 100, "dB")
SHAPES = {1: 1, 3: 2}  # of the gamma distribution of each case's power


def _swerling(key: str, given: object) -> int:
    if (case := whole(0, 5).check(key, given)) not in (0, *SHAPES):
        remedy = "give 0, 1 or 3; in the other cases an echo changes within a frame, or not at all"
        raise SettingError(key, given, remedy)
    return int(case)


RCS_DBSM, SWERLING = real(-100, 100, "dBsm"), Kind(_swerling, "0, 1 or 3", "")


@dataclass(frozen=True, kw_only=True)
class Site(Motion):
    """Where a UE is, and its radio."""

    heading_deg: float | None = setting(
        _HEADING,
        "Of its broadside, anticlockwise from x; angles add to it. Unset, 0",
        None,
        key="heading",
    )
    power_dbm: float = setting(real(-100, 100, "dBm"), "The mean of a pilot symbol", 10.0)
    antenna_gain_dbi: float = setting(_GAIN, "Of each of its antennas, all round", 0.0)
    noise_figure_db: float = setting(_NOISE_FIGURE, "Of its radar", 5.0)
    isolation_db: float | None = setting(
        real(0, 300, "dB"), "From its transmitter to its radar. Unset, nothing leaks", None
    )


@dataclass(frozen=True, kw_only=True)
class StationSite:
    position: Point = setting(POSITION, "In a scene. Unset, `snr_db` and the UEs' channels hold")
    heading_deg: float | None = setting(_HEADING, "As for a UE", None, key="heading")
    antenna_gain_dbi: float = setting(_GAIN, "Of each of its antennas, all round", 0.0)
    noise_figure_db: float = setting(_NOISE_FIGURE, "Of its receivers", 5.0)

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True, kw_only=True)
class Reflector(Motion):
    """An [[object]]."""

    name: str | None = setting(NAME, "For `--set`, and for the map", None)
    rcs_dbsm: float = setting(RCS_DBSM, "Its mean radar cross-section, from all sides", 0.0)
    swerling: int = setting(
        SWERLING, "With 1 or 3 it fluctuates so, anew for each frame and pair of UEs", 0
    )


class Legs(NamedTuple):
    """From the UEs to other things. Each is [thing, ue]."""

    ranges: Real
    rates: Real
    angles_deg: Real  # as each UE sees them


def _angles_deg(toward: Real, heading_deg: ArrayLike) -> Real:
    return np.asarray(
        (np.degrees(np.arctan2(toward[..., 1], toward[..., 0])) - heading_deg + 180) % 360 - 180
    )


@dataclass(frozen=True, kw_only=True)
class Scene:
    """The UEs are in the cell's order.

    Attributes:
        echoes_by_snr: Echoes have the gain `rcs_dbsm` at any range, in place of the formulas.
        uplinks_by_snr: Likewise, each uplink has unit gain.
    """

    waveform: Waveform
    sites: tuple[Site, ...]
    station: StationSite | None
    objects: tuple[Reflector, ...]
    echoes_by_snr: bool
    uplinks_by_snr: bool
    seed: int
    clock: Clock = field(default_factory=Clock, compare=False)

    @cached_property
    def movers(self) -> Movers:
        return Movers(self.objects)

    @cached_property
    def _ues(self) -> Movers:
        return Movers(self.sites)

    @cached_property
    def _sections_db(self) -> Real:
        return np.array([each.rcs_dbsm for each in self.objects])

    @cached_property
    def _legs(self) -> Any:
        headings = [each.heading_deg or 0 for each in self.sites]

        @lru_cache(maxsize=16)
        def legs(time_s: float, of_objects: bool) -> Legs:
            ues = self._ues.at(time_s)
            ranges, rates, toward = ranges_and_rates(
                self.movers.at(time_s) if of_objects else ues, ues
            )
            return Legs(ranges, rates, _angles_deg(toward, headings))

        return legs

    def to_objects(self, signal_s: float) -> Legs:
        return self._legs(self.clock(signal_s), True)  # type: ignore[no-any-return]

    def to_ues(self, signal_s: float) -> Legs:
        return self._legs(self.clock(signal_s), False)  # type: ignore[no-any-return]

    def middle_s(self, frame: int) -> float:
        return (frame + 0.5) * self.waveform.frame_duration_s

    def _over_noise_db(self, sender: int, receiver: Site | StationSite) -> float:
        """The gain of a path that loses nothing."""
        noise_dbm = _NOISE_DBM_A_HZ + decibels(self.waveform.sample_rate) + receiver.noise_figure_db
        return float(self.sites[sender].power_dbm - noise_dbm - decibels(sent_power(self.waveform)))

    def direct_db(self, sender: int, receiver: Site | StationSite, range_m: ArrayLike) -> Any:
        gains_db = self.sites[sender].antenna_gain_dbi + receiver.antenna_gain_dbi
        wavelengths = np.maximum(range_m, NEAREST_M) * self.waveform.carrier / SPEED_OF_LIGHT
        loss_db = 20 * np.log10(4 * np.pi * wavelengths)
        return self._over_noise_db(sender, receiver) + gains_db - loss_db

    def echo_db(self, sender: int, receiver: int, out_m: ArrayLike, back_m: ArrayLike) -> Any:
        """By way of 1 m²."""
        if self.echoes_by_snr:
            return np.zeros(np.shape(out_m))
        spread_db = decibels(4 * np.pi * np.maximum(back_m, NEAREST_M) ** 2)
        return self.direct_db(sender, self.sites[receiver], out_m) - spread_db

    def leakage_db(self, ue: int) -> float | None:
        site = self.sites[ue]
        isolation = site.isolation_db
        return None if isolation is None else self._over_noise_db(ue, site) - isolation

    def fluctuations(self, frame: int, *pair: int) -> Complex:
        """[object]: amplitudes of unit mean power (Swerling, 1960), alike in both directions."""
        shapes = np.array([SHAPES.get(each.swerling, 0) for each in self.objects])
        if not shapes.any():
            return np.ones(len(shapes), complex)
        rng = generator(self.seed, Stream.OBJECTS, frame, *sorted(pair))
        powers = rng.gamma(np.maximum(shapes, 1)) / np.maximum(shapes, 1)
        return np.where(shapes, np.sqrt(powers) * np.exp(2j * np.pi * rng.random(len(shapes))), 1)

    def advances_m(self, signal_s: float) -> Real:
        """[ue]"""
        if self.station is None:
            return np.zeros(len(self.sites))
        places = self._ues.at(self.clock(signal_s))[:, :2]
        return np.asarray(np.hypot(*(places - self.station.position).T))

    def paths(self, sender: int, receiver: int, frame: int) -> Paths:
        """From one UE to another, the direct path first; or to itself, its echoes."""
        time_s = self.middle_s(frame)
        ranges, rates, angles = self.to_objects(time_s)
        out, back, angles = ranges[:, sender], ranges[:, receiver], angles[:, receiver]
        lengths, growth = out + back, rates[:, sender] + rates[:, receiver]
        gains = 10 ** ((self.echo_db(sender, receiver, out, back) + self._sections_db) / 20)
        gains = gains * self.fluctuations(frame, sender, receiver)
        if sender != receiver:
            apart, rate, angle = (each[sender, receiver] for each in self.to_ues(time_s))
            direct_db = self.direct_db(sender, self.sites[receiver], apart)
            gains = np.append(10 ** ((DIRECT_DB if self.echoes_by_snr else direct_db) / 20), gains)
            lengths, growth = np.append(apart, lengths), np.append(rate, growth)
            angles = np.append(angle, angles)
        early = self.advances_m(time_s)
        paths = moving_paths(
            self.waveform, lengths, growth, time_s, gains, angles, self.clock.lapse
        )
        later = (early[receiver] - early[sender]) / SPEED_OF_LIGHT * self.waveform.sample_rate
        return paths._replace(delays=np.maximum(paths.delays + later, 0))

    def uplink(self, ue: int, frame: int) -> Aim:
        assert self.station
        time_s, station = self.middle_s(frame), np.array([[*self.station.position, 0, 0]])
        state = self._ues.at(self.clock(time_s))[[ue]]
        distance, rate, toward = (each[0] for each in ranges_and_rates(state, station))
        gain_db = (
            0 * distance if self.uplinks_by_snr else self.direct_db(ue, self.station, distance)
        )
        angle = _angles_deg(toward, self.station.heading_deg or 0)
        gain = 10 ** (gain_db / 20)
        path = moving_paths(self.waveform, distance, rate, time_s, gain, angle, self.clock.lapse)
        return Aim(path.gains.item(), path.dopplers_hz.item(), angle.item())

    def sightings(self, ue: int) -> tuple["Sighting", ...]:
        ranges, rates, angles = (each[:, ue] for each in self.to_objects(0))
        gains_db = self.echo_db(ue, ue, ranges, ranges) + self._sections_db
        rows = np.column_stack(
            [ranges.clip(0, 1e7), -rates.clip(-1e5, 1e5), gains_db.clip(-200, 100), angles]
        )
        return tuple(
            Sighting(r, v, gain_db=gain, angle_deg=angle, scene=self, ue=ue, number=n)
            for n, (r, v, gain, angle) in enumerate(rows.tolist())
        )


@dataclass(frozen=True, kw_only=True)
class Sighting(Target):
    """An object as one UE's target. Its fields hold at the start of frame 0."""

    _is_centred: ClassVar[bool] = True
    scene: Scene = field(repr=False, compare=False)
    ue: int
    number: int

    def state(self, time_s: float) -> tuple[float, float]:
        ranges, rates, _ = self.scene.to_objects(time_s)
        return float(ranges[self.number, self.ue]), -float(rates[self.number, self.ue])

    def _angle_deg(self, time_s: float) -> float:
        return float(self.scene.to_objects(time_s).angles_deg[self.number, self.ue])


def own_paths(waveform: Waveform, targets: Sequence[Target], frame: int) -> Paths:
    """The echoes of any targets. Those of a scene are worked out together."""
    seen = [each for each in targets if isinstance(each, Sighting)]
    paths = echo_paths(waveform, [e for e in targets if not isinstance(e, Sighting)], frame)
    for _, same in itertools.groupby(seen, lambda each: (id(each.scene), each.ue)):
        first, *others = same
        echoes = first.scene.paths(first.ue, first.ue, frame)
        paths = joined(paths, echoes.only([each.number for each in (first, *others)]))
    return paths


@dataclass(frozen=True)
class Hearing:
    """Stands for the list of paths by which a radar hears a neighbour."""

    scene: Scene = field(repr=False, compare=False)
    sender: int
    receiver: int

    def __call__(self, frame: int) -> Paths:
        return self.scene.paths(self.sender, self.receiver, frame)


@dataclass(frozen=True, kw_only=True)
class PlacedLink(Link):
    """An uplink whose power, Doppler and angle follow its UE."""

    scene: Scene = field(repr=False, compare=False)
    ue: int

    def _aim(self, frame: int) -> Aim:
        aim = self.scene.uplink(self.ue, frame)
        return aim._replace(frequency_hz=aim.frequency_hz + self.frequency_offset_hz)
