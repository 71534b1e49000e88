# SPDX-License-Identifier: GPL-3.0-or-later
"""The radar of a UE that sends data, on echoes that are made here."""

import numpy as np
import pytest
from gnuradio import aps_isac

from support import reference
from support.data_cells import cell, grid
from support.flow import through

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PILOTS_RATE_MPS = 7.68e6 / 288 / 8 * 299_792_458 / 24e9 / 2  # 20.8
QAM16 = {"modulation": "16qam"}


def echoes(scenario, targets, snr_db, ue=0, seed=0, **options):
    """Of one frame. Each target is (range, velocity, gain in dB)."""
    (sent,) = grid(scenario, aps_isac.transmit(scenario, ue, frames=1, **options))
    total = sum(
        reference.echo(scenario.waveform, sent, range_m, mps) * 10 ** (db / 20)
        for range_m, mps, db in targets
    )
    return total + reference.noise(np.random.default_rng(seed), total.shape, 10 ** (-snr_db / 10))


def assert_finds(found, targets, range_m=2.0):
    pairs = sorted(zip(found.detections["range_m"], found.detections["velocity_mps"], strict=True))
    assert len(pairs) == len(targets), pairs
    assert (abs(np.subtract(pairs, [each[:2] for each in targets])) < (range_m, 0.4)).all(), pairs


def test_the_whole_span_of_velocities_shows_with_no_copy_at_the_pilots_rate(impl):
    targets = [
        (100, -70, 20),
        (200, PILOTS_RATE_MPS, 10),
        (300, 2 * PILOTS_RATE_MPS, 0),
        (550, 75, -8),
    ]
    scenario = cell([QAM16] * 4)
    found = aps_isac.detect_targets(scenario, 0, echoes(scenario, targets, 5), impl=impl)
    assert_finds(found, targets)
    assert found.warnings == []


def test_the_range_resolution_is_the_whole_bands_and_not_the_blocks(impl):
    scenario, targets = cell(10), [(200, 30, 0), (245, 30, 0)]  # a block's cell is 200 m
    assert_finds(
        aps_isac.detect_targets(scenario, 0, echoes(scenario, targets, 10), impl=impl), targets
    )


@pytest.mark.parametrize("ues", [1, 4, 10])
def test_a_peak_loses_little_more_than_the_energy_that_is_not_sent(ues):
    def snr_db(scenario):
        heard = echoes(scenario, [(195.2, 0, 0)], 80)
        noisy = [
            heard + reference.noise(np.random.default_rng(n), heard.shape, 3) for n in range(4)
        ]
        return np.mean(
            [aps_isac.detect_targets(scenario, 0, x).detections["snr_db"] for x in noisy]
        )

    unsent_db = -10 * np.log10((1 + 7 * (256 // ues) / 256) / 8)
    assert snr_db(cell(1, every=1)) - snr_db(cell([QAM16] * ues)) == pytest.approx(
        unsent_db, abs=1.5
    )


def test_noise_alone_gives_about_the_false_alarms_asked_for():
    scenario = cell([QAM16] * 4, frames=20, radar={"pfa": 1e-3})
    noise = reference.noise(np.random.default_rng(1), 20 * 64 * 288)
    expected = 1e-3 * 20 * 64 * 256
    assert 0.2 < len(aps_isac.detect_targets(scenario, 0, noise).detections) / expected < 1.5


def test_a_leakage_is_taken_out_of_the_data_too(impl):
    scenario, target = cell([QAM16] * 4, radar={"clutter": "mean"}), (300, -33, 0)
    heard = echoes(scenario, [(0, 0, 50), (30, 0, 25), target], 0)
    assert_finds(aps_isac.detect_targets(scenario, 0, heard, impl=impl), [target])


def test_neighbours_are_cancelled_though_they_send_data(impl):
    scenario = cell([QAM16] * 4, allocation={"guard": 2, "cover": True})
    targets = [(100, -50, 0), (400, 5, -5)]
    heard = echoes(scenario, targets, 0) + echoes(scenario, [(25, 0.5, 30)], 99, ue=2)
    assert_finds(aps_isac.detect_targets(scenario, 0, heard, impl=impl), targets)


@pytest.mark.parametrize("cause", ["other data", "a neighbour on its subcarriers"])
def test_forced_back_on_the_pilots_it_says_so_with_its_limits(impl, cause):
    scenario, targets = cell([QAM16] * 4), [(100, 7, 0), (400, -5, 0)]
    if cause == "other data":
        heard = echoes(scenario, targets, 25, payload=bytes(range(256)) * 9)
    else:
        heard = echoes(scenario, targets, 10).reshape(8, 8, 288)
        heard[:, 1:] += reference.noise(np.random.default_rng(2), (8, 7, 288), 1000)
    found = aps_isac.detect_targets(scenario, 0, heard.ravel(), impl=impl)
    assert_finds(found, targets)
    (warning,) = found.warnings
    assert f"only up to {PILOTS_RATE_MPS / 2:.1f} m/s" in warning


def test_a_radar_whose_sent_port_is_open_says_so(impl):
    scenario = cell(2)
    radar = aps_isac.ue_radar(scenario, 0, impl=impl)
    (message,) = through(
        radar, echoes(scenario, [(200, 6, 0)], 10), chunks=[5003], radar=True
    ).messages
    assert message["range_m"] == pytest.approx([200], abs=1)
    assert message["max_velocity_mps"] == pytest.approx(PILOTS_RATE_MPS / 2)
    assert "'sent'" in radar.warnings()[0]
