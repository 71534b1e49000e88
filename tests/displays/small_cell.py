# SPDX-License-Identifier: GPL-3.0-or-later
"""A small cell, its axes from their formulas, and a source of whole frames."""

import numpy as np
import pmt
from gnuradio import aps_isac, blocks, gr

from support.flow import run

N, CP, M, RATE, CARRIER, LIGHT = 64, 16, 32, 7.68e6, 24e9, 299_792_458
WAVEFORM = aps_isac.Waveform(subcarriers=N, cp=CP, symbols=M, sample_rate=RATE, carrier=CARRIER)
CELL = aps_isac.allocate(WAVEFORM, {"car": 6, "bus": 10})
FRAME_SAMPLES = M * (N + CP)
FRAME_S = FRAME_SAMPLES / RATE
CELL_M, CELL_MPS = LIGHT / (2 * RATE), LIGHT / (2 * CARRIER * FRAME_S)


def source_of(frames, numbers=None, repeat=False):
    """Streams [frame, item] or [frame, item, vector], each frame with its tag."""
    frames = np.asarray(frames)
    tags = [
        gr.tag_utils.python_to_tag(
            (n * frames.shape[1], pmt.intern("frame_start"), pmt.from_long(number))
        )
        for n, number in enumerate(numbers or range(len(frames)))
    ]
    source = blocks.vector_source_c if np.iscomplexobj(frames) else blocks.vector_source_f
    return source(frames.ravel().tolist(), repeat, (*frames.shape, 1)[2], tags)


def give(display, frames, numbers=None):
    top = gr.top_block()
    top.connect(source_of(frames, numbers), display)
    run(top)
