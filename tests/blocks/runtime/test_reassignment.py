# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import aps_isac, blocks, gr
from gnuradio.filter import fir_filter_ccc

from support import reference
from support.flow import Capture, move, post, run, stored, targets
from support.reference import error_db, waveform

CHANNELS = {"a": [1, 0.5j], "b": [0.3, -1, 0.2j], "c": [-0.7j]}


class Cell:
    """Three UEs through GNU Radio's FIR filters, with b's radar and an allocator."""

    def __init__(self, w, taps, frames, impl):
        cell = aps_isac.allocate(w, taps)
        self.top, air = gr.top_block(), blocks.add_cc()
        self.allocator = aps_isac.allocator(cell)
        receiver = aps_isac.bs_receiver(cell, output="cir", max_taps=3, impl=impl)
        radar = aps_isac.ue_radar(cell, "b", impl=impl)
        self.capture = Capture(receiver)
        self.detections, self.assignments = blocks.message_debug(), blocks.message_debug()
        self.listeners = [receiver, radar]
        for port, (name, h) in enumerate(CHANNELS.items()):
            transmitter = aps_isac.ue_transmitter(cell, name, frames=frames, impl=impl)
            self.top.connect(transmitter, fir_filter_ccc(1, h), (air, port))
            self.listeners.append(transmitter)
            if name == "b":
                self.top.connect(transmitter, aps_isac.radar_channel(w, [(100, 20)]), radar)
        self.top.connect(air, receiver, self.capture)
        self.top.connect(air, self.allocator)
        self.air = air
        self.top.msg_connect(radar, "detections", self.detections, "store")
        self.top.msg_connect(self.allocator, "assign", self.assignments, "store")
        for block in self.listeners:
            self.top.msg_connect(self.allocator, "assign", block, "assign")


class Trigger(gr.sync_block):
    """Calls `action` once the stream has passed an item."""

    def __init__(self, item, action):
        super().__init__("trigger", [np.complex64], None)
        self._item, self._action = item, action

    def work(self, inputs, _):
        if self.nitems_read(0) <= self._item < self.nitems_read(0) + len(inputs[0]):
            self._action()
        return len(inputs[0])


@pytest.mark.parametrize("scheme", ["aps", "ps", "ci"])
def test_a_reassignment_in_mid_stream_loses_no_frame_and_mixes_no_ues(impl, scheme):
    w, frames = waveform(scheme=scheme), 130
    cell = Cell(w, {"a": 0, "b": 3, "c": 1}, frames, impl)
    request = {"ues": [{"name": "b", "taps": 0}, {"name": "a", "taps": 2}]}
    back = {"ues": [{"name": "b", "taps": 3}]}  # a has taken its place by then
    trigger = Trigger(
        5 * w.frame_samples, lambda: [post(cell.allocator, m, "request") for m in (request, back)]
    )
    cell.top.connect(cell.air, trigger)
    run(cell.top)

    _, answer = stored(cell.assignments)
    change = answer["frame"]
    assert 5 < change < frames - 5
    assert (answer["ues"][1]["shift"], answer["ues"][1]["slot"]) != (0, 0)
    assert cell.capture.tags == [(frame * 64 * 3, frame) for frame in range(frames)]
    cir = cell.capture.rows.reshape(frames, 64, 3, 3)
    assert np.isnan(cir[:change, :, 0]).all()
    for u, h in enumerate(CHANNELS.values()):
        assert error_db(cir[0 if u else change :, :, u], np.pad(h, (0, 3 - len(h)))) < -90
    found = [targets(message) for message in stored(cell.detections)]
    np.testing.assert_allclose(found, [[(100, 20)]] * frames, atol=4)


def test_the_allocator_says_who_did_not_fit_and_admits_them_later(capfd):
    w = waveform(subcarriers=8, cp=4, symbols=1)
    allocator = aps_isac.allocator(aps_isac.allocate(w, {"a": 3, "b": 3, "c": 2}))
    top, debug = gr.top_block(), blocks.message_debug()
    top.connect(blocks.vector_source_c(reference.noise(np.random.default_rng(0), 50)), allocator)
    top.msg_connect(allocator, "assign", debug, "store")
    for request in (move(7, "a", taps=4), move(8, "x", taps=1), move(8, "b"), move(2, "b", taps=0)):
        post(allocator, request, "request")
    run(top)
    answers = [
        (m["frame"], m["refused"], [(ue["shift"], ue["taps"]) for ue in m["ues"]])
        for m in stored(debug)
    ]
    assert answers == [(7, ["a"], [(0, 0), (3, 3), (6, 2)]), (7, [], [(0, 4), (3, 0), (6, 2)])]
    log = "".join(capfd.readouterr())
    assert "no room for 'a'" in log
    assert log.count("ignored a message on 'request'") == 2
