# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a node's USRP with UHD's own blocks, and checks what it really gave."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from gnuradio import blocks, gr

from ...blocks.runtime.buffers import BUFFER_BYTES, with_buffer
from ...common import InputError, SettingError, checks
from ...scenario.radios import RadioSettings, device_arguments, virtual_argument
from .. import calibration
from ..node import Device, Node
from ..terminal import Terminal
from ..virtual.virtual_air import ARGUMENTS, VirtualAir, air_for
from . import references, transport
from .clock import exact_rate, to_tick

_TUNING_TOLERANCE = 0.002  # of the subcarrier spacing
_IN_TRANSIT_S = 0.01
_RECEIVE_TIMEOUT_S = 0.1  # as in GNU Radio


def is_b2xx(model: str) -> bool:
    """Its two receivers share one oscillator, so their phases outlast a restart."""
    return "B2" in model


def ports_of(block: Any) -> int:
    """The channels of UHD's source or sink."""
    return int(max(block.input_signature().max_streams(), block.output_signature().max_streams()))


def with_one_input(sink: Any) -> Any:
    """UHD's sink; or if it has a second channel, a block round it that keeps that one silent."""
    if ports_of(sink) == 1:
        return sink
    size = gr.sizeof_gr_complex
    outer = gr.hier_block2("radio_sink", gr.io_signature(1, 1, size), gr.io_signature(0, 0, 0))
    outer.connect(outer, sink)
    outer.connect(blocks.null_source(size), (sink, 1))
    outer.message_port_register_hier_out("async_msgs")
    outer.msg_connect(sink, "async_msgs", outer, "async_msgs")
    return outer


def _check_settings(node: Node) -> None:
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


@contextmanager
def uhd_errors(node: Node) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, IndexError) as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"{node.name!r}: UHD cannot use {node.settings.device!r}: {cause}"
        ) from None


def open_devices(nodes: Sequence[Node], *, awaits_locks: bool = True) -> list[Device]:
    """Gives each node its `device`. Nothing is opened unless every node's settings will do.

    Args:
        awaits_locks: False leaves the references and the oscillators for the caller to look at.
    """
    for node in nodes:
        _check_settings(node)
    virtual = [node.settings.is_virtual for node in nodes]
    if any(virtual) != all(virtual):
        raise InputError("radio.device: virtual and real radios cannot hear each other")
    if len({virtual_argument(node.settings, "air") for node in nodes}) > 1:
        raise InputError("radio.device: radios on different airs cannot hear each other")
    used = [
        (n.settings.device, n.settings.channel + a) for n in nodes for a in range(len(n.antennas))
    ]
    if not any(virtual) and len(set(used)) < len(used):
        raise InputError("radio.device: two nodes have the same radio; give each its own serial")
    air = air_for(nodes[0].cell, nodes[0].name) if all(virtual) else None
    devices = []
    for node in nodes:
        with uhd_errors(node):
            devices.append(_open(node, air, awaits_locks))
    pairs = list(zip(nodes, devices, strict=True))
    pulsed = [
        (each.source, n.settings) for n, each in pairs if n.settings.time_source != "internal"
    ]
    if pulsed and awaits_locks:
        with uhd_errors(nodes[0]):
            references.set_time_by_pps(pulsed)
    for node, device in pairs:
        attach(node, device)
    if air and not air.air.has_start:
        # The air's frame 0 is the first node's, so channels and faults fall on named frames.
        nodes[0].origin.on_start = partial(air.air.start_at, air.number(nodes[0].name))
        air.air.start_at(air.number(nodes[0].name), None)
    return devices


def attach(node: Node, device: Device) -> None:
    """Make a node use a radio that is set to its sample rate."""
    rate = node.rate = exact_rate(node.waveform.sample_rate, device.source.get_samp_rate())

    def ask() -> int:
        now = device.source.get_time_now(0)
        return to_tick(rate, now.get_full_secs(), now.get_frac_secs())

    node.device, node.clock.ask = device, ask
    if device.air:
        node.level = device.air.air.levels[device.air.number(node.name)]
    # A long buffer rides out a stall of Python's. In lockstep it would only add delay.
    kept = 0 if node.clock.waits else min(node.samples(transport.RECEIVED_S), transport.MOST_LEAD)
    with_buffer(device.source, max(8 * kept, 32 * node.batch, BUFFER_BYTES))
    if node.batch:  # one packet at a time would wake Python 27,000 times a second at 56 MS/s
        device.source.set_recv_timeout(_RECEIVE_TIMEOUT_S, False)
        device.source.set_max_noutput_items(node.batch)


