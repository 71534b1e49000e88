# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario's [radio] and [virtual] tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..common import checks
from ..common.checks import InputError, SettingError
from .document import inside, path_in, read_table

MAX_FRAMES = 10**9
SOURCES = ("internal", "external", "gpsdo", "mimo")


def _text(key: str, value: object) -> str:
    if isinstance(value, str) and value.isprintable():
        return value
    raise SettingError(key, value, "must be text in quotes")


@dataclass(frozen=True, kw_only=True)
class RadioSettings:
    """One node's radio. None leaves a choice to the device, or means that the user made none."""

    device: str | None = None
    channel: int = 0
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    tx_gain: float | None = None
    rx_gain: float | None = None
    frequency: float | None = None
    converter: float = 0.0
    lo_offset: float = 0.0
    clock_source: str = "internal"
    time_source: str = "internal"
    backoff_db: float = 3.0
    delay: float | None = None
    sounding: bool | None = None
    lead: float = 0.03
    control: str | None = None
    key_file: str | None = None

    def __post_init__(self) -> None:
        ranges = {
            "tx_gain": (-100, 200, "dB"),
            "rx_gain": (-100, 200, "dB"),
            "frequency": (1, 1e12, "Hz"),
            "converter": (0, 1e13, "Hz"),
            "lo_offset": (-1e9, 1e9, "Hz"),
            "backoff_db": (0, 100, "dB"),
            "delay": (-1e3, 1e6, "samples"),
            "lead": (1e-3, 1, "s"),
        }
        for key, value in list(vars(self).items()):
            if value is None and getattr(RadioSettings, key) is None:
                continue
            if key in ranges:
                value = checks.real(key, value, *ranges[key])
            elif key.endswith("_source"):
                value = checks.choice(key, value, SOURCES)
            elif key == "channel":
                value = checks.whole(key, value, 0, 63)
            else:
                value = checks.flag(key, value) if key == "sounding" else _text(key, value)
            checks.settle(self, **{key: value})

    @property
    def is_virtual(self) -> bool:
        pairs = [part.replace(" ", "") for part in (self.device or "").split(",")]
        return [pair for pair in pairs if pair.startswith("type=")] == ["type=virtual"]

    def check_may_transmit(self, node: str) -> None:
        unset = [f"radio.{key}" for key in ("frequency", "tx_gain") if getattr(self, key) is None]
        if unset and self.device and not self.is_virtual:
            raise InputError(
                f"{node!r} would transmit on real hardware, so set {' and '.join(unset)} "
                "yourself, in a band that you may use"
            )

    def table(self, shared: "RadioSettings") -> dict[str, Any]:
        """The keys in which it differs from `shared`."""
        return {key: value for key, value in vars(self).items() if value != getattr(shared, key)}


def read_radio(
    table: object, kind: str, place: str, shared: RadioSettings, folder: Path
) -> RadioSettings:
    """A table's keys, and for the rest those of `shared`."""
    fields = read_table(table, kind, place)
    with inside(place):
        if "key_file" in fields:
            fields["key_file"] = path_in(folder, "key_file", fields["key_file"])
        return replace(shared, **fields)


def _pairs(key: str, pairs: object) -> tuple[tuple[int, int], ...]:
    if not isinstance(pairs, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs
    ):
        raise SettingError(key, pairs, "must be a list of [frame, samples] pairs")
    return tuple(
        (checks.whole(key, frame, 0, MAX_FRAMES), checks.whole(key, lost, 1, 2**40))
        for frame, lost in pairs
    )


@dataclass(frozen=True, kw_only=True)
class VirtualSettings:
    """What only the virtual USRP reads."""

    loop_delay: float = 0.0
    leakage_db: float = 10.0
    level_db: float = -20.0
    overflows: tuple[tuple[int, int], ...] = ()
    underflows: tuple[tuple[int, int], ...] = ()
    late: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.late, list | tuple):
            raise SettingError("late", self.late, "must be a list of frames")
        checks.settle(
            self,
            loop_delay=checks.real("loop_delay", self.loop_delay, 0, 1e6, "samples"),
            leakage_db=checks.real("leakage_db", self.leakage_db, -200, 100, "dB"),
            level_db=checks.real("level_db", self.level_db, -100, 40, "dB"),
            overflows=_pairs("overflows", self.overflows),
            underflows=_pairs("underflows", self.underflows),
            late=tuple(checks.whole("late", frame, 0, MAX_FRAMES) for frame in self.late),
        )

    def table(self) -> Mapping[str, Any]:
        faults = {key: list(map(list, getattr(self, key))) for key in ("overflows", "underflows")}
        return vars(self) | faults | {"late": list(self.late)}
