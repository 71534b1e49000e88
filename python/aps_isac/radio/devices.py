# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a node's USRP with UHD's own blocks, and checks what it really gave."""

import os
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..common import InputError, SettingError, checks
from ..phy.waveform import Waveform
from ..scenario.radios import RadioSettings
from .blocks import exact_rate
from .calibration import Identity
from .node import Node
from .terminal import Terminal
from .virtual import VirtualAir

_TUNING_TOLERANCE = 0.002  # of the subcarrier spacing
_LOCK_S = 3.0


class Device(NamedTuple):
    source: Any
    sink: Any  # None if it only listens
    identity: Identity
    readings: dict[str, Any]


def check_settings(node: Node) -> None:
    """Everything that can be refused before UHD looks for a radio."""
    settings, carrier = node.settings, node.waveform.carrier
    if not (settings.device or "").strip():
        raise InputError(
            f"{node.name!r} has no radio.device; name one such as 'serial=31F0A2B', "
            "or rehearse with --device type=virtual"
        )
    if isinstance(node, Terminal):
        settings.check_may_transmit(node.name)
    if settings.frequency and settings.converter:
        if abs(settings.frequency + settings.converter - carrier) > 1e-6 * carrier:
            remedy = f"with radio.frequency it must add up to waveform.carrier = {carrier:g}"
            raise SettingError("radio.converter", settings.converter, remedy)
    elif settings.frequency and abs(settings.frequency - carrier) > 1e-6 * carrier:
        remedy = f"waveform.carrier is {carrier:g}; make them equal, or set radio.converter"
        raise SettingError("radio.frequency", settings.frequency, remedy)


def open_device(node: Node, air: VirtualAir | None) -> Device:
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    try:
        from gnuradio import uhd
    except ImportError:
        raise InputError("this GNU Radio has no gr-uhd; install it to use radios") from None
    settings = node.settings
    address = f"{settings.device},{air.device(node.name)}" if air else str(settings.device)
    stream = uhd.stream_args(cpu_format="fc32", channels=[settings.channel])
    try:
        source = uhd.usrp_source(address, stream)
        sink = uhd.usrp_sink(address, stream, "") if isinstance(node, Terminal) else None
        for kind in ("clock", "time"):
            if (chosen := getattr(settings, f"{kind}_source")) != "internal":
                getattr(source, f"set_{kind}_source")(chosen, 0)
        readings = _tune(uhd, source, "rx", settings, node.waveform)
        if sink:
            readings |= _tune(uhd, sink, "tx", settings, node.waveform)
        if settings.clock_source != "internal":
            _await_lock(source, settings)
        about = source.get_usrp_info(0)
    except (RuntimeError, IndexError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{node.name!r}: UHD cannot use {settings.device!r}: {cause}") from None
    node.rate = exact_rate(node.waveform.sample_rate, source.get_samp_rate())
    serial = node.name if air else about.get("mboard_serial") or str(settings.device)
    identity = Identity(
        about["mboard_id"], serial, settings.channel, float(node.rate), source.get_clock_rate(0)
    )
    return Device(source, sink, identity, readings)


def _tune(
    uhd: Any, block: Any, way: str, settings: RadioSettings, waveform: Waveform
) -> dict[str, Any]:
    block.set_samp_rate(waveform.sample_rate)
    exact_rate(waveform.sample_rate, block.get_samp_rate())
    wanted = settings.frequency or waveform.carrier - settings.converter
    block.set_center_freq(
        uhd.tune_request(wanted, settings.lo_offset) if settings.lo_offset else wanted, 0
    )
    if abs((tuned := block.get_center_freq(0)) - wanted) > _TUNING_TOLERANCE * waveform.spacing_hz:
        remedy = f"the radio tunes to {tuned:.0f} Hz instead; change it, or use a radio.converter"
        raise SettingError("radio.frequency", wanted, remedy)
    if (antenna := getattr(settings, f"{way}_antenna")) is not None:
        if antenna not in (antennas := block.get_antennas(0)):
            raise SettingError(
                f"radio.{way}_antenna", antenna, checks.suggestion(antenna, antennas)
            )
        block.set_antenna(antenna, 0)
    if (gain := getattr(settings, f"{way}_gain")) is not None:
        limits = block.get_gain_range(0)
        block.set_gain(
            checks.real(f"radio.{way}_gain", gain, limits.start(), limits.stop(), "dB"), 0
        )
    return {
        f"{way}_frequency_hz": tuned,
        f"{way}_gain_db": block.get_gain(0),
        f"{way}_antenna": block.get_antenna(0),
    }


def _await_lock(source: Any, settings: RadioSettings) -> None:
    deadline = time.monotonic() + _LOCK_S
    while "ref_locked" in source.get_mboard_sensor_names(0):
        if source.get_mboard_sensor("ref_locked", 0).to_bool():
            return
        if time.monotonic() > deadline:
            raise SettingError("radio.clock_source", settings.clock_source, "no 10 MHz is found")
        time.sleep(0.05)


def set_time_by_pps(sources: Sequence[Any]) -> None:
    """Give these radios one time, the computer's to the nearest second, at the next pulse."""
    from gnuradio import uhd

    deadline, last = time.monotonic() + 1.5, sources[0].get_time_last_pps(0)
    while sources[0].get_time_last_pps(0) == last:
        if time.monotonic() > deadline:
            raise InputError("radio.time_source: no pulse came within 1.5 s; check the PPS cable")
        time.sleep(0.02)
    following = uhd.time_spec(round(time.time()) + 1, 0.0)
    for source in sources:
        source.set_time_next_pps(following)
    time.sleep(1.1)
