# SPDX-License-Identifier: GPL-3.0-or-later
"""A study's settings, from its defaults and the user's --set."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ...common import checks
from ...common.checks import InputError, SettingError
from ...common.noise import MAX_SEED
from ...common.units import quantity
from ...phy.waveform import MAX_SUBCARRIERS
from ...phy.waveform.numerology import MAX_SYMBOLS, PILOTS
from ...phy.waveform.tapers import WINDOWS
from ...scenario.document import parse_value
from .study import Settings, Study

MAX_TRIALS = 10**7
MAX_LIST = 64
Check = Callable[[str, object], Any]


def _whole(low: int, high: int) -> Check:
    return lambda key, value: checks.whole(key, quantity(key, value), low, high)


def _real(low: float, high: float, unit: str = "") -> Check:
    return lambda key, value: checks.real(key, quantity(key, value, unit), low, high, unit)


_CHECKS: dict[str, Check] = {
    "trials": _whole(1, MAX_TRIALS),
    "seed": _whole(0, MAX_SEED),
    "subcarriers": _whole(8, MAX_SUBCARRIERS),
    "max_subcarriers": _whole(8, MAX_SUBCARRIERS),
    "cp": _whole(2, MAX_SUBCARRIERS),
    "symbols": _whole(1, MAX_SYMBOLS),
    "guard": _whole(0, MAX_SUBCARRIERS),
    "sample_rate": _real(1, 1e11, "Hz"),
    "carrier": _real(1, 1e13, "Hz"),
    "ratio": _real(1 / MAX_SUBCARRIERS, 1 / 2),
    "occupancy": _real(0.1, 1),
    "snr_db": _real(-50, 80, "dB"),
    "at_snr_db": _real(-50, 80, "dB"),
    "at_guard": _whole(0, MAX_SUBCARRIERS),
    "error_db": _real(-200, 20, "dB"),
    "delay_spread": _real(1e-12, 1, "s"),
    "ues": _whole(1, MAX_SUBCARRIERS),
    "neighbours": _whole(0, MAX_SUBCARRIERS),
    "at_neighbours": _whole(0, MAX_SUBCARRIERS),
    "paths": _whole(1, 8),
    "gain_db": _real(-100, 100, "dB"),
    "at_gain_db": _real(-100, 100, "dB"),
    "pfa": _real(1e-30, 0.5),
    "at_pfa": _real(1e-30, 0.5),
    "window": lambda key, value: checks.choice(key, value, WINDOWS),
    "range": _real(0, 1e7, "m"),
    "velocity": _real(-1e5, 1e5, "m/s"),
    "pilot": lambda key, value: checks.choice(key, value, PILOTS),
}
# A scenario's sections name the same things, so its keys work here too.
_SECTIONS = {"waveform": None, "allocation": None, "bs": "mse"}


def _checked(key: str, value: object, default: object) -> Any:
    if not isinstance(default, list):
        return _CHECKS[key](key, value)
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        value = value[1:-1].split(",")  # such as [1/4, 1/8], which is no TOML
    values = value if isinstance(value, list) else [value]
    if not 1 <= len(values) <= MAX_LIST:
        raise SettingError(key, value, f"give from 1 to {MAX_LIST} values")
    checked = [_CHECKS[key](key, each) for each in values]
    return checked if key in ("range", "velocity") else list(dict.fromkeys(checked))


def resolve(
    studies: Sequence[Study], overrides: Iterable[str], *, trials: object, seed: object
) -> dict[str, Settings]:
    """Each study's settings. KEY=VALUE goes to all with that key, STUDY.KEY=VALUE to one."""
    resolved = {study.name: dict(study.defaults) for study in studies}
    for key, value in (("trials", trials), ("seed", seed)):
        if value is not None:
            checked = _CHECKS[key](f"--{key}", value)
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
