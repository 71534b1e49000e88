# SPDX-License-Identifier: GPL-3.0-or-later
import math

import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac import Assignment, phase_shift_mapper, pilot_inserter

from support import reference
from support.flow import move, post, through
from support.reference import waveform

UE = Assignment("car")


def test_gold_pilot_carries_the_public_bits(impl, data):
    vectors = np.load(data / "gold_py3gpp.npz")
    for c_init, bits in zip(vectors["c_init"], vectors["bits"], strict=True):
        w = waveform(symbols=16, c_init=c_init)
        rows = through(pilot_inserter(w, UE, frames=1, impl=impl)).rows
        np.testing.assert_allclose(rows.ravel(), reference.qpsk(bits), atol=1e-7)


def test_zadoff_chu_pilot_and_shift_give_the_public_sequences(impl, data):
    vectors = np.load(data / "low_papr_matlab.npz")
    extended = [row for row in vectors["params_M_u_v_alpha"] if row[0] >= 36]
    assert len(extended) == 5
    for size, group, number, alpha in extended:
        size = int(size)
        prime = {36: 31, 60: 59, 72: 71, 120: 113, 192: 191}[size]
        mean = prime * (group + 1) / 31
        root = math.floor(mean + 0.5) + int(number) * (-1) ** math.floor(2 * mean)
        w = waveform(subcarriers=size, symbols=1, pilot="zadoff-chu", root=root)
        ue = Assignment("car", shift=-alpha * size / (2 * np.pi))
        pilot = through(pilot_inserter(w, ue, frames=1, impl=impl)).rows
        shifted = through(phase_shift_mapper(w, ue, impl=impl), pilot).rows[0]
        # The standard counts its cyclic shift from the lowest subcarrier, not from DC.
        expected = vectors[f"seq_{size}"] * np.exp(-0.5j * alpha * size)
        np.testing.assert_allclose(shifted, expected, atol=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"active": 20},
        {"subcarriers": 45},
        {"subcarriers": 45, "active": 44, "scheme": "cb", "ratio": 1 / 3},
        {"scheme": "ps"},
        {"scheme": "ci", "ratio": 1 / 4},
        {"scheme": "ci", "ratio": 1 / 4, "active": 26, "power_constraint": False},
        {"scheme": "cb", "ratio": 1 / 4, "power_constraint": False},
    ],
    ids=str,
)
def test_transmitter_sends_the_sum_of_tones(impl, changes):
    w = waveform(**{"subcarriers": 32, "cp": 8, "symbols": 3} | changes)
    cell = aps_isac.allocate(w, [3, 5])
    sent = through(aps_isac.ue_transmitter(cell, "ue1", frames=4, impl=impl))
    expected = reference.signal_at(w, reference.pilot(w, cell[1]), np.arange(4 * w.frame_samples))
    np.testing.assert_allclose(sent.rows.ravel(), expected, atol=2e-6)
    assert sent.tags == [(frame * w.frame_samples, frame) for frame in range(4)]


@pytest.mark.parametrize("scheme", ["aps", "ci", "cb"])
@pytest.mark.parametrize("active", [None, 100])
def test_zadoff_chu_has_low_peak_power_under_every_scheme(impl, scheme, active):
    w = waveform(symbols=2, pilot="zadoff-chu", scheme=scheme, active=active)
    cell = aps_isac.allocate(w, [3, 5])
    power = abs(through(aps_isac.ue_transmitter(cell, 1, frames=1, impl=impl)).rows) ** 2
    assert 10 * np.log10(power.max() / power.mean()) < 4


@pytest.mark.parametrize("rolloff", [1, 5])
def test_a_rolloff_fades_each_symbol_into_the_next(rolloff):
    w = waveform(subcarriers=32, cp=8, symbols=3, rolloff=rolloff)
    cell = aps_isac.allocate(w, [3])
    sent = through(aps_isac.ue_transmitter(cell, 0, frames=2)).rows.reshape(6, 40)
    expected = reference.samples(w, reference.pilot(w, cell[0]), 2).reshape(6, 40)
    rising = np.sin(np.pi / 2 * np.arange(1, rolloff + 1) / (rolloff + 1)) ** 2
    expected[:, :rolloff] *= rising
    expected[1:, :rolloff] += (1 - rising) * expected[:-1, 8 : 8 + rolloff]
    np.testing.assert_allclose(sent, expected, atol=2e-6)


