# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display blocks show, read from the screen."""

import re

import numpy as np
import pytest
from gnuradio import aps_isac, blocks, gr
from gnuradio.aps_isac import displays
from gnuradio.aps_isac.view.live import marks, theme
from matplotlib import colormaps
from PyQt5 import QtCore, QtGui, QtWidgets

from displays.screen import has_colour, point_at, rows, says, show, until
from displays.small_cell import (
    CELL,
    CELL_M,
    CELL_MPS,
    FRAME_S,
    FRAME_SAMPLES,
    RATE,
    WAVEFORM,
    M,
    N,
    give,
    source_of,
)
from support.flow import post, run, stored, through

pytestmark = pytest.mark.usefixtures("screen")
K = np.arange(N) - N // 2


def heat(share):
    return QtGui.QColor.fromRgbF(*colormaps["inferno"](float(share)))


@pytest.mark.parametrize("padding", [1, 2])
def test_a_maps_bins_lie_at_their_range_velocity_and_level(padding):
    display = displays.radar_map(WAVEFORM, range_padding=padding, velocity_padding=padding)
    power = np.ones((M * padding, N * padding))
    row, column = (M // 2 + 5) * padding, 9 * padding
    power[row - 1 : row + 2, column - 1 : column + 2] = 1e4
    give(display, [power])
    canvas, (range_m, velocity_mps) = show(display.widget).canvas, (9 * CELL_M, 5 * CELL_MPS)
    until(lambda: has_colour(canvas, range_m, velocity_mps, heat(1)))
    for across, up in ((2, 0), (-2, 0), (0, 2), (0, -2)):
        beside = range_m + across * CELL_M / padding, velocity_mps + up * CELL_MPS / padding
        assert has_colour(canvas, *beside, heat(0))

    point_at(canvas, range_m, velocity_mps)
    read = until(lambda: re.fullmatch(r"(.*) m, (.*) m/s: (.*) dB", display.widget.readout.text()))
    assert list(map(float, read.groups())) == pytest.approx([range_m, velocity_mps, 40], abs=1)

    display.set_levels_db((20, 60))
    until(lambda: has_colour(canvas, range_m, velocity_mps, heat(0.5)))
    display.widget.automatic.click()
    until(lambda: has_colour(canvas, range_m, velocity_mps, heat(1)))


def test_a_detection_has_a_ring_a_trail_and_the_truth_beside_it():
    ranges_m, velocity_mps = np.linspace(250, 200, 21), 40  # in time lapse, to leave a trail
    pilot = through(aps_isac.ue_transmitter(CELL, "car", frames=1)).rows.ravel()
    echoes = [
        through(
            aps_isac.radar_channel(WAVEFORM, [(each, velocity_mps)], seed=n), pilot
        ).rows.ravel()
        for n, each in enumerate(ranges_m)
    ]
    top, receiver = gr.top_block(), aps_isac.ue_radar(CELL, "car")
    display = displays.radar_map(CELL, targets=[(100, -150)], levels_db=(100, 200))
    top.connect(source_of(echoes), receiver, display)
    top.msg_connect(receiver, "detections", display, "detections")
    run(top)
    canvas = show(display.widget).canvas
    until(lambda: has_colour(canvas, ranges_m[-1], velocity_mps, marks.DETECTED, reach=12))
    assert says(display.widget, "1 detection") and says(display.widget, "frame 20, 0 dropped")
    assert not has_colour(canvas, ranges_m[-1], -velocity_mps, marks.DETECTED, reach=12)
    assert not has_colour(canvas, ranges_m[8], velocity_mps, heat(0))
    assert has_colour(canvas, 2 * ranges_m[-1] - ranges_m[8], velocity_mps, heat(0))
    assert has_colour(canvas, 100 + 150 * 20 * FRAME_S, -150, marks.TRUE, reach=1)


def test_the_windows_are_coloured_and_named_and_move_with_the_allocator():
    top, allocator = gr.top_block(), aps_isac.allocator(CELL)
    senders = [aps_isac.ue_transmitter(CELL, name) for name in ("car", "bus")]
    both, pace = blocks.add_cc(), blocks.throttle(gr.sizeof_gr_complex, 500 * FRAME_SAMPLES)
    receiver, display = aps_isac.bs_receiver(CELL, output="frame"), displays.delay_axis(CELL)
    for port, sender in enumerate(senders):
        top.connect(sender, (both, port))
    top.connect(both, pace, receiver, display)
    top.connect(pace, allocator)
    top.msg_connect(receiver, "status", display, "status")
    for block in (*senders, receiver):
        top.msg_connect(allocator, "assign", block, "assign")
    top.msg_connect(allocator, "assign", told := blocks.message_debug(), "store")
    canvas, (car, bus) = show(display.widget).canvas, map(theme.ue_colour, (0, 1))
    top.start()
    try:
        # Each channel is one path of 0 dB, at the start of its window.
        until(lambda: has_colour(canvas, 0, -3, car) and has_colour(canvas, 6, -3, bus))
        assert not has_colour(canvas, 6, 3, bus) and not has_colour(canvas, 7, -3, bus)
        point_at(canvas, 6, -3)
        until(lambda: says(display.widget, "bus, delay 0 of its 10: 0.0 dB"))
        post(allocator, {"ues": [{"name": "car", "taps": 9}]}, "request")
        until(lambda: says(display.widget, "windows fill 19 of 64"))
        shifts = [ue["shift"] for ue in stored(told)[-1]["ues"]]
        assert shifts != [0, 6]
        until(
            lambda: (
                has_colour(canvas, shifts[0], -3, car) and has_colour(canvas, shifts[1], -3, bus)
            )
        )
        assert not (has_colour(canvas, 0, -3, car) and has_colour(canvas, 6, -3, bus))
    finally:
        top.stop()
        top.wait()


def test_the_table_gives_snr_offsets_state_and_dropped_frames():
    numbers, snr_db, offset_hz, delay = [*range(12), *range(15, 30)], 20, 150, 2
    sent = through(aps_isac.ue_transmitter(CELL, "bus", frames=30)).rows.ravel()
    turning = np.exp(2j * np.pi * offset_hz * np.arange(sent.size) / RATE)
    noise = np.random.default_rng(1).normal(size=(sent.size, 2)) @ [1, 1j] / np.sqrt(2)
    heard = np.roll(sent, delay) * turning + noise * 10 ** (-snr_db / 20)
    top, receiver = gr.top_block(), aps_isac.bs_receiver(CELL, output="frame")
    table, axis = displays.ue_table(CELL), displays.delay_axis(CELL)
    top.connect(source_of(heard.reshape(30, -1)[numbers], numbers), receiver, axis)
    for display in (table, axis):
        top.msg_connect(receiver, "status", display, "status")
    top.start()
    show(table.widget)
    until(lambda: says(table.widget, "frame 29, 3 dropped"))
    top.stop()
    top.wait()
    car, bus = rows(table.widget)
    assert car == ["car", "0 to 5", "-", "-", "-", "-", "silent"]
    assert [*bus[:2], bus[-1]] == ["bus", "6 to 15", "settled"]
    assert list(map(float, bus[2:4])) == pytest.approx([snr_db, delay], abs=0.5)
    assert float(bus[4]) == pytest.approx(offset_hz, abs=15)
    show(axis.widget)
    until(lambda: says(axis.widget, "Silent: car"))


def test_the_channel_shows_the_chosen_ues_response_and_doppler():
    length, doppler_hz = 16, 4 / (16 * FRAME_S)
    responses = np.array([np.ones(N), 1 + 0.5 * np.exp(-2j * np.pi * K * 3 / N)])
    turns = np.exp(
        2j * np.pi * np.outer(np.arange(8 * length) * FRAME_S, [-doppler_hz, doppler_hz])
    )
    display = displays.ue_channel(CELL, ue="bus", length=length)
    give(display, turns[..., None] * responses)
    panel, middle_ms = show(display.widget, (700, 700)), -4e3 * length * FRAME_S
    for ue, name, sign in ((1, "bus", 1), (0, "car", -1)):
        display.set_ue(name)
        until(lambda name=name: panel.chooser.currentText() == name)
        frequency_mhz, gain_db = panel.curve.getData()
        np.testing.assert_allclose(frequency_mhz, K * RATE / N / 1e6)
        np.testing.assert_allclose(gain_db, 20 * np.log10(abs(responses[ue])), atol=1e-4)
        place = panel.spectrogram, middle_ms
        until(lambda sign=sign, place=place: has_colour(*place, -sign * doppler_hz, heat(0)))
        assert has_colour(*place, sign * doppler_hz, heat(0.98), reach=1)


def test_users_text_is_never_read_as_markup():
    name = "<b>é & co</b>"
    cell = aps_isac.allocate(WAVEFORM, {name: 6, "<img src=x>": 0})
    axis, table = displays.delay_axis(cell, title=name), displays.ue_table(cell)
    give(axis, np.ones((1, 2, N), complex))
    show(table.widget), show(axis.widget)
    until(lambda: says(axis.widget, "No window: <img src=x>") and rows(table.widget))
    assert says(axis.widget, name) and rows(table.widget)[0][0] == name
    labels = axis.widget.findChildren(QtWidgets.QLabel)
    assert {label.textFormat() for label in labels} == {QtCore.Qt.PlainText}
