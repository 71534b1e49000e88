# SPDX-License-Identifier: GPL-3.0-or-later
"""Nothing that is done to a display harms it, or the flowgraph."""

import contextlib
import itertools
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pmt
import pytest
from gnuradio import aps_isac, blocks, gr
from gnuradio.aps_isac import displays
from gnuradio.aps_isac.blocks.runtime.python_block import block_failures

from displays.screen import discard, point_at, says, show, until
from displays.small_cell import CELL, CELL_M, FRAME_SAMPLES, WAVEFORM, M, N, give
from support.flow import post, run, through

pytestmark = pytest.mark.usefixtures("screen")
FRAMES = {
    "radar_map": np.ones((M, N)),
    "delay_axis": np.ones((2, N), complex),
    "ue_channel": np.ones((2, N), complex),
}


class Cell:
    """A simulated car on all four displays."""

    def __init__(self, frames=0):
        self.top = top = gr.top_block()
        self.echoes = aps_isac.radar_channel(WAVEFORM, [(200, 40)])
        self.uplink = aps_isac.uplink_channel(WAVEFORM, [6])
        sender = aps_isac.ue_transmitter(CELL, "car", frames=frames)
        pace = blocks.throttle(gr.sizeof_gr_complex, 200 * FRAME_SAMPLES)
        radar, receiver = aps_isac.ue_radar(CELL, "car"), aps_isac.bs_receiver(CELL, output="frame")
        self.map, self.axis = displays.radar_map(CELL), displays.delay_axis(CELL)
        self.channel, self.table = displays.ue_channel(CELL), displays.ue_table(CELL)
        self.kept = blocks.vector_sink_c(N)
        top.connect(sender, pace, self.echoes, radar, self.map)
        top.connect(pace, self.uplink, receiver, self.axis)
        top.connect(receiver, self.channel)
        top.connect(receiver, self.kept)
        top.msg_connect(radar, "detections", self.map, "detections")
        for display in (self.axis, self.table):
            top.msg_connect(receiver, "status", display, "status")
        self.widgets = [each.widget for each in (self.map, self.axis, self.channel, self.table)]
        for widget in self.widgets:
            show(widget, (500, 350))

    @contextlib.contextmanager
    def running(self):
        earlier = block_failures()
        self.top.start()
        try:
            until(lambda: says(self.map.widget, "1 detection"))
            yield
        finally:
            self.top.stop()
            self.top.wait()
        assert set(block_failures()) <= set(earlier)

    def frames(self):
        return self.kept.nitems_read(0) // len(CELL)


@pytest.mark.parametrize("name", FRAMES)
def test_empty_and_unknown_data_give_way_to_the_next_good_frame(name):
    display, good = getattr(displays, name)(CELL), FRAMES[name]
    panel = show(display.widget, (500, 350))
    canvas = panel.response if name == "ue_channel" else panel.canvas
    until(lambda: says(panel, "waiting for the first frame"))
    holed = np.where(np.arange(N) % 3, good, np.nan)
    for each in (good * 0, good * np.nan, good + np.inf, good * 3e38, -good, holed, good):
        # A block's tags count from its first item, so each frame needs a new one.
        other = getattr(displays, name)(CELL)
        give(other, [each] * 16)
        panel.feed = other.widget.feed
        point_at(canvas, 0, 0)
        panel.refresh()
        panel.repaint()
    if name == "ue_channel":
        np.testing.assert_allclose(panel.curve.getData()[1], 0)
    else:
        assert panel.readout.text().endswith(": 0.0 dB")


@pytest.mark.parametrize("name", FRAMES)
def test_frames_of_another_size_are_explained(name):
    display, good = getattr(displays, name)(CELL), FRAMES[name]
    give(display, [np.tile(good, (2, 1))] * 3)
    show(display.widget)
    until(lambda: says(display.widget, f"a frame has {2 * len(good)} vectors, not {len(good)}"))


def test_a_window_may_have_any_size():
    cell = Cell()
    with cell.running():
        for size, widget in itertools.product([(1, 1), (1590, 120), (300, 990)], cell.widgets):
            widget.resize(*size)
            widget.touch()
            widget.refresh()
            widget.repaint()
        assert says(cell.map.widget, "1 detection")


