# SPDX-License-Identifier: GPL-3.0-or-later
"""Point targets, and the paths of their echoes.

At range R and velocity v, an echo has the delay 2 R / c, the Doppler 2 v fc / c and the phase
-2 pi fc (2 R / c) (Sturm and Wiesbeck, 2011). The delay changes as the target moves.
"""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..common import Real, SettingError, checks
from ..common.settings import check_settings, documented, from_table, real, setting, table_of
from ..phy.antennas.array import ANGLE
from ..phy.waveform import Waveform
from ..phy.waveform.numerology import SPEED_OF_LIGHT
from .paths import GAIN_DB, Paths, single_rays

MAX_TARGETS = 1000
_LEAST_WALK = 0.005  # samples a frame, under which the delay at its start holds


@documented
@dataclass(frozen=True)
class Target:
    """A point target in steady radial motion."""

    range_m: float = setting(real(0, 1e7, "m"), "At the start of frame 0", key="range")
    velocity_mps: float = setting(
        real(-1e5, 1e5, "m/s"), "Positive when it approaches", 0.0, key="velocity"
    )
    _: KW_ONLY
    gain_db: float = setting(GAIN_DB, "The power of its echo, relative to the signal sent", 0.0)
    angle_deg: float | None = setting(
        ANGLE, "From the broadside, toward the higher antennas. Unset, 0", None, key="angle"
    )
    _is_centred: ClassVar[bool] = False  # its echo has the delay of a frame's middle, however slow

    def __post_init__(self) -> None:
        check_settings(self)

    def state(self, time_s: float) -> tuple[float, float]:
        """Its range and velocity at a time. Once it has passed the UE it recedes."""
        ahead_m = self.range_m - self.velocity_mps * time_s
        return (ahead_m, self.velocity_mps) if ahead_m >= 0 else (-ahead_m, -self.velocity_mps)

    def _angle_deg(self, time_s: float) -> float:
        return self.angle_deg or 0.0


@dataclass(frozen=True, kw_only=True)
class Latecomer(Target):
    """A target that is at `range_m` at `start_s`, and not at the start of frame 0."""

    start_s: float = 0.0

    def state(self, time_s: float) -> tuple[float, float]:
        return super().state(time_s - self.start_s)


def starting_at(targets: Iterable[Target], start_s: float) -> tuple[Target, ...]:
    return tuple(from_table(Latecomer, table_of(each), start_s=start_s) for each in targets)


@dataclass(frozen=True, kw_only=True)
class Shuttle(Latecomer):
    """A target for a run without an end: it turns round at the UE, and again at `far_m`.

    Args:
        lapse: Seconds that it travels for each second of signal. Its Doppler stays its velocity's.
    """

    far_m: float
    lapse: float = 1.0

    def state(self, time_s: float) -> tuple[float, float]:
        travelled_m = self.velocity_mps * self.lapse * (time_s - self.start_s)
        ahead_m = (self.range_m - travelled_m) % (2 * self.far_m)
        if ahead_m <= self.far_m:
            return ahead_m, self.velocity_mps
        return 2 * self.far_m - ahead_m, -self.velocity_mps


def as_targets(targets: Iterable[Target | Sequence[float]]) -> tuple[Target, ...]:
    """Each is a Target already, or a range in m and a velocity in m/s."""
    made = []
    for each in targets if isinstance(targets, Iterable) else [targets]:
        if not isinstance(each, Target) and np.shape(each) not in ((1,), (2,)):
            raise SettingError("target", each, "give (range in m, velocity in m/s), or a Target")
        made.append(each if isinstance(each, Target) else Target(*each))
    checks.whole("the number of targets", len(made), 0, MAX_TARGETS)
    return tuple(made)


def _walks(waveform: Waveform, rates_mps: ArrayLike) -> Real:
    """The samples by which paths' delays grow over a frame, or 0 where that is left out."""
    walks = np.asarray(rates_mps) / SPEED_OF_LIGHT * waveform.frame_samples
    return np.asarray(walks * (abs(walks) >= _LEAST_WALK))


def _time_s(target: Target, waveform: Waveform, frame: int) -> float:
    middle_s = (frame + 0.5) * waveform.frame_duration_s
    is_centred = target._is_centred or _walks(waveform, 2 * target.state(middle_s)[1])
    return middle_s if is_centred else frame * waveform.frame_duration_s


def true_angles(targets: Iterable[Target], waveform: Waveform, frame: int) -> list[float]:
    return [each._angle_deg((frame + 0.5) * waveform.frame_duration_s) for each in targets]


def true_states(
    targets: Iterable[Target], waveform: Waveform, frame: int
) -> list[tuple[float, float]]:
    """Each one's range and velocity, as its echo has them in the middle of a frame."""
    return [target.state(_time_s(target, waveform, frame)) for target in targets]


def moving_paths(
    waveform: Waveform,
    lengths_m: Real,
    rates_mps: Real,
    times_s: Real | float,
    gains: ArrayLike,
    angles_deg: Real,
    lapse: float = 1.0,
) -> Paths:
    """Paths that are so long at these times, and grow so fast.

    The phase is right in this frame, also after a turn. Where the lengths change `lapse` times as
    fast as their rates say, it still runs on from frame to frame.
    """
    per_metre = waveform.carrier / SPEED_OF_LIGHT
    phases = np.exp(-2j * np.pi * per_metre * (lengths_m / lapse - rates_mps * times_s))
    delays = lengths_m / SPEED_OF_LIGHT * waveform.sample_rate
    paths = single_rays(delays, gains * phases, -rates_mps * per_metre, angles_deg)
    return paths._replace(walks=walks) if (walks := _walks(waveform, rates_mps)).any() else paths


def echo_paths(waveform: Waveform, targets: Sequence[Target], frame: int) -> Paths:
    ranges_m, velocities_mps = np.reshape(true_states(targets, waveform, frame), (-1, 2)).T
    times_s = np.array([_time_s(each, waveform, frame) for each in targets])
    gains = 10 ** (np.array([each.gain_db for each in targets]) / 20)
    angles_deg = np.array(true_angles(targets, waveform, frame))
    return moving_paths(waveform, 2 * ranges_m, -2 * velocities_mps, times_s, gains, angles_deg)
