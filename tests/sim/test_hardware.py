# SPDX-License-Identifier: GPL-3.0-or-later
"""Each simulated fault, measured in what a channel block makes of a known signal."""

import numpy as np
import pytest
from gnuradio import aps_isac
from scipy.signal import welch

from support import faults, reference
from support.flow import through
from support.reference import PAPER, error_db, waveform

W, FRAMES = waveform(active=100), 8
SENT = faults.sent(W, aps_isac.Assignment("car"), FRAMES)
POWER = 100 / 128


def heard(sent=SENT, **hardware):
    channel = aps_isac.radar_channel(W, [(0, 0)], snr_db=np.inf, hardware=hardware)
    return through(channel, sent, chunks=[9001]).rows.ravel()


@pytest.mark.parametrize(
    ("image", "constant"), [("tx_image_db", "carrier_leak_db"), ("rx_image_db", "dc_db")]
)
def test_the_image_and_the_constant_have_their_levels(image, constant):
    terms = np.transpose([SENT, SENT.conj(), np.full(SENT.size, POWER**0.5)])
    gains, left, *_ = np.linalg.lstsq(terms, heard(**{image: -27, constant: -33}), rcond=None)
    assert 20 * np.log10(abs(gains)) == pytest.approx([0, -27, -33], abs=0.01) and left < 1e-6


def test_the_amplifier_is_rapps_with_a_mean_gain_of_one():
    out, plain = (
        heard(saturation_db=5),
        SENT / (1 + (abs(SENT) ** 2 / POWER / 10**0.5) ** 2) ** 0.25,
    )
    assert error_db(out, plain * np.vdot(plain, out) / np.vdot(plain, plain)) < -100
    assert np.vdot(SENT, out) / np.vdot(SENT, SENT) == pytest.approx(1, abs=0.003)


def test_phase_noise_has_its_size_and_its_corner_and_runs_on_between_frames():
    phases = np.angle(heard(np.ones(SENT.size), phase_noise=3, phase_noise_corner=5e4))
    hz, density = welch(phases, W.sample_rate, nperseg=2048, detrend=False)
    expected = np.radians(3) ** 2 * 2 / np.pi / 5e4 / (1 + (hz / 5e4) ** 2)
    assert np.degrees(phases.std()) == pytest.approx(3, rel=0.06)
    assert np.mean(density[2:100] / expected[2:100]) == pytest.approx(1, abs=0.06)
    assert abs(np.diff(phases)).max() < 5.5 * np.diff(phases).std()


def test_the_ripple_has_its_depth_and_is_part_of_the_true_channel():
    link = aps_isac.Link("measured", responses=[1])
    channel = aps_isac.uplink_channel(W, [link], snr_db=np.inf, hardware={"ripple_db": 1.5})
    bodies = [each.reshape(-1, 160)[:, 32:] for each in (through(channel, SENT).rows, SENT)]
    response = np.divide(*(np.fft.fft(each)[:, W.active_k] for each in bodies))
    assert error_db(response, np.broadcast_to(channel.true_cfr(0), response.shape)) < -100
    assert np.ptp(20 * np.log10(abs(response))) == pytest.approx(1.5, abs=0.01)


def test_the_converters_round_to_their_bits():
    step = 2 * (POWER * 10**1.5) ** 0.5 / 2**8
    assert np.var(heard(bits=8) - SENT) == pytest.approx(step**2 / 6, rel=0.02)


def test_leakage_carriers_and_packets_are_added_at_their_levels():
    leak = heard(leakage_db=20, leakage_drift=7) - SENT
    assert error_db(leak, 10 * SENT * faults.turning(W, SENT.size, 7)) < -90
    tone = heard(carriers=[["-1.1 MHz", "6 dB"]]) - SENT
    assert error_db(tone, (POWER * 10**0.6) ** 0.5 * faults.turning(W, SENT.size, -1.1e6)) < -80
    slots = (heard(packets_db=10, packet_share=0.3, packet_duration=40 / 7.68e6) - SENT).reshape(
        -1, 40
    )
    hit = abs(slots).max(axis=1) > 1e-3
    assert hit.mean() == pytest.approx(0.3, abs=0.04)
    assert np.var(slots[hit]) == pytest.approx(10 * POWER, rel=0.03)


def test_a_key_overrides_its_preset_and_the_scenario_keeps_both():
    table = {"preset": "b210", "rx_image_db": -25.0, "carriers": [[1e6, 3.0]]}
    document = {"waveform": PAPER, "ue": [{}], "hardware": table, "clean": {"dc": False}}
    cell = aps_isac.Scenario.from_dict(document)
    assert (cell.to_dict()["hardware"], cell.to_dict()["clean"]) == (table, {"dc": False})
    filled = cell.hardware.filled("x310")
    assert (filled.rx_image_db, filled.tx_image_db, filled.bits) == (-25, -35, 12)


@pytest.mark.parametrize(
    ("hardware", "complaint"),
    [
        ("b200", "b210"),
        ({"image_db": -30}, "x_image_db"),
        ({"carriers": [1e6, 0]}, "pairs"),
        ({"carriers": [[24e9, 0]]}, "band's middle"),
    ],
)
def test_a_mistake_is_named(hardware, complaint):
    with pytest.raises(ValueError, match=complaint):
        aps_isac.uplink_channel(W, [4], hardware=hardware)


def test_a_moving_ues_true_response_is_that_at_the_frames_middle():
    link = aps_isac.Link("measured", responses=[1], frequency_offset_hz=750)
    middle_s = (2.5 * W.frame_samples + (W.cp - 1) / 2) / reference.PAPER["sample_rate"]
    truth = aps_isac.uplink_channel(W, [link]).true_cfr(2)
    np.testing.assert_allclose(truth, np.exp(2j * np.pi * 750 * middle_s), atol=1e-5)
