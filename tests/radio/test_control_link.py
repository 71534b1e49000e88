# SPDX-License-Identifier: GPL-3.0-or-later
"""The control link, on loopback."""

import json
import re
import socket
import subprocess
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac.phy.sync.frame_timing import Timing
from gnuradio.aps_isac.radio import control_link
from gnuradio.aps_isac.radio import node as nodes
from gnuradio.aps_isac.radio.protocol import Hello, Order, cell_digest, decode, encode
from hypothesis import given
from hypothesis import strategies as st

from support.flow import WITHOUT_REPORT, eventually
from support.values import VALUES

ORDER = Order("cell", "car", "run", 1, "mine", -30, Timing(1, 2, 0.5, 1e-6, 0.01), ((0, 3, 4, 0),))
HELLO = Hello("cell", "car", "run", 1, 17 * 10**15 + 1, True, False)


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@given(st.sampled_from([ORDER, HELLO]), st.data(), VALUES, st.binary(max_size=30))
def test_any_message_is_read_or_refused_in_words(message, drawn, value, junk):
    assert decode(encode(message), type(message)) == message
    content = json.loads(encode(message))
    content[drawn.draw(st.sampled_from(sorted(content)))] = value
    for data in (json.dumps(content, default=str).encode(), junk, b"[" * 4000, b" " * 5000):
        try:
            encode(decode(data, type(message)))
        except ValueError as error:
            assert type(error).__name__ in ("InputError", "SettingError")


def test_a_ue_obeys_only_the_newest_order_that_answers_it(bench):
    cell = aps_isac.Scenario.load(bench, overrides=[f"radio.control={free_address()}"])
    ue = aps_isac.radio_node(cell, "car")

    def tell(count, taps, answers=ue._run, digest=cell_digest(cell)):  # noqa: B008
        windows = ((0, 0, taps, 0),)
        ue._receive(
            [encode(Order(digest, "car", "a", count, answers, None, Timing(0, 0), windows))]
        )
        return ue._order.windows[0][2]

    assert [tell(5, 6), tell(5, 7), tell(4, 7), tell(9, 8)] == [6, 6, 6, 8]
    assert [tell(10, 1, answers="x"), tell(11, 1, digest="x"), tell(12, 999)] == [8, 8, 8]


def test_a_ue_is_not_sounded_until_the_base_station_can_compare_their_clocks(bench):
    cell = aps_isac.Scenario.load(bench, overrides=[f"radio.control={free_address()}"])
    station, ours, theirs = aps_isac.radio_node(cell, "bs"), 85 * 10**13, 3 * 10**14

    def answers(count):
        hello = Hello(cell_digest(cell), "car", "run", count, theirs, True, True)
        station._receive([b"route", encode(hello)])
        return [decode(order, Order) for _, order in station._due()]

    assert answers(1) == []
    station.advance(ours)
    assert [order.sound_db for order in answers(2)] == [-30]
    assert station._peers["car"].clock == theirs - ours
    station.close()


@pytest.mark.parametrize("same", [True, False])
def test_only_the_same_key_gets_an_answer(bench, same):
    Path("ours").write_text("a" * 32)
    Path("theirs").write_text("a" * 32 if same else "b" * 32)
    settings = [
        f"radio.control={free_address()}",
        "radio.key_file=ours",
        "ue.car.radio.key_file=theirs",
    ]
    cell = aps_isac.Scenario.load(bench, overrides=settings)
    station, ue, witness = (aps_isac.radio_node(cell, name) for name in ("bs", "car", "bus"))
    for node in (station, ue, witness):
        node.connect()
    eventually(lambda: witness.is_answered and (ue.is_answered or not same))
    time.sleep(3 * nodes.REPEAT_S)
    answered = ue.is_answered
    for node in (station, ue, witness):
        node.close()
    assert answered == same


def test_a_ue_says_that_only_one_side_has_a_key_and_rejoins_once_that_is_mended(bench):
    Path("key").write_text("a" * 32)
    address = f"radio.control={free_address()}"
    plain = aps_isac.Scenario.load(bench, overrides=[address])
    keyed = aps_isac.Scenario.load(bench, overrides=[address, "radio.key_file=key"])
    ue, wrong, right = (
        aps_isac.radio_node(*each) for each in ((keyed, "car"), (plain, "bs"), (keyed, "bs"))
    )
    try:
        wrong.connect()
        ue.connect()
        eventually(lambda: "radio.key_file must hold the same key" in str(ue.notes))
        wrong.close()
        right.connect()
        eventually(lambda: ue.is_answered)
    finally:
        for node in (ue, wrong, right):
            node.close()


def test_the_base_station_listens_at_a_hosts_name(bench, monkeypatch):
    Path("key").write_text("a" * 32)
    known = {"lab.invalid": [(0, 0, 0, "", ("127.0.0.1", 0))]}
    monkeypatch.setattr(control_link, "getaddrinfo", lambda host, *_: known[host])
    link = control_link.ControlLink("lab.invalid:0", "key", listens=True)
    link.close()
    assert link.address.startswith("tcp://127.0.0.1:")


