# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario's [radio] and [virtual] tables."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..common import InputError, SettingError, checks
from ..common.settings import FLAG, TEXT, Kind, check_settings, choice, real, setting, whole
from ..io.inputs import read_text
from ..sim.paths import GAIN_DB

MAX_FRAMES = 10**9
FILE = Kind(checks.text, "a file")
_SOURCE = choice(("internal", "external", "gpsdo", "mimo"))
_GAIN = real(-100, 200, "dB")


@dataclass(frozen=True, kw_only=True)
class RadioSettings:
    """One node's radio."""

    device: str | None = setting(TEXT, "UHD's arguments. `--device` overrides it", None)
    channel: int = setting(whole(0, 63), "Of the device's channels", 0)
    tx_antenna: str | None = setting(TEXT, "The port that sends. Unset, the device's", None)
    rx_antenna: str | None = setting(TEXT, "The port that receives. Unset, the device's", None)
    tx_gain: float | None = setting(_GAIN, "A real transmitter needs it", None)
    rx_gain: float | None = setting(_GAIN, "Unset, the device's", None)
    frequency: float | None = setting(
        real(1, 1e12, "Hz"),
        "What the USRP tunes to. A real transmitter needs it. Unset, `carrier` less `converter`",
        None,
    )
    converter: float = setting(real(0, 1e13, "Hz"), "What an external converter adds", 0.0)
    lo_offset: float = setting(real(-1e9, 1e9, "Hz"), "Of the USRP's own oscillator", 0.0)
    clock_source: str = setting(_SOURCE, "Of the 10 MHz reference", "internal")
    time_source: str = setting(_SOURCE, "Of the pulse each second", "internal")
    backoff_db: float = setting(real(0, 100, "dB"), "From the signal's peak to full scale", 3.0)
    delay: float | None = setting(
        real(-1e3, 1e6, "samples"),
        "From a frame's start to its arrival. Unset, as calibrated",
        None,
    )
    sounding: bool | None = setting(
        FLAG,
        "Whether its clock is measured. Unset, on real radios and with `clock_ppm`",
        None,
    )
    lead: float = setting(
        real(1e-3, 1, "s"), "How far a transmitter runs ahead of its radio's clock", 0.03
    )
    control: str | None = setting(TEXT, "The base station's address on the control link", None)
    key_file: str | None = setting(FILE, "Holds the control link's key", None)

    def __post_init__(self) -> None:
        check_settings(self)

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


def device_arguments(device: str | None) -> dict[str, str]:
    """As UHD reads them: a key may stand alone, and the last of two holds."""
    pairs = (part.partition("=") for part in (device or "").split(","))
    return {key.strip(): value.strip() for key, _, value in pairs}


def virtual_argument(settings: RadioSettings, key: str) -> str | None:
    """One of a virtual USRP's own, such as `air`. None for a real radio."""
    return device_arguments(settings.device).get(key) if settings.is_virtual else None


def asks_real_time(device: str | None) -> bool:
    return device_arguments(device).get("realtime") in ("", "1", "true", "yes")


def _pairs(key: str, given: object) -> tuple[tuple[int, int], ...]:
    pairs = checks.pairs(key, given, "[frame, samples] pairs")
    return tuple(
        (checks.whole(key, frame, 0, MAX_FRAMES), checks.whole(key, lost, 1, 2**40))
        for frame, lost in pairs
    )


def _frames(key: str, frames: object) -> tuple[int, ...]:
    if not isinstance(frames, list | tuple):
        raise SettingError(key, frames, "must be a list of frames")
    return tuple(checks.whole(key, frame, 0, MAX_FRAMES) for frame in frames)


_PAIRS, _FRAMES = Kind(_pairs, "`[frame, samples]` pairs"), Kind(_frames, "a list of frames")


@dataclass(frozen=True, kw_only=True)
class VirtualSettings:
    """What only the virtual USRP reads."""

    loop_delay: float = setting(real(0, 1e6, "samples"), "From a UE's sink to its own source", 0.0)
    leakage_db: float = setting(GAIN_DB, "Of that path, unless `hardware.leakage_db` is set", 10.0)
    level_db: float = setting(real(-100, 40, "dB"), "A receiver's power over full scale", -20.0)
    overflows: tuple[tuple[int, int], ...] = setting(_PAIRS, "Lost at every receiver", ())
    underflows: tuple[tuple[int, int], ...] = setting(_PAIRS, "Every transmitter stalls", ())
    late: tuple[int, ...] = setting(_FRAMES, "Reach every transmitter 40 ms late", ())
    tx_gain: float | None = setting(
        _GAIN, "At which the SNRs hold. Unset, 10 dB with a model, or else the node's own", None
    )
    rx_gain: float | None = setting(
        _GAIN, "At which `level_db` holds. Unset, 20 dB with a model, or else the node's own", None
    )
    delay_jitter: float | None = setting(
        real(0, 1e3, "samples"), "The most that a restart or a retune adds to `loop_delay`", None
    )
    phase_jitter: float | None = setting(
        real(0, 360, "degrees"), "The same for the loop's phase", None
    )

    def __post_init__(self) -> None:
        check_settings(self)


DEFAULT_ADDRESS = "tcp://127.0.0.1:5858"
_SHORTEST_KEY = 32


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def check_address(address: str, key_file: str | None) -> tuple[str, str | None]:
    """The address as ZeroMQ takes it, and the key. Nothing is looked up or opened."""
    match = re.fullmatch(r"(?:tcp://)?([\w.*-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", address, re.ASCII)
    if not match or int(match[2]) > 65535:
        raise SettingError("radio.control", address, f"write it like {DEFAULT_ADDRESS!r}")
    host = "127.0.0.1" if match[1] == "localhost" else match[1]
    key = None if key_file is None else read_text(Path(key_file), "key", 4096).strip()
    if key is None and not _is_loopback(host):
        remedy = "an address other than loopback needs radio.key_file, the same on every node"
        raise SettingError("radio.control", address, remedy)
    if key is not None and len(key) < _SHORTEST_KEY:
        remedy = f"it needs {_SHORTEST_KEY} random characters, as from `openssl rand -hex 32`"
        raise SettingError("radio.key_file", key_file, remedy)
    return f"tcp://{host}:{match[2]}", key
