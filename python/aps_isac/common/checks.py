# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of users' settings, and the errors that they raise."""

import difflib
import numbers
from collections.abc import Collection, Iterable, Sequence
from typing import Any

MAX_NAME_LENGTH = 64
_MOST_SHOWN = 80
_JOINERS = dict.fromkeys([0x200C, 0x200D])  # unseen, but part of Persian and Indic spelling


class InputError(ValueError):
    """The user's input cannot be used. The message gives the cause and the remedy."""


class SettingError(InputError):
    """One named setting has a value that cannot be used."""

    def __init__(self, key: str, value: object, remedy: str) -> None:
        super().__init__(key, value, remedy)
        self.key, self.value, self.remedy = key, value, remedy

    def __str__(self) -> str:
        try:
            shown = str(self.value).lower() if isinstance(self.value, bool) else repr(self.value)
        except (ValueError, RecursionError):  # too many digits, or too deep
            shown = "..."
        if len(shown) > _MOST_SHOWN and shown.startswith("'/"):  # a path, which ends in its name
            shown = f"'...{shown[4 - _MOST_SHOWN :]}"
        return f"{self.key} = {clipped(shown)}: {self.remedy}"

    def within(self, place: str) -> "SettingError":
        """The same error, with its key named from further out."""
        return SettingError(f"{place}.{self.key}", self.value, self.remedy)


def clipped(text: str, most: int = _MOST_SHOWN) -> str:
    """`text` on one line, cut short for a message."""
    return " ".join((text if len(text) <= most else text[: most - 3] + "...").splitlines())


def suggestion(word: str, known: Iterable[str]) -> str:
    """The likeliest spelling of `word`, or else a list of what is known."""
    known = list(known)
    close = difflib.get_close_matches(word[:MAX_NAME_LENGTH].lower(), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"use one of {listing(known)}"


def listing(words: Sequence[str], most: int = 12) -> str:
    """Quoted words with commas between them, cut short after `most`."""
    shown = ", ".join(map(repr, words[:most]))
    return shown + (f" and {len(words) - most} more" if len(words) > most else "")


def whole(key: str, value: object, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`. 128.0 counts as whole."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = int(value) if isinstance(value, numbers.Integral) else float(value)
        if low <= number <= high and number == int(number):
            return int(number)
    raise SettingError(key, value, f"must be a whole number from {low} to {high}")


def real(key: str, value: object, low: float, high: float, unit: str = "") -> float:
    """`value` as a float from `low` to `high`, which NaN never is."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and low <= value <= high:  # type: ignore[operator]
        return float(value)  # type: ignore[arg-type]
    raise SettingError(key, value, f"must be a number from {low:g} to {high:g} {unit}".rstrip())


def snr(key: str, value: object) -> float:
    """A signal-to-noise ratio in dB, where infinity means no noise."""
    if isinstance(value, float) and value == float("inf"):
        return value
    return real(key, value, -100, 1000, "dB, or inf for no noise")


def choice(key: str, value: object, options: Iterable[str]) -> str:
    """The one of `options` that `value` spells, in any letter case."""
    options = list(options)
    if isinstance(value, str):
        word = value.strip().lower().replace("_", "-")
        if word in options:
            return word
        for close in difflib.get_close_matches(word[:MAX_NAME_LENGTH], options, n=1, cutoff=0.7):
            remedy = f"did you mean {close!r}? This version offers {listing(options)}"
            raise SettingError(key, value, remedy)
    raise SettingError(key, value, f"this version offers {listing(options)}")


def flag(key: str, value: object) -> bool:
    """`value`, if it is true or false."""
    if isinstance(value, bool):
        return value
    raise SettingError(key, value, "must be true or false, without quotes")


def text(key: str, value: object) -> str:
    if isinstance(value, str) and value.isprintable():
        return value
    raise SettingError(key, value, "must be text in quotes")


def several(key: str, values: Any, kind: Any = object) -> list[Any]:
    """`values` as a list, if it is a collection of this `kind`."""
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else None
    if listed is None or not all(isinstance(each, kind) for each in listed):
        of_kind = "" if kind is object else f" of {kind.__name__}"
        raise SettingError(key, values, f"must be a list{of_kind}")
    return listed


def name(key: str, value: object) -> str:
    """`value`, if it can name a UE."""
    if isinstance(value, str) and len(value) <= MAX_NAME_LENGTH:
        seen = value.translate(_JOINERS)
        if seen.strip() and seen.isprintable():
            return str(value)
    raise SettingError(key, value, f"must be text of 1 to {MAX_NAME_LENGTH} printable characters")


def settle(frozen: object, **values: object) -> None:
    """Store checked values in a frozen dataclass, from its `__post_init__`."""
    for key, value in values.items():
        object.__setattr__(frozen, key, value)


def pairs(key: str, value: object, of_what: str) -> list[Any]:
    """A list of pairs, whose members are left to the caller."""
    if not isinstance(value, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in value
    ):
        raise SettingError(key, value, f"must be a list of {of_what}")
    return list(value)


def known_keys(option: str, given: Iterable[object], known: Collection[str]) -> None:
    """Of a dictionary that is given as a block's option."""
    for key in given:
        if key not in known:
            raise InputError(f"{option} has no {key!r}; {suggestion(str(key), known)}")
