# SPDX-License-Identifier: GPL-3.0-or-later
"""A study's settings, from its defaults and the user's --set."""

from collections.abc import Iterable, Sequence
from typing import Any

from ...common import InputError, SettingError, checks
from ...common.settings import FLAG, Kind, choice, real, whole
from ...common.units import quantity
from ...phy.waveform import MAX_SUBCARRIERS
from ...phy.waveform.own_pilot import PILOTS
from ...scenario.document import parse_value
from ...scenario.keys import KEYS
from .study import Settings, Study

MAX_TRIALS = 10**7
MAX_LIST = 64
_KINDS: dict[str, Kind] = {
    key: KEYS[table][key].kind
    for table, keys in (
        ("", ["seed", "frames"]),
        ("waveform", ["symbols", "sample_rate", "carrier"]),
        ("allocation", ["guard"]),
        ("data", ["pilot_every"]),
        ("bs", ["antennas"]),
        ("ue", ["doppler"]),
        ("radar", ["pfa", "window"]),
        ("ue.target", ["range", "velocity"]),
    )
    for key in keys
} | {
    "pilot": choice(PILOTS),
    "trials": whole(1, MAX_TRIALS),
    "subcarriers": whole(8, MAX_SUBCARRIERS),
    "cp": whole(2, MAX_SUBCARRIERS),
    "ratio": real(1 / MAX_SUBCARRIERS, 1 / 2),
    "occupancy": real(0.1, 1),
    "snr_db": real(-50, 80, "dB"),
    "echo_snr_db": real(-50, 80, "dB"),
    "error_db": real(-200, 20, "dB"),
    "delay_spread": real(1e-12, 1, "s"),
    "ues": whole(1, MAX_SUBCARRIERS),
    "objects": whole(1, 1000),
    "side": real(1, 1e5, "m"),
    "neighbours": whole(0, MAX_SUBCARRIERS),
    "leakage_db": real(-100, 80, "dB"),
    "sweep": FLAG,
    "paths": whole(1, 8),
    "gain_db": real(-100, 100, "dB"),
}
# A scenario's sections name the same things, so its keys work here too.
_SECTIONS = {"waveform": None, "allocation": None, "bs": "mse"}


def _one(name: str, value: object) -> Any:
    kind = _KINDS[name.removeprefix("--").removeprefix("at_").removeprefix("max_")]
    return kind.check(name, value if kind.unit is None else quantity(name, value, kind.unit))


def _checked(key: str, value: object, default: object) -> Any:
    if not isinstance(default, list):
        return _one(key, value)
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        value = value[1:-1].split(",")  # such as [1/4, 1/8], which is no TOML
    values = value if isinstance(value, list) else [value]
    if not 1 <= len(values) <= MAX_LIST:
        raise SettingError(key, value, f"give from 1 to {MAX_LIST} values")
    checked = [_one(key, each) for each in values]
    return checked if key in ("range", "velocity") else list(dict.fromkeys(checked))


def resolve(
    studies: Sequence[Study], overrides: Iterable[str], *, trials: object, seed: object
) -> dict[str, Settings]:
    """Each study's settings. KEY=VALUE goes to all with that key, STUDY.KEY=VALUE to one."""
    resolved = {study.name: dict(study.defaults) for study in studies}
    for key, value in (("trials", trials), ("seed", seed)):
        if value is not None:
            checked = _one(f"--{key}", value)
            for settings in resolved.values():
                settings.update({key: checked} if key in settings else {})
    for override in overrides:
        path, equals, text = override.partition("=")
        section, _, key = path.strip().rpartition(".")
        only = _SECTIONS.get(section, section)
        if not equals:
            raise InputError(f"--set {override}: write key=value, or study.key=value")
        if only and only not in resolved:
            raise InputError(f"--set {override}: {only!r} is not among the studies being run")
        chosen = [resolved[only]] if only else list(resolved.values())
        if not any(key in settings for settings in chosen):
            known = dict.fromkeys(name for settings in chosen for name in settings)
            raise InputError(f"--set {override}: unknown key; {checks.suggestion(key, known)}")
        for settings in chosen:
            if key in settings:
                settings[key] = _checked(key, parse_value(text), settings[key])
    return resolved
