# SPDX-License-Identifier: GPL-3.0-or-later
"""The oscillators' locks, the 10 MHz reference, and the pulse each second (PPS)."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from ...common import SettingError
from ...scenario.radios import RadioSettings

_LOCK_S, _GPS_S, _PULSE_S = 3.0, 1.0, 1.5
_LONGEST_S = 30  # by the computer's clock, which a virtual radio's may lag


def _comes_true(source: Any, condition: Callable[[], bool], seconds: float) -> bool:
    """Within so many seconds of the radio's own time."""
    last, deadline = source.get_time_now(0).get_real_secs(), time.monotonic() + _LONGEST_S
    while not condition():
        now = source.get_time_now(0).get_real_secs()
        seconds, last = seconds - min(max(now - last, 0), 0.1), now  # a pulse may set the time
        if seconds < 0 or time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def _board_locks(source: Any, sensor: str, seconds: float) -> bool | None:
    """None if the radio has no such sensor."""
    if sensor not in source.get_mboard_sensor_names(0):
        return None
    return _comes_true(source, lambda: source.get_mboard_sensor(sensor, 0).to_bool(), seconds)


def await_oscillator(block: Any, settings: RadioSettings, frequency_hz: float) -> bool:
    """Of a source or a sink that has just been tuned. False if the radio cannot tell."""
    has_sensor = "lo_locked" in block.get_sensor_names(0)
    if has_sensor and not _comes_true(block, lambda: block.get_sensor("lo_locked", 0).to_bool(), 1):
        remedy = f"the oscillator does not lock; check the {settings.clock_source} reference"
        raise SettingError("radio.frequency", frequency_hz, f"{remedy}, or try another frequency")
    return has_sensor


def await_reference(source: Any, settings: RadioSettings) -> bool:
    """False if the radio cannot tell. A GPSDO's own oscillator locks even with no satellite."""
    sensor = "mimo_locked" if settings.clock_source == "mimo" else "ref_locked"
    if (is_locked := _board_locks(source, sensor, _LOCK_S)) is False:
        remedy = "no 10 MHz is found; check its cable and its level"
        raise SettingError("radio.clock_source", settings.clock_source, remedy)
    _await_gps(source, "clock_source", settings.clock_source)
    return bool(is_locked)


def _await_gps(source: Any, key: str, chosen: str) -> None:
    if chosen == "gpsdo" and _board_locks(source, "gps_locked", _GPS_S) is False:
        remedy = "GPS has no fix; give its antenna a view of the sky, and wait some minutes"
        raise SettingError(f"radio.{key}", chosen, remedy)


def _last_pulse(source: Any) -> tuple[int, float]:
    """As numbers, because two of UHD's times never compare equal in Python."""
    at = source.get_time_last_pps(0)
    return at.get_full_secs(), at.get_frac_secs()


def await_pulse(source: Any, settings: RadioSettings) -> None:
    _await_gps(source, "time_source", settings.time_source)
    last = _last_pulse(source)
    if not _comes_true(source, lambda: _last_pulse(source) != last, _PULSE_S):
        remedy = f"no pulse came within {_PULSE_S} s; check the PPS cable"
        raise SettingError("radio.time_source", settings.time_source, remedy)


def pulse_period_s(source: Any, settings: RadioSettings) -> float:
    """Between the next two pulses, by the radio's clock."""
    pulses = []
    for _ in range(2):
        await_pulse(source, settings)
        pulses.append(_last_pulse(source))
    return float(pulses[1][0] - pulses[0][0] + (pulses[1][1] - pulses[0][1]))


def set_time_by_pps(radios: Sequence[tuple[Any, RadioSettings]]) -> None:
    """Give these sources one time at the next pulse: the computer's, to the nearest second."""
    from gnuradio import uhd

    await_pulse(*radios[0])  # then there is a whole second in which to tell them all
    following = round(time.time()) + 1
    for source, _ in radios:
        source.set_time_next_pps(uhd.time_spec(following, 0.0))
    await_pulse(*radios[0])
    for source, settings in radios:
        _await_gps(source, "time_source", settings.time_source)
        if not 0 <= source.get_time_now(0).get_real_secs() - following < 1:
            remedy = "the radio did not take the time at the pulse; check the PPS cable"
            raise SettingError("radio.time_source", settings.time_source, remedy)
