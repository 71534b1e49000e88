# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python receivers take many frames at once, and the C++ ones a symbol at a time."""

import numpy as np
import pmt
import pytest
from gnuradio import aps_isac, blocks, gr

from support.flow import Capture, move, post, run, stored
from support.reference import waveform

W = waveform(subcarriers=64, active=50, cp=16, symbols=16)
CELL = aps_isac.allocate(W, {"a": 8, "b": 8})
NUMBERS = [0, 1, 2, 7, 8, 9, 10, 11, 12, 13]
KEY = pmt.intern("frame_start")


@pytest.fixture(scope="module")
def samples():
    """Frames with three targets, one, or none; one of NaN, and one of silence."""
    frames = []
    for targets in ([(40, 90), (150, -120), (260, 0)], [(200, 50)], []):
        top, sink = gr.top_block(), blocks.vector_sink_c()
        echoes = aps_isac.radar_channel(W, targets, snr_db=25, seed=len(targets))
        top.connect(aps_isac.ue_transmitter(CELL, "a", frames=4), echoes, sink)
        run(top)
        frames += np.split(np.array(sink.data()), 4)
    mixed = np.array([frames[n] for n in (0, 4, 1, 8, 5, 2, 6, 3, 7, 9)])
    mixed[4, 99], mixed[6] = np.nan, 0
    return mixed.ravel()


def received(block, samples, *, radar):
    tags = [
        gr.python_to_tag({"offset": n * W.frame_samples, "key": KEY, "value": pmt.from_long(frame)})
        for n, frame in enumerate(NUMBERS)
    ]
    post(block, move(12, "a", shift=20))
    block.set_max_noutput_items(37)
    top, debug = gr.top_block(), blocks.message_debug()
    capture = Capture(block, np.float32 if radar else np.complex64)
    top.connect(blocks.vector_source_c(samples, tags=tags), block, capture)
    if radar:
        top.msg_connect(block, "detections", debug, "store")
    run(top)
    assert block.frames_dropped() == 4
    assert capture.tags == [(n * len(capture.rows) // 10, f) for n, f in enumerate(NUMBERS)]
    return capture.rows, stored(debug)


@pytest.mark.parametrize("output", ["cir", "frame"])
def test_the_separators_agree_over_gaps_and_a_move(samples, output):
    (cpp, _), (python, _) = (
        received(aps_isac.cir_separator(W, CELL, output=output, impl=impl), samples, radar=False)
        for impl in ("cpp", "python")
    )
    np.testing.assert_allclose(python, cpp, atol=1e-5)


def test_the_radars_agree_though_each_frame_has_other_targets(samples):
    (cpp_maps, cpp), (python_maps, python) = (
        received(aps_isac.radar_processor(W, CELL["a"], impl=impl), samples, radar=True)
        for impl in ("cpp", "python")
    )
    np.testing.assert_allclose(python_maps, cpp_maps, rtol=1e-3, atol=1e-4)
    assert [len(each["range_m"]) for each in python] == [3, 1, 3, 0, 0, 3, 0, 3, 1, 0]
    for ours, theirs in zip(python, cpp, strict=True):
        for key in ("frame", "valid", "range_m", "velocity_mps", "snr_db", "track"):
            np.testing.assert_allclose(ours[key], theirs[key], atol=0.05)
