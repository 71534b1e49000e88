# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver's antennas. A wave from the angle t reaches the one at (x, y) with the factor

    a(t) = exp(j 2 pi (x sin t + y cos t))                              (Van Trees, 2002, 2.2)

x runs along the line and y along the broadside, both in wavelengths from the first antenna.
"""

import math
import numbers
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common import Complex, Real, SettingError, checks
from ...common.settings import (
    FLAG,
    Kind,
    check_settings,
    documented,
    real,
    setting,
    table_of,
    whole,
)
from ..waveform import Waveform
from .calibration import Calibration

MAX_ANTENNAS = 16
MAX_VALUES = 2**25  # in a frame of all antennas' samples, maps or responses
ANGLE = real(-180, 180, "degrees")
_FURTHEST, _CLOSEST, _USUAL_SPACING = 32, 0.01, 0.5
_ALIKE = 0.99  # in power, from which two directions cannot be told apart


class Antenna(NamedTuple):
    """As `antenna` in C++."""

    number: int = 0
    x: float = 0.0
    y: float = 0.0
    gain: complex = 1
    delay: float = 0.0
    leakage: complex = 0

    def factors(self, angles_deg: ArrayLike) -> Complex:
        angles = np.radians(angles_deg)
        return np.asarray(np.exp(2j * np.pi * (self.x * np.sin(angles) + self.y * np.cos(angles))))


def _positions(key: str, given: Any) -> tuple[tuple[float, float], ...]:
    listed = given.tolist() if isinstance(given, np.ndarray) else given
    pairs = checks.pairs(key, listed, "[x, y] pairs in wavelengths")
    checks.whole(f"the number of {key}", len(pairs), 1, MAX_ANTENNAS)
    places = tuple(
        (checks.real(key, x, -_FURTHEST, _FURTHEST), checks.real(key, y, -_FURTHEST, _FURTHEST))
        for x, y in pairs
    )
    if any(math.dist(a, b) < _CLOSEST for n, a in enumerate(places) for b in places[:n]):
        raise SettingError(key, given, "two antennas lie in one place")
    return places


@documented
@dataclass(frozen=True)
class Antennas:
    """Those of a base station or of a radar. Each has a port, in their order.

    Args:
        calibration: The name of a file that `aps-isac calibrate --out` has written.
    """

    count: int | None = setting(
        whole(1, MAX_ANTENNAS), "Unset, 1 or as many as have positions", None, key="antennas"
    )
    _: KW_ONLY
    spacing: float | None = setting(
        real(_CLOSEST, 4, "wavelengths"),
        "Of a uniform line. Unset, a half",
        None,
        key="antenna_spacing",
    )
    positions: Sequence[tuple[float, float]] | None = setting(
        Kind(_positions, f"`[x, y]` pairs, up to {_FURTHEST} wavelengths"),
        "In place of a line. y points along the broadside",
        None,
        key="antenna_positions",
    )
    calibrated: bool = setting(
        FLAG, "Their recordings need no calibration, so that none is missed", False
    )
    calibration: str | os.PathLike[str] | Calibration | None = None

    def __post_init__(self) -> None:
        check_settings(self)
        if self.positions and self.spacing is not None:
            raise SettingError("antenna_spacing", self.spacing, "give it or antenna_positions")
        if self.positions and self.count not in (None, len(self.positions)):
            raise SettingError("antennas", self.count, f"{len(self.positions)} have positions")
        if not isinstance(self.calibration, str | os.PathLike | Calibration | None):
            raise SettingError("calibration", self.calibration, "must be a file's name")
        checks.settle(self, count=len(self))

    def __len__(self) -> int:
        return self.count or len(self.positions or [0])

    def __str__(self) -> str:
        return str(len(self))  # GRC shows it on a block's face, and counts the ports by it

    @cached_property
    def _each(self) -> tuple[Antenna, ...]:
        """Without their calibration."""
        step = self.spacing or _USUAL_SPACING
        places = np.array(self.positions or [(n * step, 0) for n in range(len(self))], float)
        return tuple(Antenna(n, *place) for n, place in enumerate((places - places[0]).tolist()))

    def _calibration_for(self, waveform: Waveform) -> Calibration | None:
        known = self.calibration
        if known is None:
            return None
        known = known if isinstance(known, Calibration) else Calibration.load(Path(known))
        known.check(len(self), waveform.carrier)
        return known

    def _calibrated(self, waveform: Waveform) -> list[Antenna]:
        """With it."""
        if not (known := self._calibration_for(waveform)):
            return list(self._each)
        return [
            each._replace(gain=gain, delay=delay_s * waveform.sample_rate, leakage=leakage)
            for each, (gain, delay_s, leakage) in zip(self._each, known.channels, strict=True)
        ]


ONE = Antennas()


def as_antennas(given: object, otherwise: Antennas = ONE) -> Antennas:
    """From themselves or their number. None, or as many as `otherwise` has, gives those."""
    if isinstance(given, Antennas):
        return given
    if given is not None and not isinstance(given, numbers.Real):
        raise SettingError("antennas", given, "give their number, or an Antennas")
    count = len(otherwise) if given is None else checks.whole("antennas", given, 1, MAX_ANTENNAS)
    return otherwise if count == len(otherwise) else Antennas(count)


def written(antennas: Antennas) -> dict[str, Any]:
    """Their keys in a scenario, less those that are as with one antenna."""
    table = {key: value for key, value in table_of(antennas).items() if value != 1 or value is True}
    table |= {"antenna_spacing": antennas.spacing}
    table["antenna_positions"] = antennas.positions and list(map(list, antennas.positions))
    return {key: value for key, value in table.items() if value}


def check_size(antennas: Antennas, values: int, of_what: str) -> None:
    """Refuse more than can be held, at so many `values` a frame for each antenna."""
    if len(antennas) > 1 and len(antennas) * values > MAX_VALUES:
        remedy = f"a frame's {of_what} would have {len(antennas) * values} values on all of them"
        raise SettingError("antennas", len(antennas), f"{remedy}; the limit is {MAX_VALUES}")


def steering(antennas: Antennas, angles_deg: ArrayLike) -> Complex:
    """[antenna, angle]"""
    return np.array([each.factors(angles_deg) for each in antennas._each])


def angle_axis_deg(antennas: Antennas, step: float = 1.0) -> Real:
    """Over what they can see: a line cannot tell its front from its back."""
    edge = 180 if any(each.y for each in antennas._each) else 90
    return np.linspace(-edge, edge, round(2 * edge / step) + 1)


def look_alikes(antennas: Antennas) -> tuple[float, float] | None:
    """Two separate directions that give the same phases, as near the broadside as any do.

    A line's front and back do not count, nor its two ends.
    """
    angles = angle_axis_deg(antennas, 0.25)
    angles = angles[np.abs(angles) < 75] if angles[-1] == 90 else angles[1:-1]
    shapes = steering(antennas, angles).astype(np.complex64)
    likeness = np.abs(shapes.conj().T @ shapes) ** 2 / len(antennas) ** 2
    is_alike = likeness > _ALIKE
    # Those whose lobes have fallen away on both ways round from one to the other.
    dips = np.cumsum(~is_alike, axis=1)
    between = np.abs(dips - np.diagonal(dips)[:, None])
    is_twin = is_alike & (between > 0) & ((between < dips[:, -1:]) | (angles[-1] < 90))
    is_twin &= (likeness >= np.roll(likeness, 1, 1)) & (likeness >= np.roll(likeness, -1, 1))
    pairs = angles[np.argwhere(is_twin)]
    if not len(pairs):
        return None
    first, second = sorted(pairs[np.abs(pairs).max(axis=1).argmin()].tolist())
    return first, second


def angle_delay_power(
    waveform: Waveform, antennas: Antennas, cfr: Complex, delays: Real, angles_deg: ArrayLike
) -> Real:
    """[angle, delay] from one UE's [antenna, active subcarrier], by a beam in each direction:

        P(t, d) = |mean over a and k of w[k] H[a, k] conj(a(t)) exp(j 2 pi k d / N)|^2

    for Hann's window w, and delays d in samples. A path of unit gain has a peak of 1.
    """
    is_known = np.isfinite(cfr).any(axis=0)
    window = np.hanning(is_known.sum() + 2)[1:-1]
    turns = np.outer(waveform.active_k[is_known], delays) / waveform.subcarriers
    paths = np.nan_to_num(cfr[:, is_known]) * (window / window.sum()) @ np.exp(2j * np.pi * turns)
    return np.asarray(np.abs(steering(antennas, angles_deg).conj().T @ paths / len(antennas)) ** 2)
