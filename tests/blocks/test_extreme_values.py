# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers at the ends of their types. `.ci/sanitize` tries many more, from C++."""

import time

import numpy as np
import pytest
from gnuradio import aps_isac, blocks, gr
from gnuradio.aps_isac.blocks.runtime import native
from gnuradio.aps_isac.blocks.runtime.result_store import ResultStore
from gnuradio.aps_isac.phy.antennas import Antenna
from gnuradio.aps_isac.phy.frontend.settings import Cleaning

from support.flow import run, through
from support.reference import waveform

WAVEFORM = waveform(subcarriers=32, active=24, cp=8, symbols=4)
CAR = aps_isac.Assignment("car", taps=6)


def test_the_estimator_forgets_a_symbol_whose_differences_overflow():
    cell = aps_isac.allocate(WAVEFORM, {"car": 6})
    samples = through(aps_isac.ue_transmitter(cell, "car", frames=4)).rows.reshape(4, 4, -1)
    samples[1, 1] *= 1.5e19  # its energy still fits a float
    receiver = aps_isac.bs_receiver(cell, output="frame", estimator="joint")
    estimates = through(receiver, samples.ravel()).rows
    assert np.isnan(estimates[1]).all()
    np.testing.assert_allclose(estimates[2:], 1, atol=0.05)


def test_the_count_of_dropped_frames_does_not_wrap():
    separator = aps_isac.cir_separator(WAVEFORM, [CAR])
    through(separator, np.zeros(6), tags=list(enumerate([0, 2**62] * 3)))
    assert separator.frames_dropped() == 2**63 - 1


def test_a_store_waits_for_frames_again_after_a_restart():
    store, top = ResultStore(np.dtype(np.float32), 1, []), gr.top_block()
    source = blocks.vector_source_f([0])
    top.connect(source, store.block)
    run(top)
    assert store.take(np.inf).numbers.tolist() == [0]
    store.block.start()
    before = time.monotonic()
    store.take(0.05)
    assert time.monotonic() - before >= 0.05


@pytest.mark.parametrize(
    ("settings", "key", "value"),
    [
        ("detector", "shortlist", -1),
        ("detector", "factor", np.inf),
        ("map", "velocity_taper", [np.nan] * 4),
        ("interference", "neighbours", [-1]),
        ("interference", "background", [np.nan] * 32),
    ],
)
def test_the_cpp_radar_checks_its_own_settings(settings, key, value):
    kinds = ("map", "detector", "interference")
    given = {kind: getattr(native.module, f"{kind}_settings")() for kind in kinds}
    setattr(given[settings], key, value)
    with pytest.raises(ValueError, match=key):
        native.module.radar_processor(WAVEFORM, CAR, *given.values(), Cleaning(), [Antenna()], [])
