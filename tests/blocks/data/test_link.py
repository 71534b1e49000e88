# SPDX-License-Identifier: GPL-3.0-or-later
"""The resource grid, and the link over channels that are made here."""

import numpy as np
import pytest
from gnuradio import aps_isac
from hypothesis import given, settings
from hypothesis import strategies as st

from support import reference
from support.data_cells import FRAME, cell, grid, heard, losses, payloads
from support.flow import through

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QAM16, QAM64 = {"modulation": "16qam"}, {"modulation": "64qam", "code_rate": 0.75}


@pytest.mark.parametrize("every", [8, 5])
def test_the_pilots_are_those_of_a_cell_without_data_and_each_ue_has_its_block(impl, every):
    scenario = cell([{}, QAM16, {}], every=every, frames=1, waveform={"active": 200})
    is_pilot, k = np.arange(64) % every == 0, np.r_[-100:0, 1:101]
    for u, levels in enumerate(([1], [1, 3], [1])):
        (sent,) = grid(scenario, aps_isac.transmit(scenario, u, impl=impl))
        pilots = reference.pilot(scenario.waveform, scenario[u])
        np.testing.assert_allclose(sent[is_pilot], pilots[is_pilot], atol=1e-4)
        data = sent[~is_pilot]
        used = np.flatnonzero(abs(data).max(axis=0) > 1e-3) - 128
        assert used.tolist() == k[1 + 66 * u :][:66].tolist()
        unit = np.sqrt(2 * np.mean(np.square(levels)))
        assert np.unique(abs(data[:-1, used + 128].real * unit).round(3)).tolist() == levels


def test_both_languages_send_the_same():
    scenario = cell([QAM64, {}], frames=2, waveform={"rolloff": 4})
    sent = [aps_isac.transmit(scenario, 0, impl=impl) for impl in ("cpp", "python")]
    np.testing.assert_allclose(*sent, atol=1e-5)


def test_a_pilot_in_every_symbol_is_a_cell_without_data():
    scenario = cell(2, every=1, frames=1)
    expected = reference.pilot(scenario.waveform, scenario[1])
    np.testing.assert_allclose(
        grid(scenario, aps_isac.transmit(scenario, 1))[0], expected, atol=1e-4
    )
    assert aps_isac.simulate(scenario).csi.packets is None


@pytest.mark.parametrize(
    ("rate", "bits", "enough_db"), [({}, 1, 2.0), (QAM16, 2, 7.2), (QAM64, 4.5, 16.3)], ids=str
)
def test_packets_arrive_near_shannons_limit_and_not_under_it(rate, bits, enough_db):
    scenario = cell([rate] * 4, frames=12)
    assert np.mean(losses(scenario, heard(scenario, enough_db))) <= 0.1
    assert losses(scenario, heard(scenario, 10 * np.log10(2**bits - 1) - 0.5)) == [1] * 4


@pytest.mark.parametrize("ues", [1, 4, 10])
def test_nearly_all_the_coded_capacity_is_payload(ues):
    scenario = cell(ues, frames=1)
    data = aps_isac.estimate_channels(scenario, heard(scenario, 20)).data
    assert 0.9 < 8 * sum(map(len, data.values())) / (256 * 56 * 2 * 0.5) < 1


@settings(max_examples=12)
@given(
    scheme=st.sampled_from(["aps", "ps", "ci", "cb"]),
    cover=st.booleans(),
    every=st.sampled_from([2, 3, 7, 8, 16]),
    waveform=st.sampled_from([{}, {"active": 200}, {"pilot": "zadoff-chu"}, {"symbols": 45}]),
    modulation=st.sampled_from(["qpsk", "16qam", "64qam", "256qam"]),
)
def test_any_cell_carries_data_and_still_gives_every_channel(
    scheme, cover, every, waveform, modulation
):
    allocation = {"scheme": scheme, "cover": cover, "guard": 2, "ratio": 0.25}
    ues = [{"modulation": modulation}] * 3
    scenario = cell(ues, frames=3, every=every, waveform=waveform, allocation=allocation)
    taps = [np.array([1, 0, 0.4j, 0, 0, -0.2]) * 1j**u for u in range(3)]
    samples = heard(scenario, 35, lambda u, sent: np.convolve(sent, taps[u])[: sent.size])
    assert losses(scenario, samples) == [0, 0, 0]
    for own, cfr in zip(taps, aps_isac.estimate_channels(scenario, samples).cfr[-1], strict=True):
        known, true = np.isfinite(cfr), reference.response(scenario.waveform, own)
        assert reference.error_db(cfr[known], true[known]) < -35


