# SPDX-License-Identifier: GPL-3.0-or-later
"""Nodes survive what UHD really does, and pass on no frame that a fault has touched."""

import subprocess
import sys
import threading
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import aps_isac, blocks, gr, uhd
from gnuradio.aps_isac.radio.node import Node
from gnuradio.aps_isac.radio.send_log import SendLog
from gnuradio.aps_isac.radio.station import Station
from gnuradio.aps_isac.radio.terminal import Terminal
from gnuradio.aps_isac.radio.usrp.clock import RadioClock, to_tick
from hypothesis import given
from hypothesis import strategies as st

from support.faulty_cell import KINDS, NAMES, RATE, SIZE, FaultyCell, schedule
from support.flow import Capture, eventually, grows, run
from support.reference import error_db

pytestmark = pytest.mark.usefixtures("without_pictures")


@pytest.mark.parametrize("model", ["b210", "x310", "n310"])
def test_no_wrong_frame_passes_whatever_the_faults(model):
    cell = FaultyCell(model, seed=len(model) + ord(model[0]))
    faults = schedule(cell.rng, 7, KINDS, 0.15)
    outcome = cell.run([(kind, *rest) for kind, (_, *rest) in zip(KINDS, ues(faults), strict=True)])
    assert outcome.wrong == []
    for name in NAMES:
        assert 0 < outcome.lost(name) < 0.8 * outcome.frames


def ues(faults):
    return [(kind, max(radio, 1), *rest) for kind, radio, *rest in faults]


