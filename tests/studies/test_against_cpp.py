# SPDX-License-Identifier: GPL-3.0-or-later
"""One Monte Carlo point of each study, through the C++ blocks in a flowgraph."""

import numpy as np
import pytest
from gnuradio import aps_isac, gr
from gnuradio.aps_isac.studies import mse, radar, radar_trials
from gnuradio.aps_isac.studies.engine.comparison import mean_of

from support.flow import Capture, run, targets, through
from support.reference import waveform


@pytest.mark.parametrize("scheme", ["aps", "ci"])
def test_an_mse_point_is_what_the_cpp_separator_makes_of_the_same_samples(scheme):
    w = waveform(subcarriers=256, cp=32, symbols=16, scheme=scheme, ratio=1 / 8)
    errors = []
    for number in range(10):
        ues, truth, (heard,) = mse.draw(w, "selective", [10], 1, number)
        rows = through(aps_isac.cir_separator(w, ues, output="cfr", impl="cpp"), heard.ravel()).rows
        errors.append(np.mean(abs(rows.reshape(16, *truth.shape) - truth) ** 2))
    point = mean_of(mse.errors(w, "selective", [10], 1, range(10))["mse"][0])
    assert point.value == pytest.approx(np.mean(errors), rel=1e-4)


def test_an_mse_point_is_what_a_whole_cpp_loopback_measures():
    w = waveform(subcarriers=256, cp=64, symbols=16, ratio=1 / 4)
    cell, top = aps_isac.allocate(w, [1] * 8), gr.top_block()
    air, receiver = (
        aps_isac.uplink_channel(w, [1] * 8, snr_db=10),
        aps_isac.bs_receiver(cell, output="cfr"),
    )
    for ue in range(8):
        top.connect(aps_isac.ue_transmitter(cell, ue, frames=100), (air, ue))
    capture = Capture(receiver)
    top.connect(air, receiver, capture)
    run(top)
    truth = np.array([air.true_cfr(frame) for frame in range(100)])[:, None]
    measured = np.mean(abs(capture.rows.reshape(100, 16, 8, 256) - truth) ** 2)
    point = mean_of(mse.errors(w, "flat", [10], 1, range(100))["mse"][0])
    assert abs(10 * np.log10(point.value / measured)) < 0.2


@pytest.mark.parametrize("label", ["aps", "cb 1/4"])
def test_a_radar_point_is_what_the_cpp_radar_makes_of_the_same_echoes(label):
    settings = radar.STUDY.defaults
    w = radar.variants(settings)[label]
    point = w, radar_trials.targets(settings), 10, "unit", 1, range(10)
    heard = np.ravel(list(radar_trials.frames(*point)))
    measured = radar.errors(*point)
    for name, options in (
        ("default", {}),
        ("nearest", {"window": "rectangular", "detector": "threshold"}),
    ):
        block = aps_isac.radar_processor(w, radar_trials.radar_ue(w), impl="cpp", **options)
        ranges = np.array([targets(m) for m in through(block, heard, radar=True).messages])[..., 0]
        if name == "nearest":
            ranges = np.rint(ranges / w.range_resolution_m) * w.range_resolution_m
        expected = np.mean((ranges - [200, 400, 600]) ** 2)
        assert mean_of(measured[name][1]).value == pytest.approx(expected, rel=1e-2)