def test_messages_of_the_earlier_release_are_read():
    content, added = json.loads(encode(HELLO)), {"vouched", "damaged", "sounds_from", "rehearsal"}
    earlier = {key: content[key] for key in content.keys() - added}
    assert decode(json.dumps(earlier).encode(), Hello) == HELLO


def test_the_log_names_every_spoilt_frame_once_and_a_rehearsal_that_differs(bench):
    cell = aps_isac.Scenario.load(bench, overrides=[f"radio.control={free_address()}"])
    station, size = aps_isac.radio_node(cell, "bs"), cell.waveform.frame_samples
    station.advance(10**9)
    for count in range(80):  # each fault is told of while it lasts, and again when it is over
        first = station.origin.tick + (100 + count // 2 * 10) * size
        spans = ((first + 5, first + (2 + count % 2) * size),)
        hello = Hello(cell_digest(cell), "car", "run", count, 10**9, True, False, first, spans)
        station._receive([b"route", encode(replace(hello, rehearsal="other"))])
    station.close()
    assert "another seed, clock_ppm or radio.backoff_db" in station.notes[0]
    named = re.findall(r"spoilt frames (\d+) to (\d+)", str(station.unlogged))
    frames = [frame for first, last in named for frame in range(int(first), int(last) + 1)]
    assert frames == [100 + 10 * n + each for n in range(40) for each in range(3)]


def test_two_computers_that_took_different_seconds_at_the_pulse_agree_on_the_frames(bench):
    settings = [f"radio.control={free_address()}", "radio.time_source=external"]
    cell = aps_isac.Scenario.load(bench, overrides=settings)
    station, ours = aps_isac.radio_node(cell, "bs"), 85 * 10**13
    station.advance(ours)
    hello = Hello(cell_digest(cell), "car", "run", 1, ours + 500_000 - 900, True, False)
    station._receive([b"route", encode(hello)])
    ((_, order),) = station._due()
    station.close()
    assert decode(order, Order).timing.tick == station.origin.tick + 500_000


def test_a_ue_falls_silent_without_its_base_station_and_rejoins(bench):
    common = [bench, "--set", f"radio.control={free_address()}", "--set", "frames=1000000"]
    common += ["--device=type=virtual,realtime=1"]  # or each races through the link's timeouts

    def start(node, out):
        program = [*WITHOUT_REPORT, "radio", *common]
        return subprocess.Popen([*program, "--node", node, "--out", out, "--record"])

    def power():
        """Of the last frame that the UE heard: its own leakage, unless it is silent."""
        path = Path("ue/car.sigmf-data")
        end = path.stat().st_size // 8 * 8 if path.exists() else 0
        return (
            np.mean(abs(np.fromfile(path, np.complex64, 4000, offset=end - 32_000)) ** 2)
            if end > 32_000
            else np.nan
        )

    running = [start("car", "ue"), start("bs", "first")]
    try:
        eventually(lambda: power() > 1)
        running[1].kill()
        eventually(lambda: power() < 0.1)
        running.append(start("bs", "second"))
        eventually(lambda: power() > 1)
        running[0].terminate()
        assert running[0].wait(60) == 130
    finally:
        for process in running:
            process.kill()
            process.wait()
    assert "no answer from the base station" in Path("ue/summary.json").read_text()
    assert json.loads(Path("first/summary.json").read_text())["complete"] is False


@pytest.mark.parametrize("backoff_db", [0, 3])
@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["waveform.pilot=zadoff-chu"],
        ["allocation.scheme=ci"],
        ["allocation.scheme=cb", "waveform.pilot=zadoff-chu"],
        ["allocation.scheme=cb", "allocation.power_constraint=false"],
    ],
    ids=str,
)
def test_the_loudest_sounding_peaks_at_the_backoff(bench, settings, backoff_db):
    more = [
        f"radio.control={free_address()}",
        "radio.sounding=true",
        f"radio.backoff_db={backoff_db}",
    ]
    cell = aps_isac.Scenario.load(bench, overrides=settings + more)
    ue = aps_isac.radio_node(cell, "car")

    def sent(sound_db):
        order = Order(cell_digest(cell), "car", "a", 1, ue._run, sound_db, None, ())
        return np.concatenate([ue._frame_samples(order) for _ in range(52)])  # the whole code

    assert 0.75 < abs(sent(0)).max() / 10 ** (-backoff_db / 20) <= 1
    assert np.std(sent(-24)) / np.std(sent(-30)) == pytest.approx(10**0.3)


def test_a_link_closes_though_a_message_has_vanished_after_the_poll():
    link, polled, heard = control_link.ControlLink(free_address(), None, listens=False), [], []
    link._socket.poll = lambda milliseconds: polled.append(time.sleep(0.001)) or 1
    link.start(heard.append, list, heard.append)
    eventually(lambda: polled)
    closer = threading.Thread(target=link.close, daemon=True)
    closer.start()
    closer.join(10)
    assert (closer.is_alive(), heard, link.failure) == (False, [], None)
