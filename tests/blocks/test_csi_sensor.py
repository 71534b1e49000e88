# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import aps_isac

from support import multipath, reference
from support.cells import cell, simulate
from support.flow import through
from support.multipath import WAVEFORM


def sensed(w, ues, cfr, **options):
    block = aps_isac.csi_sensor(w, ues, **options)
    return block, through(block, cfr.reshape(-1, w.active_count), chunks=[5, 1, 13], port="motion")


@pytest.mark.parametrize(("source", "each_frame"), [("frame", 1), ("cfr", 16)])
def test_a_mover_shows_at_its_delay_and_doppler(source, each_frame):
    w, ues = WAVEFORM, aps_isac.allocate(WAVEFORM, {"still": 8, "busy": 8})
    period_s = w.frame_duration_s / each_frame
    doppler_hz = -5 / (32 * period_s)
    gains = np.ones((64, 2, 2), complex) * [[1, 0], [1, 0.3]]
    gains[:, 1, 1] *= np.exp(2j * np.pi * doppler_hz * period_s * np.arange(64))
    cfr = multipath.response(w, [1, 6], gains)[..., reference.is_active(w)]
    block, output = sensed(w, ues, cfr, source=source, length=32)
    maps = output.rows.reshape(2, 2, 32, 8)[-1]
    assert output.tags == [(0, 32 // each_frame - 1), (64, 64 // each_frame - 1)]
    moving = np.delete(maps, 16, axis=1)
    row, delay = np.unravel_index(moving[1].argmax(), moving[1].shape)
    assert (block.doppler_axis_hz[row], delay) == (pytest.approx(doppler_hz), 6)
    assert moving[1].max() == pytest.approx(0.09, rel=0.01)
    assert moving[0].max() < 1e-10
    assert maps[0, 16, 1] == pytest.approx(1, rel=0.01)
    _, columns = sensed(w, ues, cfr, source=source, length=32, output="spectrogram")
    np.testing.assert_allclose(columns.rows[-2:], maps.sum(axis=-1), rtol=1e-5)


def test_the_score_ignores_phase_gain_and_noise():
    rng, ues = np.random.default_rng(0), aps_isac.allocate(WAVEFORM, [8, 8])
    gains = np.ones((256, 2, 2), complex) * [1, 0.2]
    gains[:, 1, 1] *= np.exp(2j * np.pi * np.arange(256) / 64)
    cfr = multipath.response(WAVEFORM, [1, 6], gains)[..., reference.is_active(WAVEFORM)]
    cfr += reference.noise(rng, cfr.shape, 0.01)
    cfr *= reference.noise(rng, (256, 2, 1))
    (message,) = sensed(WAVEFORM, ues, cfr, length=256)[1].messages
    assert message["motion"][0] < 0.01
    # A path a times as strong as the first moves each magnitude by a / sqrt(2), RMS.
    assert message["motion"][1] == pytest.approx(0.2 / np.sqrt(2), rel=0.1)


def test_the_score_tells_walking_from_sleeping(data):
    w = reference.waveform(subcarriers=30, cp=8, symbols=1)
    links = aps_isac.allocate(w, [1] * 4)  # two antennas at each end
    scores = {}
    for name, packets in (("walking", 200), ("sleeping", None)):
        csi = np.load(data / f"wifi_{name}.npz")["csi"][:packets].reshape(-1, 30, 4)
        messages = sensed(w, links, csi.transpose(0, 2, 1), length=100)[1].messages
        scores[name] = [np.mean(message["motion"]) for message in messages]
    assert min(scores["walking"]) > 1.5 * max(scores["sleeping"])


def test_a_simulated_scatterer_shows_on_its_own_link_only():
    link = {"channel": "tdl-c", "doppler": 0}
    mover = {"scatterer": [{"delay": 9, "doppler": 562.5, "gain_db": -15}]}
    run = simulate(cell([link, link | mover, link], frames=32))
    maps, motion = run.frames[-1].sensed
    moving = np.delete(maps, 8, axis=1)
    # 16 frames of 1/3 ms make bins of 187.5 Hz, and the first is -8 of them.
    assert np.unravel_index(maps[1, 9:].argmax(), maps[1, 9:].shape) == (2, 9)
    assert 10 * np.log10(moving[1].max()) == pytest.approx(-15, abs=1)
    assert moving[[0, 2]].max() < 1e-3 * moving[1].max()
    assert motion[1] > 10 * motion[[0, 2]].max()


def test_a_gap_restarts_the_interval_and_an_unknown_ue_is_nan():
    ues = aps_isac.allocate(WAVEFORM, [2, 0])
    cfr = np.ones((11, 2, 200)) * [[1], [np.nan]]
    block = aps_isac.csi_sensor(WAVEFORM, ues, length=4)
    output = through(block, cfr.reshape(-1, 200), tags=[(0, 0), (12, 20)], port="motion")
    assert [message["frame"] for message in output.messages] == [3, 23]
    np.testing.assert_array_equal(output.messages[-1]["motion"], [0, np.nan])