@pytest.mark.parametrize("offset_hz", [100, 1000, 2500])  # the pilots come at 3,333 Hz
def test_a_frequency_offset_is_measured_whole_and_costs_nothing(offset_hz):
    scenario, offsets = cell([QAM16] * 2, frames=8), (offset_hz, -offset_hz / 3)
    turns = [np.exp(2j * np.pi * hz / 7.68e6 * np.arange(8 * FRAME)) for hz in offsets]
    samples = heard(scenario, 14, lambda u, sent: sent * turns[u])
    assert losses(scenario, samples) == [0, 0]
    status = aps_isac.estimate_channels(scenario, samples).status[-1]
    np.testing.assert_allclose(status["frequency_offset_hz"], offsets, atol=5)


def test_the_snr_comes_from_the_pilots_alone():
    scenario = cell([QAM64] * 4, frames=10)
    found = aps_isac.estimate_channels(scenario, heard(scenario, 20))
    np.testing.assert_allclose(found.status["snr_db"][-1], 20, atol=0.5)
    np.testing.assert_allclose(found.packets["snr_db"][-4:], 20, atol=0.5)
    assert found.warnings == []


def test_the_phase_is_followed_between_the_pilots():
    scenario, rng = cell([QAM64] * 2), np.random.default_rng(1)
    steps = np.sqrt(2 * np.pi * 10 / 7.68e6) * rng.normal(size=(2, 6 * FRAME))  # a line of 10 Hz
    samples = heard(scenario, 23, lambda u, sent: sent * np.exp(1j * steps[u].cumsum()))
    assert max(losses(scenario, samples)) < 0.1


def test_the_code_fills_in_what_another_systems_packet_and_carrier_hit():
    scenario = cell([QAM16] * 2)
    samples = heard(scenario, 16).reshape(6, 64, 288)
    samples[:, 18:21] += reference.noise(np.random.default_rng(2), (6, 3, 288), 100)
    samples = samples.ravel() + 0.5 * np.exp(2j * np.pi * 40.3 / 256 * np.arange(samples.size))
    assert losses(scenario, samples) == [0, 0]


@pytest.mark.parametrize("gone", [1, 100, 5000])
def test_lost_samples_cost_two_frames_at_most_and_corrupt_nothing(gone):
    scenario = cell([QAM16] * 3, frames=16)
    samples = np.delete(heard(scenario, 15), 173_000 + np.arange(gone))
    assert max(losses(scenario, samples)) <= 2 / 15


@pytest.mark.parametrize("value", [0, np.nan, 1e30, "noise"])
def test_nothing_is_delivered_from_what_is_no_data(value):
    scenario = cell(3)
    samples = heard(scenario, 20).reshape(-1, 8, 288)
    rng = np.random.default_rng(3)
    samples[:, 1:] = reference.noise(rng, samples[:, 1:].shape) if value == "noise" else value
    assert losses(scenario, samples.ravel()) == [1, 1, 1]


def test_no_ues_packet_passes_for_anothers():
    scenario = cell(2)
    (first, second) = (grid(scenario, aps_isac.transmit(scenario, u)) for u in range(2))
    is_data = np.arange(64) % 8 > 0
    mixed = first + second
    mixed[:, is_data] = np.roll(mixed[:, is_data], 128, axis=-1)
    samples = np.concatenate([reference.samples(scenario.waveform, each) for each in mixed])
    found = aps_isac.estimate_channels(scenario, samples)
    assert found.packets["lost"].all()
    assert "most packets were lost" in " ".join(found.warnings)


def test_the_frames_are_found_in_a_recording_that_starts_anywhere():
    scenario = cell([QAM16] * 3)
    samples = np.r_[reference.noise(np.random.default_rng(4), 777, 0.03), heard(scenario, 15)]
    assert losses(scenario, samples, offset="auto") == [0, 0, 0]


def test_the_block_gives_the_same_bytes_under_odd_chunks():
    scenario = cell([QAM16, {}], frames=3)
    receiver = aps_isac.bs_receiver(scenario, output="frame")
    statuses = through(
        receiver, heard(scenario, 15), chunks=[7919, 1, 20_011], port="status"
    ).messages
    first = b"".join(bytes(each["payload"][: int(each["delivered"][0])]) for each in statuses)
    assert first == payloads(scenario)[0][: 3 * (128 * 56 * 2 // 8 - 20)]