@pytest.mark.parametrize("shift", [0, 5, 2.5, -0.25, 127.75])
def test_mapper_delays_by_any_fraction(impl, shift):
    items = reference.noise(np.random.default_rng(1), (11, 128))
    mapper = phase_shift_mapper(waveform(), Assignment("car", shift=shift), impl=impl)
    expected = items * np.exp(-2j * np.pi * np.arange(-64, 64) * shift / 128)
    np.testing.assert_allclose(through(mapper, items, chunks=[1, 3]).rows, expected, atol=2e-6)


def shifts_of(rows):
    """The shift of each row of a mapper that was fed ones, or None where it is silent."""
    turns = [-np.angle(row[65]) / (2 * np.pi) if row.any() else None for row in rows]
    return [None if turn is None else round(turn * 128, 3) for turn in turns]


@pytest.mark.parametrize("chunks", [None, [1], [3]])
def test_mapper_changes_on_the_named_frames(impl, chunks):
    mapper = phase_shift_mapper(waveform(symbols=2), UE, impl=impl)
    for message in (
        move(13, "car", taps=0),
        move(11, "car", shift=9),
        move(11, "car", shift=2.5),
        move(12, "bus", shift=7),
        move(14, "car", taps=1),
    ):
        post(mapper, message)
    result = through(mapper, np.ones((10, 128)), chunks=chunks, tags=[(0, 10)])
    assert shifts_of(result.rows) == [0, 0, 2.5, 2.5, 2.5, 2.5, None, None, 2.5, 2.5]
    assert result.tags == [(0, 10)]


def test_a_late_message_waits_for_the_next_frame(impl, capfd):
    mapper = phase_shift_mapper(waveform(symbols=50), UE, impl=impl)
    events = {60: lambda: post(mapper, move(0, "car", shift=4))}
    rows = through(mapper, np.ones((150, 128)), chunks=[10], events=events).rows
    assert shifts_of(rows) == [0] * 100 + [4] * 50
    assert "late and holds from frame 2" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    "message",
    [
        None,
        7,
        "text",
        [1, 2],
        np.zeros(3, np.float32),
        {"ues": [{"name": "car", "shift": 3}]},
        {"frame": 0},
        {"frame": 0, "ues": [3]},
        {"frame": 0, "ues": [{"shift": 3}]},
        {"frame": 0, "ues": [{"name": "car", "shift": 3}, {"name": "car", "taps": 99}]},
        {"frame": 0, "ues": [{"name": "car", "shift": 3}, {"name": "bus", "taps": 99}]},
        {"frame": 0, "ues": [{"name": "car", "shift": 3}, {"name": "bus", "tpas": 1}]},
        move(0, "car", shift=3, taps=None),
        move(-1, "car", shift=3),
        move(0.5, "car", shift=3),
        move(0, "car", shift="3"),
        move(0, "car", shift=float("nan")),
        move(0, "car", shift=3j),
        move(0, "car", shift=3, slot=1),
        move(0, "car", shift=3, taps=1.5),
        move(0, "car", shfit=3),
    ],
    ids=repr,
)
def test_a_bad_message_is_reported_and_changes_nothing(impl, message, capfd):
    mapper = phase_shift_mapper(waveform(symbols=1), UE, impl=impl)
    post(mapper, message)
    post(mapper, move(2, "car", shift=1))
    assert shifts_of(through(mapper, np.ones((3, 128))).rows) == [0, 0, 1]
    assert "ignored a message on 'assign'" in "".join(capfd.readouterr())


def test_inserter_changes_its_comb_on_the_named_frame(impl):
    w = waveform(subcarriers=8, cp=2, symbols=2, scheme="ci", ratio=1 / 4)
    inserter = pilot_inserter(w, UE, frames=2, impl=impl)
    inserter.set_max_noutput_items(3)
    post(inserter, move(1, "car", slot=3))
    used = [np.flatnonzero(row).tolist() for row in through(inserter).rows]
    assert used == [[0, 4], [0, 4], [3, 7], [3, 7]]