def _open(node: Node, air: VirtualAir | None, awaits_locks: bool) -> Device:
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    try:
        from gnuradio import uhd
    except ImportError:
        raise InputError("this GNU Radio has no gr-uhd; install it to use radios") from None
    settings, rate_hz, transmits = (
        node.settings,
        node.waveform.sample_rate,
        isinstance(node, Terminal),
    )
    for key in device_arguments(settings.device).keys() - {"", *ARGUMENTS} if air else ():
        node.warnings.append(
            f"the virtual USRP ignores {key!r} in radio.device; {checks.suggestion(key, ARGUMENTS)}"
        )
    address = air.device(node.name) if air else str(settings.device)
    address += transport.buffer_arguments(settings, rate_hz, transmits=transmits)
    channels = [settings.channel + n for n in range(len(node.antennas))]
    # With several channels, UHD's block starts them all at one time on the radio's clock.
    try:
        source = uhd.usrp_source(address, uhd.stream_args(cpu_format="fc32", channels=channels))
    except (RuntimeError, LookupError) as error:
        if not channels[1:] or "out of range" not in str(error):
            raise
        raise InputError(
            f"the radio of {node.name!r} has too few receivers for {len(channels)} antennas from "
            f"radio.channel = {settings.channel} on; a B210 has two, and an N310 four"
        ) from None
    about, sink = source.get_usrp_info(0), None
    if transmits:  # a B210 that receives on two channels must send on two, of which one is silent
        sending = channels[: 2 if is_b2xx(about["mboard_id"]) else 1]
        sink = uhd.usrp_sink(address, uhd.stream_args(cpu_format="fc32", channels=sending), "")
    if source.get_num_mboards() > 1 and channels[1:]:
        remedy = "the antennas must be on one radio, since several would not start together"
        raise SettingError("radio.device", settings.device, remedy)
    source.set_blkd_input_timer_value(1)  # ms; after a timeout it would otherwise rest for 250
    for kind in ("clock", "time"):
        chosen = getattr(settings, f"{kind}_source")
        # A radio that another program has used keeps what that one chose.
        if chosen != "internal" or getattr(source, f"get_{kind}_source")(0) in (
            "external",
            "gpsdo",
        ):
            getattr(source, f"set_{kind}_source")(chosen, 0)
    if settings.clock_source != "internal" and awaits_locks:
        references.await_reference(source, settings)
    readings = _set_up(node, source, "rx") | (_set_up(node, sink, "tx") if sink else {})
    if sink:
        readings["lead_held_s"] = _lead_held_s(node, about["mboard_id"], address)
        if readings["rx_antenna"] == readings["tx_antenna"] and "RX2" in source.get_antennas(0):
            for channel in range(len(channels)):
                source.set_antenna("RX2", channel)
            readings["rx_antenna"] = "RX2"
            node.warnings.append(
                f"{node.name!r} receives on RX2, because its {readings['tx_antenna']} is sending; "
                "connect the receiving antenna there, and set radio.rx_antenna to it"
            )
    for block in filter(None, (sink, source)) if awaits_locks else ():
        references.await_oscillator(block, settings, readings["rx_frequency_hz"])
    _make_streamers(source, sink)
    rate = exact_rate(rate_hz, source.get_samp_rate())
    serial = node.name if air else about.get("mboard_serial") or str(settings.device)
    identity = calibration.Identity(
        about["mboard_id"], serial, settings.channel, float(rate), source.get_clock_rate(0)
    )
    return Device(source, sink, identity, readings, air)


def _make_streamers(source: Any, sink: Any) -> None:
    """A block makes its own in its first `start`, where an error would hang the flowgraph.

    A B2xx also calibrates then, which would make a receiver that is already running overflow.
    """
    if sink:
        sink.start()  # which sends nothing; a `stop` would, and would count as an underflow
    source.start()
    source.stop()
    time.sleep(_IN_TRANSIT_S)
    source.stop()  # throws away what was still on its way


