# SPDX-License-Identifier: GPL-3.0-or-later
import threading
import time

import numpy as np
import pmt
from gnuradio import aps_isac, blocks, gr

from support.flow import run
from support.reference import waveform

FRAMES = 1500


class Consumer(gr.basic_block):
    """Calls `first` on its first message, and notes how long its queue gets."""

    def __init__(self, first):
        super().__init__("consumer", None, None)
        self._first, self.frames, self.longest = first, [], 0
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle)

    def handle(self, message):
        if not self.frames:
            self._first(self)
        self.longest = max(self.longest, self.nmsgs(pmt.intern("in")))
        self.frames.append(pmt.to_long(pmt.dict_ref(message, pmt.intern("frame"), pmt.PMT_NIL)))


def consumed(impl, first):
    w, top = waveform(subcarriers=16, cp=4, symbols=2), gr.top_block()
    radar = aps_isac.radar_processor(w, aps_isac.Assignment("car"), detector="threshold", impl=impl)
    consumer = Consumer(lambda own: first(own, radar))
    top.connect(blocks.vector_source_c(np.zeros(FRAMES * w.frame_samples)), radar)
    top.msg_connect(radar, "detections", consumer, "in")
    run(top)
    return consumer


def until(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        threading.Event().wait(0.001)


def test_a_slow_consumer_holds_the_stream_up_and_loses_nothing(impl):
    consumer = consumed(impl, lambda own, _: until(lambda: own.nmsgs(pmt.intern("in")) >= 1024))
    assert consumer.frames == list(range(FRAMES))
    assert 1024 <= consumer.longest <= 1100


def test_a_stuck_consumer_loses_messages_and_the_stream_goes_on(impl, capfd):
    consumer = consumed(impl, lambda _, radar: until(lambda: radar.nitems_read(0) == FRAMES * 40))
    assert 1024 <= len(consumer.frames) <= 1100
    assert "dropped, because their consumer is stuck" in "".join(capfd.readouterr())
