# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers with units, as people write them, and decibels."""

import re
import unicodedata
from decimal import Decimal, DecimalException

import numpy as np

from . import checks
from .arrays import Real
from .checks import SettingError

_LONGEST_NUMBER = 100
_PREFIXES = {"": 0, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.ASCII)
# For each kind of quantity, the factor of each unit, in lower case.
_UNITS: dict[str, dict[str, Decimal]] = {
    "m": {"m": Decimal(1), "km": Decimal(1000), "cm": Decimal("0.01")},
    "m/s": {"m/s": Decimal(1), "mph": Decimal("0.44704")}
    | dict.fromkeys(["km/h", "kmh", "kph"], 1 / Decimal("3.6")),
    "s": {
        unit: Decimal(10) ** power
        for unit, power in (
            ("s", 0),
            ("ms", -3),
            ("us", -6),
            ("\N{GREEK SMALL LETTER MU}s", -6),
            ("ns", -9),
        )
    },
    **{unit: {unit.lower(): Decimal(1)} for unit in ("dB", "dBm", "dBi", "dBsm", "wavelengths")},
    "degrees": dict.fromkeys(["degrees", "deg", "°"], Decimal(1)),
    "": {},
    "samples": {},
}


def _factor(suffix: str, unit: str) -> Decimal | None:
    if not suffix:
        return Decimal(1)
    if unit != "Hz":
        return _UNITS[unit].get(suffix.lower())
    prefix = re.sub(r"(?i)(hz|s/s|sps)$", "", suffix)
    # Nobody means millihertz here, but only a unit shows that a small m is no slip for milli.
    exponent = _PREFIXES.get(prefix.upper() if prefix != suffix else prefix)
    return None if exponent is None else Decimal(10) ** exponent


def quantity(key: str, value: object, unit: str = "") -> object:
    """A number from text such as "7.68 MHz", "144 km/h" or "1/4". What is not text is kept."""
    if not isinstance(value, str):
        return value
    # Typeset spaces, the micro sign and full-width digits become the plain ones.
    text = "".join(
        letter if unicodedata.category(letter) == "No" else unicodedata.normalize("NFKC", letter)
        for letter in value[: _LONGEST_NUMBER + 1].replace("\N{MINUS SIGN}", "-")
    )
    if text.strip().lower() == "inf":
        return float("inf")
    if re.search(r"\d,\d", text):
        raise SettingError(key, value, "write a number with a decimal point and no comma")
    if len(value) <= _LONGEST_NUMBER and (match := _NUMBER.fullmatch(text)):
        digits, suffix = match.groups()
        try:
            if unit in ("", "samples") and suffix.startswith("/"):
                return float(Decimal(digits) / Decimal(suffix[1:]))
            if not suffix and re.fullmatch(r"[-+]?\d{1,30}", digits):
                return int(digits)
            if (factor := _factor(suffix, unit)) is not None:
                return float(Decimal(digits) * factor)
        except DecimalException:
            pass
    examples = {"Hz": ', or text such as "7.68 MHz"', "": "", "samples": ""}
    hint = examples[unit] if unit in examples else f" in {checks.listing(list(_UNITS[unit]))}"
    raise SettingError(key, value, f"must be a number{hint}")


def amplitude(gain_db: float) -> float:
    return float(10 ** (gain_db / 20))


def decibels(power: Real | float) -> Real:
    """10 log10, with 0 read as -300 dB so that it can be written and plotted."""
    return np.asarray(10 * np.log10(np.maximum(power, 1e-30)))