def _lead_held_s(node: Node, model: str, address: str) -> float | None:
    lead = node.settings.lead
    held = transport.lead_held_s(node.settings, node.waveform.sample_rate, model, address)
    if held is not None and held < lead and lead > RadioSettings().lead:
        node.warnings.append(
            f"the {model} of {node.name!r} holds {held * 1e3:.3g} ms of radio.lead; the rest waits "
            "in GNU Radio, where it covers a stall of Python but not one of the whole computer"
        )
    return held


def tune(node: Node, block: Any, *, away_hz: float = 0.0) -> float:
    """Tune a source or a sink to the node's frequency, or so far from it."""
    from gnuradio import uhd

    settings = node.settings
    wanted = (settings.frequency or node.waveform.carrier - settings.converter) + away_hz
    request = uhd.tune_request(wanted, settings.lo_offset) if settings.lo_offset else wanted
    for channel in range(ports_of(block)):
        block.set_center_freq(request, channel)
    tuned: float = block.get_center_freq(0)
    if abs(tuned - wanted) > _TUNING_TOLERANCE * node.waveform.spacing_hz and not away_hz:
        remedy = f"the radio tunes to {tuned:.0f} Hz instead; change it, or use a radio.converter"
        raise SettingError("radio.frequency", wanted, remedy)
    return tuned


def _set_up(node: Node, block: Any, way: str) -> dict[str, Any]:
    settings, rate_hz = node.settings, node.waveform.sample_rate
    block.set_samp_rate(rate_hz)
    exact_rate(rate_hz, block.get_samp_rate())
    tuned = tune(node, block)
    if (antenna := getattr(settings, f"{way}_antenna")) is not None:
        if antenna not in (antennas := block.get_antennas(0)):
            raise SettingError(
                f"radio.{way}_antenna", antenna, checks.suggestion(antenna, antennas)
            )
        for channel in range(ports_of(block)):
            block.set_antenna(antenna, channel)
    if (gain := getattr(settings, f"{way}_gain")) is not None:
        limits = block.get_gain_range(0)
        checks.real(f"radio.{way}_gain", gain, limits.start(), limits.stop(), "dB")
        for channel in range(ports_of(block) if way == "rx" else 1):
            block.set_gain(gain, channel)
    return {
        f"{way}_frequency_hz": tuned,
        f"{way}_gain_db": block.get_gain(0),
        f"{way}_antenna": block.get_antenna(0),
    }


def use_antenna_calibration(node: Node, device: Device) -> None:
    """Take that of a node's antennas from its radio's, unless the scenario gives one."""
    antennas, model = node.antennas, device.identity.model
    if len(antennas) == 1 or antennas.calibrated:
        return
    path = calibration.antennas_path(device.identity, len(antennas), node.waveform.carrier)
    if not antennas.calibration and path.exists():
        antennas = replace(antennas, calibration=path)
    known = antennas._calibration_for(node.waveform)
    doubt, remedy = "", "run `aps-isac calibrate`"
    if not known:
        doubt = (
            f"the antennas of {node.name!r} are not calibrated at this carrier, so the angles are "
            f"wrong; {remedy} for this node"
        )
    elif not known.channels[0].leakage and not is_b2xx(model) and model != "virtual":
        remedy += " with --angle" if device.sink else " just before, and check a known UE's angle"
        doubt = (
            f"the phases of a {model}'s channels can change at each start, so the angles of "
            f"{node.name!r} may be wrong although it is calibrated; {remedy}"
        )
    elif known.rx_gain_db not in (None, device.readings["rx_gain_db"]):
        doubt = (
            f"the antennas of {node.name!r} were calibrated at a gain of {known.rx_gain_db:g} dB, "
            f"and another turns their phases a little; {remedy} again"
        )
    node.antennas = replace(antennas, calibration=known and replace(known, doubt=doubt))
    node.warnings += [doubt] if doubt else []


def use_calibration(node: Node, device: Device) -> None:
    """Take a UE's loop delay from its radio's calibration, unless the scenario gives one."""
    if node.settings.delay is not None:
        return
    if (delay := calibration.load(device.identity)) is None:
        node.warnings.append(
            f"the ranges of {node.name!r} include its radio's loop delay, because "
            f"{calibration.why_none(device.identity)}; run `aps-isac calibrate` for this node"
        )
        return
    node.delay = delay
    if device.air and abs(delay - node.cell.virtual.loop_delay) > 0.5:
        node.warnings.append(
            f"{node.name!r} is calibrated for a loop delay of {delay:.1f} samples, which "
            "is not virtual.loop_delay; run `aps-isac calibrate` again"
        )
