# SPDX-License-Identifier: GPL-3.0-or-later
"""The one description of the signal, from which every size, axis and limit follows."""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...common import Index, Real, SettingError, checks
from ...common.settings import FLAG, check_settings, choice, documented, real, setting, whole
from .own_pilot import PILOT, OwnPilot
from .sequences import zadoff_chu_period

SPEED_OF_LIGHT = 299_792_458.0
SCHEMES = ("aps", "ps", "ci", "cb")
MAX_SUBCARRIERS = 32_768
MAX_SYMBOLS = 65_536
MAX_FRAME_SAMPLES = 2**23


@documented
@dataclass(frozen=True, kw_only=True)
class Waveform:
    """An OFDM pilot frame and the way that UEs share it. Checked when made, and immutable."""

    subcarriers: int = setting(whole(2, MAX_SUBCARRIERS), "The FFT length N")
    active: int | None = setting(
        whole(2, MAX_SUBCARRIERS),
        "Subcarriers in use: an even number, half on each side of an empty DC. Unset, all N",
        None,
    )
    cp: int = setting(
        whole(1, MAX_SUBCARRIERS, "samples"),
        "The cyclic prefix, at most N. It bounds the uplink channels and the radar's clean range",
    )
    symbols: int = setting(whole(1, MAX_SYMBOLS), "Symbols a frame, M: one radar interval")
    sample_rate: float = setting(real(1, 1e11, "Hz"), "Samples a second")
    carrier: float = setting(real(1, 1e13, "Hz"), "As radiated. It scales Doppler to velocity")
    rolloff: int = setting(
        whole(0, MAX_SUBCARRIERS, "samples"),
        "Raised-cosine symbol edges, for less emission. They take that much of the prefix",
        0,
    )
    pilot: Any = setting(PILOT, "Zadoff-Chu has the lower peak power", "gold")
    c_init: int = setting(whole(0, 2**31 - 1), "The initial state of the Gold sequence", 1)
    root: int = setting(
        whole(1, MAX_SUBCARRIERS), "Of Zadoff-Chu. With 1, Doppler smears a map least", 1
    )
    scheme: str = setting(choice(SCHEMES), "Adaptive shift, fixed shift, comb or block", "aps")
    ratio: float | None = setting(
        real(1 / MAX_SUBCARRIERS, 1),
        "A comb's or block's fraction of the band: 1 over a divisor of N. Unset, about cp / N",
        None,
    )
    power_constraint: bool = setting(
        FLAG, "If false, a comb or block has the whole band's power", True
    )
    pilot_every: int = setting(
        whole(1, MAX_SYMBOLS),
        "Symbol 0 and every so many after it are pilots, and the others carry data",
        1,
    )

    def __post_init__(self) -> None:
        check_settings(self)
        checks.whole("cp", self.cp, 1, self.subcarriers)
        checks.whole("rolloff", self.rolloff, 0, self.cp - 1)
        if self.pilot_every > self.symbols:
            remedy = f"a frame has {self.symbols} symbols and starts with a pilot; use at most that"
            raise SettingError("pilot_every", self.pilot_every, remedy)
        if self.frame_samples > MAX_FRAME_SAMPLES:
            most = MAX_FRAME_SAMPLES // self.symbol_samples
            remedy = f"a frame is limited to {MAX_FRAME_SAMPLES} samples; use at most {most}"
            raise SettingError("symbols", self.symbols, remedy)
        self._check_active()
        self._check_ratio()
        self._check_root()
        if isinstance(self.pilot, OwnPilot):
            self.pilot.check_shape(self.symbols, self.active_count)

    def _check_active(self) -> None:
        active = checks.whole("active", self.active_count, 2, self.subcarriers)
        if active < self.subcarriers and active % 2:
            remedy = f"must be even, half on each side of DC, or all {self.subcarriers}"
            raise SettingError("active", active, remedy)

    def _check_ratio(self) -> None:
        if (ratio := self.ratio) is None:
            return
        slots = round(1 / ratio)
        if abs(slots * ratio - 1) > 0.005:
            raise SettingError("ratio", ratio, "must be 1 over a whole number, such as 0.25")
        if not self.shares_band and not self._splits_into(slots):
            remedy = f"1/ratio must divide {self.subcarriers} and leave each UE a subcarrier"
            raise SettingError("ratio", ratio, remedy)
        checks.settle(self, ratio=1 / slots)

    def _check_root(self) -> None:
        if self.pilot == "zadoff-chu" and self.root > 1:
            shortest = min(self.positions(slot)[-1] + 1 for slot in range(self.slots))
            checks.whole("root", self.root, 1, max(1, zadoff_chu_period(int(shortest)) - 1))

    def _splits_into(self, slots: int) -> bool:
        return self.subcarriers % slots == 0 and np.unique(self.active_k % slots).size == slots

    # Sizes

    @property
    def symbol_samples(self) -> int:
        """Samples in a symbol with its prefix."""
        return self.subcarriers + self.cp

    @property
    def usable_cp(self) -> int:
        """The part of the prefix that the roll-off leaves for channels and echoes."""
        return self.cp - self.rolloff

    @property
    def frame_samples(self) -> int:
        """Samples in a frame."""
        return self.symbols * self.symbol_samples

    @property
    def frame_duration_s(self) -> float:
        """Time from one frame to the next."""
        return self.frame_samples / self.sample_rate

    @property
    def spacing_hz(self) -> float:
        """Distance between subcarriers."""
        return self.sample_rate / self.subcarriers

    @property
    def active_count(self) -> int:
        """Subcarriers in use, which is the length of a CFR."""
        return self.subcarriers if self.active is None else self.active

    # Symbols

    @property
    def has_data(self) -> bool:
        """Whether some symbols are not pilots."""
        return self.pilot_every > 1

    @property
    def pilot_symbols(self) -> Index:
        """The numbers of a frame's pilots."""
        return np.arange(0, self.symbols, self.pilot_every)

    @property
    def data_symbols(self) -> Index:
        """The numbers of its other symbols."""
        return np.flatnonzero(np.arange(self.symbols) % self.pilot_every)

    # Subcarriers

    @property
    def k(self) -> Index:
        """The number of every subcarrier, in the order of a frequency vector: DC in the middle."""
        return np.arange(self.subcarriers) - self.subcarriers // 2

    @property
    def active_k(self) -> Index:
        """The numbers of the subcarriers in use, ascending."""
        k = self.k
        if self.active_count == self.subcarriers:
            return k
        return np.asarray(k[(k != 0) & (np.abs(k) <= self.active_count // 2)])

    @property
    def shares_band(self) -> bool:
        """Whether all UEs use all subcarriers, as under "aps" and "ps"."""
        return self.scheme in ("aps", "ps")

    @cached_property
    def slots(self) -> int:
        """The number of combs or blocks; 1 when the band is shared."""
        if self.shares_band:
            return 1
        if self.ratio is not None:
            return round(1 / self.ratio)
        return next(n for n in range(self.subcarriers // self.cp, 0, -1) if self._splits_into(n))

    @property
    def stride(self) -> int:
        """Subcarriers from one of a UE's tones to its next."""
        return self.slots if self.scheme == "ci" else 1

    def slot_k(self, slot: int) -> Index:
        """The numbers of the subcarriers in one comb or block, ascending."""
        k = self.active_k
        if self.scheme == "ci":
            return np.asarray(k[(k + self.subcarriers // 2) % self.slots == slot])
        width = k.size // self.slots
        return k[slot * width : (slot + 1) * width]

    def positions(self, slot: int) -> Index:
        """Where a slot's tones lie in its own even spacing, from 0. An empty DC leaves a gap."""
        k = self.slot_k(slot)
        return np.asarray((k - k[0]) // self.stride)

    @property
    def amplitude(self) -> float:
        """The pilot's magnitude on a used subcarrier."""
        return 1.0 if self.power_constraint else float(np.sqrt(self.slots))

    # Radar

    @property
    def range_resolution_m(self) -> float:
        """c over twice the bandwidth that one UE spans."""
        tones = self.active_count // self.slots if self.scheme == "cb" else self.active_count
        return SPEED_OF_LIGHT / (2 * tones * self.spacing_hz)

    @property
    def unambiguous_range_m(self) -> float:
        """The range at which the map wraps round."""
        return SPEED_OF_LIGHT / (2 * self.stride * self.spacing_hz)

    @property
    def prefix_range_m(self) -> float:
        """The furthest echo that stays in the prefix. Further ones lose power and interfere."""
        return SPEED_OF_LIGHT * self.usable_cp / (2 * self.sample_rate)

    @property
    def velocity_resolution_mps(self) -> float:
        """The velocity that turns an echo's phase once in a frame."""
        return SPEED_OF_LIGHT / (2 * self.carrier * self.frame_duration_s)

    @property
    def max_velocity_mps(self) -> float:
        """The speed, either way, at which the map wraps round."""
        return self.velocity_resolution_mps * self.symbols / 2

    def range_axis_m(self, padding: int = 1) -> Real:
        """The range of each column of a map."""
        bins = self.subcarriers // self.slots * padding
        return np.arange(bins) * (self.unambiguous_range_m / bins)

    def velocity_axis_mps(self, padding: int = 1) -> Real:
        """The velocity of each row of a map, ascending. Positive is approaching."""
        bins = self.symbols * padding
        return (np.arange(bins) - bins // 2) * (self.velocity_resolution_mps / padding)


def under_scheme(waveform: Waveform, scheme: str) -> Waveform:
    """The same signal, shared in another way."""
    if scheme == waveform.scheme:
        return waveform
    other = replace(waveform, scheme=scheme, ratio=None, root=1)
    with contextlib.suppress(SettingError):  # "aps" and "ps" may carry a ratio they never use
        other = replace(other, ratio=waveform.ratio)
    return other
