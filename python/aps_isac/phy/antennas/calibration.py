# SPDX-License-Identifier: GPL-3.0-or-later
"""What each antenna's receiver adds to the first one's: a gain, a phase and a delay."""

import cmath
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...common import InputError, checks
from ...common.units import amplitude
from ...io.inputs import read_text

FORMAT = 1
_MOST_BYTES = 2**16
_SAME_CARRIER = 1e-6


class Channel(NamedTuple):
    """Its response at f from the carrier is gain exp(-j 2 pi f delay)."""

    gain: complex = 1
    delay_s: float = 0.0
    leakage: complex = 0  # what a radar's own transmitter gave here; 0 if unknown


def _polar(value: complex, size: str, phase: str) -> dict[str, float]:
    return {size: 20 * math.log10(abs(value)), phase: math.degrees(cmath.phase(value))}


def _from_polar(entry: Any, size: str, phase: str) -> complex:
    turn = math.radians(checks.real(phase, entry[phase], -720, 720))
    return cmath.rect(amplitude(checks.real(size, entry[size], -100, 100)), turn)


@dataclass(frozen=True)
class Calibration:
    """It holds at one carrier. `origin` names it in messages, and `doubt` warns of its use."""

    channels: tuple[Channel, ...]
    carrier_hz: float
    rx_gain_db: float | None = None
    origin: str = "the calibration"
    doubt: str = ""

    def table(self) -> dict[str, Any]:
        channels = [
            _polar(gain, "gain_db", "phase_deg")
            | {"delay_s": delay_s}
            | (_polar(leakage, "leakage_db", "leakage_deg") if leakage else {})
            for gain, delay_s, leakage in self.channels
        ]
        about = {"format": FORMAT, "carrier_hz": self.carrier_hz, "rx_gain_db": self.rx_gain_db}
        return about | {"channels": channels} | ({"doubt": self.doubt} if self.doubt else {})

    @classmethod
    def from_table(cls, table: Any, origin: str) -> "Calibration":
        try:
            checks.whole("format", table["format"], FORMAT, FORMAT)
            channels = tuple(
                Channel(
                    _from_polar(each, "gain_db", "phase_deg"),
                    checks.real("delay_s", each["delay_s"], -1e-3, 1e-3),
                    _from_polar(each, "leakage_db", "leakage_deg") if "leakage_db" in each else 0,
                )
                for each in table["channels"]
            )
            gain_db = table.get("rx_gain_db")
            return cls(
                channels,
                checks.real("carrier_hz", table["carrier_hz"], 1, 1e14),
                gain_db if gain_db is None else checks.real("rx_gain_db", gain_db, -100, 200),
                origin,
                str(table.get("doubt", "")),
            )
        except (InputError, TypeError, KeyError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise _refusal(origin, cause) from None

    @classmethod
    def load(cls, path: Path) -> "Calibration":
        text = read_text(path, "calibration", _MOST_BYTES)
        try:
            table = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise _refusal(str(path), error) from None
        return cls.from_table(table, str(path))

    def check(self, antennas: int, carrier_hz: float) -> None:
        if len(self.channels) != antennas:
            raise InputError(
                f"{self.origin}: it is of {len(self.channels)} antennas, and there are {antennas}"
            )
        if not math.isclose(self.carrier_hz, carrier_hz, rel_tol=_SAME_CARRIER):
            raise InputError(
                f"{self.origin}: it was made at {self.carrier_hz:.9g} Hz, and the phases differ "
                f"at waveform.carrier = {carrier_hz:.9g}; run `aps-isac calibrate` again"
            )


def _refusal(origin: str, cause: object) -> InputError:
    return InputError(
        f"{origin}: not a calibration of antennas ({cause}); make one with `aps-isac calibrate`"
    )
