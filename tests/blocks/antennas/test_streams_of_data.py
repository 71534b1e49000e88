# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac.mac.pairing import NOBODY, paired
from gnuradio.aps_isac.phy.data import mmse

from support import data_cells, reference
from support.antennas import shape

pytestmark = pytest.mark.filterwarnings("ignore")
FADING = {"taps": 22, "channel": "tdl-c", "delay_spread": 300e-9, "doppler": 5}


def cell(ues, antennas, streams=1, **tables):
    bs = {"antennas": antennas, "calibrated": True} | tables.pop("bs", {})
    return data_cells.cell(ues, data={"streams": streams}, bs=bs, **tables)


def test_four_antennas_gain_five_and_a_half_db():
    """One antenna loses a tenth at 6.3 dB."""
    scenario = cell([{"modulation": "16qam"}] * 4, 4, frames=10)
    heard = data_cells.heard(scenario, 6.3 - 5.5, lambda u, sent: shape(4, 20 * u) * sent)
    assert np.mean(data_cells.losses(scenario, heard)) < 0.1
    alone = cell([{"modulation": "16qam"}] * 4, 1, frames=10)
    assert min(data_cells.losses(alone, heard[0])) == 1


@pytest.mark.parametrize(("streams", "antennas"), [(2, 2), (3, 8), (4, 4)])
def test_ues_on_the_same_subcarriers_are_parted(streams, antennas):
    scenario = cell([{"modulation": "16qam", "code_rate": 0.6}] * streams, antennas, streams)
    rng = np.random.default_rng(5)

    def channel(_, sent):
        taps = reference.noise(rng, (antennas, 6), 1 / 6)
        return np.array([np.convolve(sent, own)[: sent.size] for own in taps])

    for u in range(streams):
        assert abs(data_cells.grid(scenario, aps_isac.transmit(scenario, u))[0, 1]).min() > 0.4
    assert data_cells.losses(scenario, data_cells.heard(scenario, 28, channel)) == [0] * streams


def test_ues_from_one_direction_cannot_be_parted_and_nothing_corrupt_arrives():
    scenario = cell([{"modulation": "16qam", "code_rate": 0.75}] * 2, 4, 2, frames=2)
    heard = data_cells.heard(scenario, 30, lambda _, sent: shape(4, 10) * sent)
    assert data_cells.losses(scenario, heard) == [1, 1]


def test_four_fading_ues_deliver_ten_bits_on_each_subcarrier():
    ues = [FADING | {"modulation": "16qam", "code_rate": 0.75}] * 4
    run = aps_isac.simulate(cell(ues, 4, 4, bs={"snr_db": 30}))
    assert 10 <= 8 * sum(map(len, run.data.values())) / (6 * 56 * 256) <= 12


def test_auto_shares_subcarriers_among_ues_that_part_well():
    def bits(angles, streams):
        ues = [
            {
                "taps": 1,
                "doppler": 0,
                "modulation": "auto",
                "channel": "tdl-d",
                "delay_spread": 0,
                "angle": a,
            }
            for a in angles
        ]
        packets = aps_isac.simulate(cell(ues, 4, streams, frames=14, bs={"snr_db": 10})).packets
        return 8 * packets["bytes"][packets["frame"] >= 8].sum() / (6 * 56 * 256)

    alone = bits((0, 30), 1)
    assert bits((0, 30), 2) > 1.7 * alone
    assert bits((30, 30), 2) == pytest.approx(alone, rel=0.2)


def test_pairing_keeps_ues_of_one_direction_apart():
    channels = 10 * np.array([shape(4, angle).T.repeat(8, 0) for angle in (0, 1, 30)])
    members = paired(channels, np.arange(8) // 4, np.array([0, 1]), np.ones(3), np.ones(3), 3)
    assert [sorted(set(each) - {NOBODY}) for each in members.tolist()] == [[0, 2], [1, 2]]


def test_the_sinr_and_the_capacity_follow_the_textbook():
    h = reference.noise(np.random.default_rng(1), (3, 4), 10)  # [stream, antenna]
    covariances = [np.eye(4) + (rest := np.delete(h, s, 0)).T @ rest.conj() for s in range(3)]
    expected = [(h[s].conj() @ np.linalg.solve(covariances[s], h[s])).real for s in range(3)]
    np.testing.assert_allclose(mmse.sinr(h), expected)
    assert mmse.capacity(h) == pytest.approx(np.log2(1 + np.linalg.svd(h)[1] ** 2).sum())
