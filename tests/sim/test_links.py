# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated links, against the public tables, theory, and sums of tones."""

import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
import scipy.special
from gnuradio.aps_isac import Assignment, Link, Scatterer, Scenario, uplink_channel
from gnuradio.aps_isac.sim.delay_profiles import PROFILES

from support import multipath, reference
from support.flow import through
from support.reference import error_db, waveform

SMALL = waveform(subcarriers=32, cp=8, symbols=5, active=28)
MODELS = ["TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDL-E", "EPA", "EVA", "ETU"]


def test_the_tables_are_the_standards(data):
    tables = json.loads((data / "tap_tables.json").read_text())
    for model in MODELS:
        table, own = tables[model], PROFILES[model.lower()]
        delays = table.get("delay_ns") or table["normalised_delay"]
        assert own.paths == tuple(zip(delays, table["power_db"], strict=True))
        assert own[1:] == ("delay_ns" in table, table.get("first_entry_is_los", False))


@pytest.mark.parametrize("model", MODELS)
def test_a_model_has_its_tables_delays_and_powers(model):
    delays, powers_db = np.transpose(PROFILES[model.lower()].paths)
    link = Link(model, delay_spread_s=200e-9, power_db=-3, timing_offset=0.25)
    delays_ns = delays * (200 if "TDL" in model else 1)
    np.testing.assert_allclose(link.delays(SMALL), delays_ns * 7.68e-3 + 0.25)
    powers = abs(np.concatenate([link.gains(SMALL, 1, 0, n) for n in range(1500)])) ** 2
    expected = 10 ** (powers_db / 10)
    np.testing.assert_allclose(powers.mean(axis=0), 10**-0.3 * expected / expected.sum(), rtol=0.12)
    spread = powers[:, 0].std() / powers[:, 0].mean()  # 1 for a Rayleigh path
    assert spread == pytest.approx(0 if model in ("TDL-D", "TDL-E") else 1, abs=0.12)


def test_fading_has_jakess_correlation_across_frames():
    link = Link("tdl-b", doppler_hz=2000)
    gains = np.concatenate([link.gains(SMALL, 1, 0, frame) for frame in range(600)])
    gains /= np.sqrt(np.mean(abs(gains) ** 2, axis=0))
    for lag in (1, 12, 37, 58, 100):
        expected = scipy.special.j0(2 * np.pi * 2000 * lag * 40 / 7.68e6)
        assert np.mean(gains[lag:] * gains[:-lag].conj()) == pytest.approx(expected, abs=0.06)


def test_a_still_link_holds_and_each_ue_has_its_own():
    link = Link("epa", doppler_hz=0)
    np.testing.assert_array_equal(link.gains(SMALL, 1, 0, 0), link.gains(SMALL, 1, 0, 99))
    assert not np.any(link.gains(SMALL, 1, 0, 0) == link.gains(SMALL, 1, 1, 0))


@pytest.mark.parametrize("timing", [0, 2.3, -1.6, 7.4], ids="{} late".format)
@pytest.mark.parametrize("offset_hz", [0, 31e3])
def test_what_arrives_is_the_delayed_sum_of_tones(timing, offset_hz):
    """Paths before 0 or beyond the prefix overlap the neighbouring symbols."""
    taps = np.array([0.6, 0.8j])
    options = {"timing_offset": timing, "frequency_offset_hz": offset_hz, "tap_rate_hz": 7.68e6 / 3}
    channel = uplink_channel(SMALL, [Link("measured", responses=taps, **options)], snr_db=np.inf)
    grid = reference.pilot(SMALL, Assignment("car", shift=3))
    heard = through(channel, reference.samples(SMALL, grid, 3), chunks=[77]).rows.ravel()
    n = np.arange(200, 600)
    expected = sum(
        h * reference.signal_at(SMALL, grid, n - timing - 3 * d) for d, h in enumerate(taps)
    )
    expected = expected * np.exp(2j * np.pi * offset_hz * n / 7.68e6)
    assert error_db(heard[n[n % 40 >= 8]], expected[n % 40 >= 8]) < -100
    if not offset_hz:
        truth = multipath.response(SMALL, [timing, timing + 3], taps)[reference.is_active(SMALL)]
        assert error_db(channel.true_cfr(1)[0], truth) < -100


def test_a_scatterer_turns_at_its_doppler():
    link = Link(doppler_hz=0, scatterers=[Scatterer(2.5, -900, gain_db=-6)])
    gains = np.concatenate([link.gains(SMALL, 0, 0, frame) for frame in (0, 1)])[:, -1]
    np.testing.assert_allclose(gains[1:] / gains[:-1], np.exp(-2j * np.pi * 900 * 40 / 7.68e6))
    np.testing.assert_allclose(abs(gains), 10**-0.3)
    assert link.delays(SMALL)[-1] == 2.5


def test_links_and_scenarios_are_equal_only_if_their_measured_responses_are(tmp_path):
    first, second = reference.noise(np.random.default_rng(0), (2, 4, 3))
    link = Link("measured", responses=first)
    assert link != Link("measured", responses=second)
    assert link != Link("measured", responses=first.reshape(3, 4))
    same = Link("measured", responses=np.asfortranarray(first)), replace(link), deepcopy(link)
    assert {link, *same} == {link}
    cells = []
    for responses in (first, second, first):
        np.save(tmp_path / "h.npy", responses)
        document = {"waveform": reference.PAPER, "ue": [{"channel": "h.npy"}]}
        cells.append(Scenario.from_dict(document, folder=tmp_path))
    assert cells[1] != cells[0] == cells[2]