def test_wrong_messages_are_ignored():
    other = aps_isac.allocate(WAVEFORM, [4, 4, 4])
    sent = through(aps_isac.ue_transmitter(other, 0, frames=1)).rows.ravel()
    top, store = gr.top_block(), blocks.message_debug()
    receiver = aps_isac.bs_receiver(other, output="frame")
    top.connect(blocks.vector_source_c(sent), receiver, blocks.null_sink(8 * N))
    top.msg_connect(receiver, "status", store, "store")
    run(top)
    cell = Cell()
    ports = [(cell.map, "detections"), (cell.axis, "status"), (cell.table, "status")]
    wrong = [pmt.PMT_NIL, 7, "text", {"frame": "x"}, store.get_message(0)]
    for (display, port), message in itertools.product(ports, wrong):
        post(display, message, port)
    with cell.running():
        until(lambda: says(cell.table.widget, "1 silent") and says(cell.axis.widget, "2 of 2 UEs"))


def test_setters_may_be_called_from_other_threads():
    cell, done = Cell(), threading.Event()

    def meddle():
        for n in itertools.count():
            cell.map.set_targets([(n % 300, 5)] * (n % 4))
            cell.map.set_levels_db((n % 9, 50) if n % 2 else None)
            cell.map.set_max_range_m(250 + n % 700)
            cell.channel.set_ue(n % 2)
            cell.uplink.set_snr_db(n % 30)
            if done.wait(0.002):
                break
        cell.echoes.set_targets([(100, -80), (250, 60)])
        cell.map.set_max_range_m(20 * CELL_M)
        cell.map.set_levels_db((3, 33))
        cell.channel.set_ue("bus")

    with cell.running(), ThreadPoolExecutor() as pool:
        meddlers, start = [pool.submit(meddle) for _ in range(2)], cell.frames()
        try:
            until(lambda: cell.frames() > start + 40)
        finally:
            done.set()
        for each in meddlers:
            each.result()
        until(lambda: says(cell.map.widget, "2 detections"))
        until(lambda: cell.channel.widget.chooser.currentText() == "bus")
        assert cell.map.widget.heatmap.span == (3, 33)
        assert cell.map.widget.canvas.box.viewRange()[0][1] == pytest.approx(20 * CELL_M)


def test_the_stream_goes_on_after_the_windows_are_destroyed():
    cell = Cell()
    with cell.running():
        for widget in cell.widgets:
            discard(widget)
        cell.map.set_levels_db((0, 10))
        cell.channel.set_ue("bus")
        start = cell.map.nitems_read(0)
        until(lambda: cell.map.nitems_read(0) > start + 20 * M)


def test_a_display_that_never_gets_its_turn_loses_only_pictures():
    cell = Cell(frames=60)
    run(cell.top)  # Qt's thread stands still meanwhile
    assert cell.frames() == 60
    assert not says(cell.map.widget, "dropped")
    for widget in (cell.map.widget, cell.table.widget):
        until(lambda widget=widget: says(widget, "frame 59, 0 dropped"))


def test_a_fault_in_painting_stops_only_that_picture(monkeypatch):
    cell = Cell()
    with cell.running():
        monkeypatch.setattr(cell.axis.widget.canvas, "pixel", lambda x, y: 1 / 0)
        until(lambda: says(cell.axis.widget, "stopped by ZeroDivisionError"))
        start = cell.axis.nitems_read(0)
        until(lambda: cell.axis.nitems_read(0) > start + 20)
    discard(cell.axis.widget)


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        ("radar_map", {"levels_db": (40, 0)}, "levels_db"),
        ("radar_map", {"levels_db": (0, np.nan)}, "levels_db"),
        ("radar_map", {"levels_db": 5}, "levels_db"),
        ("radar_map", {"max_range_m": -1}, "max_range_m"),
        ("radar_map", {"targets": [200, 40]}, "range in m, velocity in m/s"),
        ("radar_map", {"targets": 200}, "range in m, velocity in m/s"),
        ("radar_map", {"range_padding": 0}, "range_padding"),
        ("ue_channel", {"ue": "cra"}, "did you mean 'car'"),
        ("ue_channel", {"length": 1}, "length"),
    ],
)
def test_a_bad_option_is_named(name, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        getattr(displays, name)(CELL, **options)


@pytest.mark.parametrize("name", displays.__all__)
def test_a_display_is_refused_outside_qts_thread(name):
    with ThreadPoolExecutor() as pool, pytest.raises(RuntimeError, match="thread of the QApp"):
        pool.submit(getattr(displays, name), CELL).result()


def test_only_the_displays_load_qt_and_they_ask_for_an_application():
    program = """
import sys
from gnuradio import aps_isac
from gnuradio.aps_isac.cli import demo, process, simulate
assert not {"PyQt5", "pyqtgraph"} & set(sys.modules)
from gnuradio.aps_isac import displays
displays.radar_map(aps_isac.Waveform(subcarriers=8, cp=2, symbols=8, sample_rate=1e6, carrier=1e9))
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "RuntimeError: a display needs a QApplication" in ended.stderr
