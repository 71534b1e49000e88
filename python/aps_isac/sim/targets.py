# SPDX-License-Identifier: GPL-3.0-or-later
"""Point targets, and the paths of their echoes.

At range R and velocity v, an echo has the delay 2 R / c, the Doppler 2 v fc / c and the phase
-2 pi fc (2 R / c) (Sturm and Wiesbeck, 2011). The delay changes as the target moves.
"""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..common import SettingError, checks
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

    def __post_init__(self) -> None:
        check_settings(self)

    def state(self, time_s: float) -> tuple[float, float]:
        """Its range and velocity at a time. Once it has passed the UE it recedes."""
        ahead_m = self.range_m - self.velocity_mps * time_s
        return (ahead_m, self.velocity_mps) if ahead_m >= 0 else (-ahead_m, -self.velocity_mps)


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


def _walk(target: Target, waveform: Waveform, frame: int) -> float:
    """The samples by which its delay grows over a frame, or 0 where that is left out."""
    _, velocity_mps = target.state((frame + 0.5) * waveform.frame_duration_s)
    walk = -2 * velocity_mps / SPEED_OF_LIGHT * waveform.frame_samples
    return walk if abs(walk) >= _LEAST_WALK else 0.0


def _time_s(target: Target, waveform: Waveform, frame: int) -> float:
    return (frame + (0.5 if _walk(target, waveform, frame) else 0)) * waveform.frame_duration_s


def true_states(
    targets: Iterable[Target], waveform: Waveform, frame: int
) -> list[tuple[float, float]]:
    """Each one's range and velocity, as its echo has them in the middle of a frame."""
    return [target.state(_time_s(target, waveform, frame)) for target in targets]


def echo_paths(waveform: Waveform, targets: Sequence[Target], frame: int) -> Paths:
    delays_s, rates = (
        2 * np.reshape(true_states(targets, waveform, frame), (-1, 2)).T / SPEED_OF_LIGHT
    )
    # The phase is right in this frame, also for a target that has turned round.
    times_s = np.array([_time_s(each, waveform, frame) for each in targets])
    cycles = -waveform.carrier * (delays_s + rates * times_s)
    gains = 10 ** (np.array([each.gain_db for each in targets]) / 20) * np.exp(2j * np.pi * cycles)
    angles_deg = np.array([each.angle_deg or 0.0 for each in targets])
    paths = single_rays(
        delays_s * waveform.sample_rate, gains, rates * waveform.carrier, angles_deg
    )
    walks = np.array([_walk(each, waveform, frame) for each in targets])
    return paths._replace(walks=walks) if walks.any() else paths
