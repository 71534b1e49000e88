# SPDX-License-Identifier: GPL-3.0-or-later
"""Chunking, tags, sizes and lifetimes: what all blocks owe the scheduler."""

import gc
import re
import weakref
from pathlib import Path

import numpy as np
import pytest
from gnuradio import aps_isac, blocks, gr
from gnuradio.aps_isac.blocks.endpoints import FrameSink
from gnuradio.aps_isac.blocks.runtime.python_block import block_failures
from hypothesis import given
from hypothesis import strategies as st

from support import reference
from support.cells import cell as real_cell
from support.cells import simulate
from support.flow import Capture, run, stored, targets, through
from support.reference import error_db, waveform


@st.composite
def cells(draw):
    slots = draw(st.integers(1, 3))
    size = slots * draw(st.integers(10, 24))
    w = waveform(
        subcarriers=size,
        cp=draw(st.integers(3, 8)),
        symbols=draw(st.integers(1, 7)),
        active=draw(st.none() | st.integers(size // 3 + 1, (size - 1) // 2).map(lambda n: 2 * n)),
        pilot=draw(st.sampled_from(["gold", "zadoff-chu"])),
        scheme=draw(st.sampled_from(["aps", "ps", "ci", "cb"])),
        ratio=1 / slots,
        power_constraint=draw(st.booleans()),
    )
    return aps_isac.allocate(w, draw(st.lists(st.integers(1, 3), min_size=1, max_size=5)))


chunkings = st.lists(st.integers(1, 150), min_size=1, max_size=4)


def both(make, items, chunks, most_out, **options):
    """The C++ block's output from one piece, then each block's from `chunks`."""
    whole = through(make("cpp"), items, **options)
    for impl in ("cpp", "python"):
        block = make(impl)
        block.set_max_noutput_items(most_out)
        pieces = through(block, items, chunks=chunks, **options)
        scale = np.nanmax(abs(whole.rows))
        tolerance = 0 if impl == "cpp" else 3e-6 * scale
        np.testing.assert_allclose(pieces.rows, whole.rows, rtol=0, atol=tolerance)
        assert pieces.tags == whole.tags
        yield whole, pieces


@given(cells(), chunkings, st.integers(1, 9))
def test_transmitters_agree_under_any_chunking(cell, chunks, most_out):
    w, ue = cell.waveform, cell.admitted[-1]
    inserter = lambda impl: aps_isac.pilot_inserter(w, ue, frames=3, impl=impl)  # noqa: E731
    (pilot, _), _ = both(inserter, None, None, most_out)
    mapper = lambda impl: aps_isac.phase_shift_mapper(w, ue, impl=impl)  # noqa: E731
    for whole, _ in both(mapper, pilot.rows, chunks, most_out, tags=pilot.tags):
        assert len(whole.rows) == 3 * w.symbols


@given(cells(), chunkings, st.integers(1, 9), st.sampled_from(["cir", "cfr", "frame", "delay"]))
def test_separators_agree_under_any_chunking(cell, chunks, most_out, output):
    w = cell.waveform
    heard = reference.noise(np.random.default_rng(0), 3 * w.frame_samples + 1)
    make = lambda impl: aps_isac.cir_separator(w, cell, output=output, impl=impl)  # noqa: E731
    for whole, _ in both(make, heard, chunks, most_out):
        each_frame = {"frame": len(cell), "delay": w.symbols}.get(output, len(cell) * w.symbols)
        assert len(whole.rows) == 3 * each_frame


@given(
    cells(),
    chunkings,
    st.integers(1, 9),
    st.fixed_dictionaries(
        {
            "window": st.sampled_from(["rectangular", "hann", "hamming"]),
            "range_padding": st.integers(1, 3),
            "velocity_padding": st.integers(1, 3),
            "detector": st.sampled_from(["cfar", "threshold"]),
        }
    ),
)
def test_radars_agree_under_any_chunking(cell, chunks, most_out, settings):
    w, ue = cell.waveform, cell.admitted[-1]
    heard = reference.noise(np.random.default_rng(0), 3 * w.frame_samples + 1)

    def make(impl):
        return aps_isac.radar_processor(w, ue, pfa=0.1, threshold_db=3, impl=impl, **settings)

    for whole, pieces in both(make, heard, chunks, most_out, radar=True):
        assert len(pieces.messages) == 3
        for expected, found in zip(whole.messages, pieces.messages, strict=True):
            assert expected.keys() == found.keys()
            np.testing.assert_allclose(found["snr_db"], expected["snr_db"], atol=1e-3)
            np.testing.assert_allclose(found["range_m"], expected["range_m"], atol=0.02)
            if w.symbols > 1:
                np.testing.assert_allclose(
                    found["velocity_mps"], expected["velocity_mps"], atol=0.2
                )


@pytest.mark.parametrize("chunks", [None, [7, 1, 50]])
@pytest.mark.parametrize(
    ("tagged", "frames", "dropped"),
    [((5, 6, 9), [5, 9, 10], 3), ((0, 1, 1), [0, 1, 2], 1), ((True, True, True), [0, 2, 3], 1)],
)
def test_tags_realign_the_frames_and_the_damaged_are_counted(impl, chunks, tagged, frames, dropped):
    w = waveform(subcarriers=16, cp=4, symbols=3)
    cell, h = aps_isac.allocate(w, [2]), np.array([1, 0.5j])
    frame = reference.uplink(w, cell, [h])
    heard = np.concatenate([np.ones(27), frame, frame[:33], frame, frame])
    tags = list(zip([27, 87, 120], tagged, strict=True))
    separator = aps_isac.cir_separator(w, cell, output="frame", impl=impl)
    result = through(separator, heard, chunks=chunks, tags=tags)
    assert result.tags == list(enumerate(frames))
    assert error_db(result.rows, reference.response(w, h)) < -90
    radar = aps_isac.radar_processor(w, cell[0], impl=impl)
    messages = through(radar, heard, chunks=chunks, tags=tags, radar=True).messages
    assert [m["frame"] for m in messages] == frames
    assert separator.frames_dropped() == radar.frames_dropped() == dropped


@pytest.mark.parametrize(
    ("size", "cp", "symbols", "frame_samples"),
    [(8000, 191, 1, 8191), (224, 32, 32, 8192), (4096, 592, 64, 300_032), (125, 14, 2159, 300_101)],
)
def test_frames_of_any_size_run_with_default_buffers(impl, size, cp, symbols, frame_samples, capfd):
    w = waveform(subcarriers=size, cp=cp, symbols=symbols)
    assert w.frame_samples == frame_samples
    cell, top, debug = aps_isac.allocate(w, [3, 5]), gr.top_block(), blocks.message_debug()
    uplink = aps_isac.uplink_channel(w, [3, 5], snr_db=np.inf)
    receiver = aps_isac.bs_receiver(cell, output="frame", impl=impl)
    radar, capture = aps_isac.ue_radar(cell, 1, impl=impl), Capture(receiver)
    for ue in (0, 1):
        transmitter = aps_isac.ue_transmitter(cell, ue, frames=3, impl=impl)
        top.connect(transmitter, (uplink, ue))
    top.connect(uplink, receiver, capture)
    stock = blocks.copy(gr.sizeof_gr_complex)  # leaves the radar GNU Radio's default buffer
    top.connect(transmitter, aps_isac.radar_channel(w, [(150, 0)]), stock, radar)
    top.connect(radar, blocks.null_sink(gr.sizeof_float * size))
    top.msg_connect(radar, "detections", debug, "store")
    run(top)
    truth = np.concatenate([uplink.true_cfr(frame) for frame in range(3)])
    assert error_db(capture.rows, truth) < -90
    np.testing.assert_allclose([targets(m) for m in stored(debug)], [[(150, 0)]] * 3, atol=2)
    assert "warning" not in "".join(capfd.readouterr())


def test_a_python_block_lives_as_long_as_its_flowgraph_and_no_longer():
    w = waveform(symbols=2)
    ue, top, sink = aps_isac.Assignment("car"), gr.top_block(), blocks.vector_sink_c(128)
    source = aps_isac.pilot_inserter(w, ue, frames=2, impl="python")
    alive = weakref.ref(source)
    top.connect(source, aps_isac.phase_shift_mapper(w, ue, impl="python"), sink)
    del source
    aps_isac.radar_channel(w, [])
    gc.collect()
    run(top)
    assert len(sink.data()) == 4 * 128
    del top
    gc.collect()
    aps_isac.radar_channel(w, [])
    gc.collect()
    assert alive() is None


def test_finished_flowgraphs_give_their_buffers_back(impl):
    """A process can have only some thousand buffers."""
    scenario, counts = real_cell([{"taps": "auto", "target": [{"range": 9}]}], frames=1), []
    for _ in range(8):
        simulate(scenario, impl)
        top = gr.top_block()
        top.connect(aps_isac.ue_transmitter(scenario, 0, frames=1, impl=impl), blocks.null_sink(8))
        run(top)
        gc.collect()
        counts.append(len(re.findall("SYSV|gnuradio-", Path("/proc/self/maps").read_text())))
    assert counts[-1] <= max(counts[:4])


def test_a_python_block_that_raises_ends_the_flowgraph():
    def fail(frame, items):
        raise OSError("disk full")

    top, sink = gr.top_block(), FrameSink(np.complex64, 10, fail)
    top.connect(blocks.null_source(gr.sizeof_gr_complex), sink)
    run(top)
    assert str(sink.failure) == "disk full"
    assert sink.failure in block_failures()