def test_an_x310s_pause_after_an_overflow_does_not_starve_the_transmitter():
    cell = FaultyCell("x310", seed=0)
    outcome = cell.run([("overflow", 1, 40 * SIZE + 100, RATE // 5)])
    assert +cell.nodes[1].faults == {"overflows": 1}
    # 200 ms and the 50 ms of the restart are 24.4 frames, and the uplink loses none.
    assert (outcome.lost("car"), outcome.lost("bs"), outcome.wrong) == (25, 0, [])


@pytest.mark.parametrize("falls_silent", [False, True])
def test_the_base_station_leaves_out_what_a_ue_sent_in_its_former_window(monkeypatch, falls_silent):
    def is_answered(ue):
        is_deaf = 85 * SIZE < cell.now() < cell.deaf_until[ue.name]
        return ue._order is not None and not (is_deaf and falls_silent)

    monkeypatch.setattr(Terminal, "is_answered", property(is_answered))
    cell = FaultyCell("b210", seed=0)
    outcome = cell.run([("lost messages", 1, 40 * SIZE, 120_001)])
    assert cell.nodes[1].faults["late_orders"] == 1
    assert outcome.wrong == [] and outcome.lost("bs") > 0 == outcome.lost("car")


def test_in_lockstep_a_pause_of_the_whole_program_is_no_fault(bench, command, monkeypatch):
    """As after Ctrl-Z, the computer's clock has gone on by more than the link's timeout."""
    real, heard, paused_s = time.monotonic, Station.heard, [0]

    def pause(station, frame, samples):
        paused_s[0] = 5 * min(frame // 25, 3)
        heard(station, frame, samples)

    monkeypatch.setattr(time, "monotonic", lambda: real() + paused_s[0])
    monkeypatch.setattr(Station, "heard", pause)
    arguments = "radio", bench, "--node=all", "--out=out", "--json"
    summary = command(*arguments, frames=100, data__pilot_every=4, radio__delay=0).json()
    assert (summary["frames"], summary["warnings"]) == (100, [])


def test_in_lockstep_the_ues_wait_for_a_base_station_that_starts_slowly(
    bench, command, monkeypatch
):
    def advance(station, tick):
        time.sleep(0 if station.has_begun else 1.2)
        Node.advance(station, tick)

    monkeypatch.setattr(Station, "advance", advance)
    arguments = "radio", bench, "--node=all", "--out=out", "--json"
    summary = command(*arguments, frames=60, ue__car__clock_ppm=0.1, radio__delay=0).json()
    assert summary["warnings"] == []


def test_none_of_a_late_first_burst_passes(bench, command):
    """The radio reports the time at which it noticed, 40 ms or 3.9 frames after the burst's."""
    arguments = "radio", bench, "--node=car", "--out=out", "--json"
    summary = command(*arguments, frames=30, virtual__late=[0]).json()
    assert summary["radios"][0]["late_packets"] == 1
    assert summary["targets"][0]["frames_found"] == summary["frames"] > 15
    assert summary["frames_dropped"] >= 4


def test_at_a_rate_with_batches_each_fault_is_counted_and_no_frame_is_wrong(bench, command):
    """The overflow comes in the middle of a call, so the radio reports it in the next."""
    arguments = "radio", bench, "--node=car", "--out=out", "--json"
    slow = Path(bench).read_text()
    Path(bench).write_text(slow.replace("range=3000, velocity=12", "range=150, velocity=240"))
    faults = {"virtual__overflows": [[41, 7000]], "virtual__underflows": [[90, 3000]]}
    summary = command(*arguments, frames=200, waveform__sample_rate=1e7, **faults).json()
    assert (summary["radios"][0]["overflows"], summary["radios"][0]["underflows"]) == (1, 1)
    assert summary["targets"][0]["frames_found"] == summary["frames"] > 80
    assert summary["frames"] + summary["frames_dropped"] == 200


@given(st.integers(1, 400), st.integers(0, 100), st.booleans())
def test_a_late_burst_is_never_vouched_for_before_its_report(late_ms, report_ms, underflows):
    """At 1 kHz a tick is a millisecond. The sink hangs until the burst is `late_ms` overdue."""
    log, start = SendLog(1000), 1000
    log.begin_burst(start)
    for now in range(start, start + late_ms + report_ms):
        log.observe(now, start if now < start + late_ms else now + 30)
        if underflows and now == start + 30:
            log.add_fault("underflows", now)
        assert log.vouched <= start
    log.add_fault("late_packets", start + late_ms)
    assert log.is_broken and log.is_damaged(start, start + 1)


def test_an_underflow_of_an_earlier_burst_does_not_clear_a_late_one():
    log = SendLog(1000)
    log.begin_burst(1000)
    log.add_fault("underflows", 1050)  # of a stale packet that the stalled sink sent first
    log.add_fault("late_packets", 1051)
    assert log.is_damaged(1000, 1001)


@pytest.mark.parametrize(("late_at", "first_lost"), [(2100, 2000), (2200, 2199)])
def test_a_late_packet_spoils_its_whole_burst_until_the_start_is_vouched_for(late_at, first_lost):
    log = SendLog(1000)
    log.begin_burst(2000)
    for now in range(2000, late_at):
        log.observe(now, now + 30)
    log.add_fault("underflows", late_at - 1)
    log.add_fault("late_packets", late_at)
    assert [each.first for each in log.damage] == [first_lost]


def test_the_clock_goes_on_while_no_samples_come(monkeypatch):
    wall = [50.0]
    monkeypatch.setattr(time, "monotonic", lambda: wall[0])
    clock = RadioClock(1e6, waits=False)
    clock.has_reached(7000)
    wall[0] += 0.5
    clock.has_reached(8000)  # from a receiver that lags
    assert 506_900 <= clock.now() <= 507_000


@given(st.integers(0, 2**60), st.sampled_from([1, 3, 13]), st.floats(-0.49, 0.49))
def test_a_time_gives_its_nearest_tick_at_any_date(tick, divisor, beside):
    rate = Fraction(200_000_000, divisor)
    seconds, fraction = divmod((tick + Fraction(beside)) / rate, 1)
    assert to_tick(rate, seconds, float(fraction)) == tick


def by_hand(cell):
    """As the released `usrp_ue.grc` has it."""
    arguments = aps_isac.VirtualAir(cell).device("car"), uhd.stream_args(cpu_format="fc32")
    radios = uhd.usrp_source(*arguments), uhd.usrp_sink(*arguments, "")
    for block in radios:
        block.set_samp_rate(cell.waveform.sample_rate)
    return aps_isac.radio_node(cell, "car"), *radios


def by_the_scenario(cell):
    node = aps_isac.radio_node(cell, "car")
    return node, aps_isac.radio_source(node), aps_isac.radio_sink(node)


@pytest.mark.parametrize("how", ["stop", "lock"])
@pytest.mark.parametrize("radios", [by_hand, by_the_scenario])
def test_a_flowgraph_resumes_on_the_frame_grid_and_counts_what_it_lost(bench, radios, how, capfd):
    cell = aps_isac.Scenario.load(bench, overrides=["radio.device=type=virtual,model=b210"])
    node, source, sink = radios(cell)
    top, found = gr.top_block(), blocks.message_debug()
    transmitter, framer = aps_isac.radio_transmitter(node), aps_isac.radio_receiver(node)
    radar, frames = aps_isac.ue_radar(cell, "car"), Capture(framer)
    top.connect(transmitter, sink)
    top.connect(source, framer, radar)
    top.connect(framer, frames)
    top.msg_connect(sink, "async_msgs", transmitter, "async_msgs")
    top.msg_connect(radar, "detections", found, "store")
    top.start()
    for _ in range(3):
        grows(found.num_messages, 20)
        top.lock() if how == "lock" else (top.stop(), top.wait())
        time.sleep(0.1)
        top.unlock() if how == "lock" else top.start()
    grows(found.num_messages, 20)
    top.stop()
    top.wait()

    messages = [pmt.to_python(found.get_message(n)) for n in range(found.num_messages())]
    numbers = np.array([each["frame"] for each in messages])
    true = 3000 - 12 * numbers * cell.waveform.frame_duration_s
    np.testing.assert_allclose([each["range_m"][0] for each in messages], true, atol=8)
    missing = numbers[-1] + 1 - len(numbers)
    assert 3 * 9 <= framer.frames_dropped() <= missing == radar.frames_dropped()
    logged = "".join(capfd.readouterr())
    assert "left out frames" in logged and "max output buffer" not in logged


@pytest.mark.parametrize("chunk", [997, 4093])
def test_frames_are_the_same_in_odd_chunks_through_a_block_with_a_small_buffer(bench, chunk):
    def frames(*between):
        cell = aps_isac.Scenario.load(bench, overrides=["waveform.symbols=128"])
        node, source, sink = by_the_scenario(cell)
        top, framer = gr.top_block(), aps_isac.radio_receiver(node, frames=3)
        transmitter, kept = aps_isac.radio_transmitter(node), Capture(framer)
        top.connect(transmitter, sink)
        top.connect(source, *between, framer, kept)
        for block in (transmitter, *between) if between else ():
            block.set_max_noutput_items(chunk)
        run(top)
        return kept.rows.reshape(3, -1)

    # Their noise differs, and is 30 dB under the leakage.
    assert error_db(frames(blocks.copy(8)), frames()) < -25


def test_the_overflow_while_a_b210_calibrates_its_transmitter_is_no_fault(bench):
    settings = ["radio.device=type=virtual,model=b210,realtime=1"]
    node, source, sink = by_hand(aps_isac.Scenario.load(bench, overrides=settings))
    source.finite_acquisition(1)  # so that the source does not wait for the sink to get a streamer
    top, raw = gr.top_block(), blocks.vector_sink_c()
    top.connect(aps_isac.radio_transmitter(node), sink)
    top.connect(source, aps_isac.radio_receiver(node), blocks.null_sink(8))
    top.connect(source, raw)
    top.start()
    eventually(lambda: node.received and node.received > node.origin.tick - 2.5e5)
    top.stop()
    top.wait()
    stamps = [tag.offset for tag in raw.tags() if str(tag.key) == "rx_time"]
    assert stamps[:2] == [0, 16 * 2040]  # what its buffer held of those 0.2 s
    assert node.faults["overflows"] <= len(stamps) - 2


def test_a_stalled_receiver_does_not_starve_the_transmitter_in_real_time(bench):
    class Stalling(gr.sync_block):
        def work(self, inputs, _):
            released.wait()
            return len(inputs[0])

    settings = ["radio.device=type=virtual,model=b210,realtime=1", "radio.lead=0.9"]
    node, source, sink = by_the_scenario(aps_isac.Scenario.load(bench, overrides=settings))
    top, released = gr.top_block(), threading.Event()
    transmitter, stalling = aps_isac.radio_transmitter(node), Stalling("s", [np.complex64], None)
    top.connect(transmitter, sink)
    top.connect(source, aps_isac.radio_receiver(node), stalling)
    top.msg_connect(sink, "async_msgs", transmitter, "async_msgs")
    top.start()
    try:
        eventually(lambda: node.received and node.now() > node.received + 1.2 * 5e5)
    finally:
        released.set()
        top.stop()
        top.wait()
    assert node.faults["underflows"] == node.faults["late_packets"] == 0
    assert node.device.readings["lead_held_s"] == 0.9


@pytest.mark.parametrize(
    ("sabotage", "status", "complaint"),
    [
        ("stream_args = partial(ask, uhd.stream_args)", 2, "converts between sc16 and fc32 only"),
        ("radio_receiver._start = fail", 1, "no such luck"),
        ("radio_receiver.start = fail", 1, "a block could not start"),
    ],
)
def test_a_failure_in_any_start_ends_the_command(bench, sabotage, status, complaint):
    program = f"""
import sys
from functools import partial
from gnuradio import uhd
from gnuradio.aps_isac import cli, radio_receiver
from gnuradio.aps_isac.flowgraphs import runner
def fail(_): raise OSError("no such luck")
def ask(real, **given): return real(**given, otw_format="sc8")
runner._START_S = 1
{"uhd." * sabotage.startswith("stream")}{sabotage}
sys.exit(cli.main(["radio", "{bench}", "--node=car", "--out=out"]))
"""
    ended = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=60
    )
    assert ended.returncode == status and complaint in ended.stderr.splitlines()[-1]
