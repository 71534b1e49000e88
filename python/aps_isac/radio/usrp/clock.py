# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's time, known without waiting for its samples."""

import time
from collections.abc import Callable
from fractions import Fraction

from ...common import SettingError

_ASK_EVERY_S = 0.1  # a question costs a round trip to the radio
_SLOWEST = 1 - 1e-4  # of a radio's clock against the computer's
_RATE_TOLERANCE = 1e-7


def exact_rate(wanted: float, given: float) -> Fraction:
    """A device's rate as its master clock over its divisor, or an error if it is not ours."""
    if not abs(given - wanted) <= _RATE_TOLERANCE * wanted:
        remedy = f"the radio gives {given:.3f} instead; use that, or another master_clock_rate"
        raise SettingError("waveform.sample_rate", wanted, remedy)
    return Fraction(given).limit_denominator(4096)


def to_tick(rate: Fraction, seconds: int, fraction: float) -> int:
    """The nearest. It is exact, and in integers, since `Fraction` is slow for every frame."""
    parts, whole = float(fraction).as_integer_ratio()
    below = whole * rate.denominator
    return (2 * (int(seconds) * whole + parts) * rate.numerator + below) // (2 * below)


class RadioClock:
    """The latest tick that the radio is sure to have reached.

    Each tick that is received or asked for proves that time has come so far. From the best proof,
    the computer's clock carries it on, a little slow so that it never gets ahead.

    Attributes:
        ask: Gives the radio's own answer. Without it, only received samples tell the time.
        waits: It is a virtual USRP's in lockstep, about which the computer's clock says nothing.
    """

    def __init__(self, rate_hz: float, *, waits: bool) -> None:
        self.ask: Callable[[], int] | None = None
        self.waits = waits
        self._rate = rate_hz * _SLOWEST
        self._proof: tuple[int, float] | None = None
        self._ask_at = 0.0

    def reset(self) -> None:
        self._proof, self._ask_at = None, 0.0

    def has_reached(self, tick: int) -> None:
        if (known := self._carried_on()) is None or tick > known:
            self._proof = tick, time.monotonic()

    def now(self) -> int | None:
        if (ask := self.ask) and (self.waits or time.monotonic() >= self._ask_at):
            self._ask_at = time.monotonic() + _ASK_EVERY_S
            self.has_reached(ask())
        return self._carried_on()

    def _carried_on(self) -> int | None:
        if (proof := self._proof) is None:
            return None
        return proof[0] + (0 if self.waits else int((time.monotonic() - proof[1]) * self._rate))
