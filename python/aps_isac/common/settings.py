# SPDX-License-Identifier: GPL-3.0-or-later
"""Declares a setting once. Its checks, its scenario key and its documentation follow from that."""

import dataclasses
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar, cast

from . import checks

REQUIRED: Any = dataclasses.MISSING
T = TypeVar("T")


class Kind(NamedTuple):
    """A type with its limits."""

    check: Callable[[str, object], Any]
    text: str  # for the manual
    unit: str | None = None  # None if it is no number


def whole(low: int, high: int, unit: str = "") -> Kind:
    text = f"whole, {low:,} to {high:,} {unit}".rstrip()
    return Kind(partial(checks.whole, low=low, high=high), text, unit)


def real(low: float, high: float, unit: str = "") -> Kind:
    text = f"{low:g} to {high:g} {unit}".rstrip()
    return Kind(partial(checks.real, low=low, high=high, unit=unit), text, unit)


def choice(options: Iterable[str]) -> Kind:
    text = ", ".join(f'`"{each}"`' for each in options)
    return Kind(partial(checks.choice, options=options), text)


FLAG = Kind(checks.flag, "`true`, `false`")
TEXT = Kind(checks.text, "text")
NAME = Kind(checks.name, f"1 to {checks.MAX_NAME_LENGTH} printable characters")
SNR = Kind(checks.snr, "-100 to 1000 dB, or `inf` for no noise", "dB")


class Key(NamedTuple):
    """A default of None means that it may be left unset, and `meaning` says what holds then."""

    kind: Kind
    meaning: str
    default: Any = REQUIRED
    field: str = ""  # of the dataclass that declares it

    def check(self, name: str, value: object) -> Any:
        return None if value is None and self.default is None else self.kind.check(name, value)


def setting(kind: Kind, meaning: str, default: Any = REQUIRED, *, key: str = "") -> Any:
    """A dataclass's field. `key` is its name in a scenario and in errors, if that differs."""
    return dataclasses.field(default=default, metadata={"key": (key, Key(kind, meaning, default))})


@cache
def keys_of(owner: Any) -> dict[str, Key]:
    declared: list[Any] = [
        (f.name, *f.metadata["key"]) for f in dataclasses.fields(owner) if f.metadata
    ]
    return {name or field: key._replace(field=field) for field, name, key in declared}


def check_settings(own: Any) -> None:
    """From a frozen dataclass's `__post_init__`."""
    for name, key in keys_of(own.__class__).items():
        object.__setattr__(own, key.field, key.check(name, getattr(own, key.field)))


def table_of(own: Any) -> dict[str, Any]:
    """Its settings by their keys, less those that are unset."""
    values = {name: getattr(own, key.field) for name, key in keys_of(own.__class__).items()}
    return {name: value for name, value in values.items() if value is not None}


def from_table(owner: Callable[..., T], table: dict[str, Any], **more: Any) -> T:
    """The inverse of `table_of`. Other keys are passed over."""
    given = {key.field: table[name] for name, key in keys_of(owner).items() if name in table}
    return owner(**given | more)


def documented(owner: type[T]) -> type[T]:
    """Lists a dataclass's settings in its docstring, for `help()`."""
    keys = keys_of(cast(Any, owner)).values()
    lines = "".join(f"        {key.field} ({key.kind.text}): {key.meaning}.\n" for key in keys)
    owner.__doc__ = f"{(owner.__doc__ or '').rstrip()}\n\n    Settings:\n{lines}"
    return owner
