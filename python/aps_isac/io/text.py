# SPDX-License-Identifier: GPL-3.0-or-later
"""Text as people and their editors write it."""

import json
import os
import re
import unicodedata
from decimal import Decimal, DecimalException
from pathlib import Path

from ..dsp import checks
from ..dsp.checks import InputError, SettingError

WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_LONGEST_NUMBER = 100
_LONGEST_DECOMPOSED = 4 * checks.MAX_NAME_LENGTH  # composing takes the square of the length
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
    "dB": {"db": Decimal(1)},
    "": {},
}


def read_bytes(path: Path, what: str, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: too large for a {what}; the limit is {max_bytes} bytes")
    return data


def read_text(path: Path, what: str, max_bytes: int) -> str:
    """A small file, in any encoding that `decode_text` knows."""
    return decode_text(read_bytes(path, what, max_bytes))


def decode_marked(data: bytes) -> str:
    """UTF-8, 16 or 32, with or without a byte-order mark. Other bytes stay, as surrogates."""
    encoding = json.detect_encoding(data)
    text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_text(data: bytes) -> str:
    """Like `decode_marked`, with the other bytes taken from Windows' Western code page."""
    return decode_marked(data).translate(WESTERN)


def composed(name: object) -> object:
    """Accents as they are typed, where macOS keeps them apart. What is not text is kept."""
    is_name = isinstance(name, str) and len(name) <= _LONGEST_DECOMPOSED
    return unicodedata.normalize("NFC", str(name)) if is_name else name


def on_disk(name: str) -> str:
    """A file's name as this locale spells it, or else as UTF-8 does."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode())
    return name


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
            if not unit and suffix.startswith("/"):
                return float(Decimal(digits) / Decimal(suffix[1:]))
            if not suffix and re.fullmatch(r"[-+]?\d{1,30}", digits):
                return int(digits)
            if (factor := _factor(suffix, unit)) is not None:
                return float(Decimal(digits) * factor)
        except DecimalException:
            pass
    examples = {"Hz": ', or text such as "7.68 MHz"', "": ""}
    hint = examples[unit] if unit in examples else f" in {checks.listing(list(_UNITS[unit]))}"
    raise SettingError(key, value, f"must be a number{hint}")
