# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.aps_isac import Assignment, allocate, cir_separator

from support import reference
from support.flow import move, post, through
from support.reference import error_db, waveform


def rayleigh(taps, seed=0):
    rng = np.random.default_rng(seed)
    return [reference.noise(rng, length) for length in taps]


LAYOUTS = {
    "windows fill the axis": ({}, [32, 1, 31, 20, 12, 32]),
    "N single taps": ({"subcarriers": 64, "cp": 4}, [1] * 64),
    "N not a power of two": ({"subcarriers": 120}, [30, 17, 32, 9, 32]),
    "N prime": ({"subcarriers": 97}, [30, 3, 32, 32]),
    "ps": ({"scheme": "ps"}, [32, 5, 9, 32]),
    "ci": ({"scheme": "ci", "ratio": 1 / 4}, [32, 5, 9, 32]),
    "ci, odd N": ({"subcarriers": 75, "scheme": "ci", "ratio": 1 / 3}, [25, 5, 9]),
    "ci, free power": ({"scheme": "ci", "ratio": 1 / 8, "power_constraint": False}, [16] * 8),
}


@pytest.mark.parametrize("output", ["cir", "cfr", "frame"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_channels_on_the_grid_come_back_exactly(impl, layout, output):
    changes, taps = LAYOUTS[layout]
    w = waveform(symbols=3, **changes)
    cell, channels = allocate(w, taps), rayleigh(taps)
    block = cir_separator(w, cell, output=output, impl=impl)
    result = through(block, reference.uplink(w, cell, channels, frames=2))
    each_frame = len(taps) * (1 if output == "frame" else 3)
    assert len(result.rows) == 2 * each_frame
    assert result.tags == [(0, 0), (each_frame, 1)]
    for u, h in enumerate(channels):
        truth = np.pad(h, (0, max(taps) - h.size)) if output == "cir" else reference.response(w, h)
        assert error_db(result.rows[u :: len(taps)], truth) < -90


@pytest.mark.parametrize("active", [None, 102])
def test_a_block_is_known_on_its_own_subcarriers_only(impl, active):
    w = waveform(symbols=2, scheme="cb", ratio=1 / 4, active=active, power_constraint=False)
    cell, channels = allocate(w, [32, 5, 9]), rayleigh([32, 5, 9])
    block = cir_separator(w, cell, output="frame", impl=impl)
    rows = through(block, reference.uplink(w, cell, channels)).rows
    for u, h in enumerate(channels):
        own = np.arange(w.active_count) // (w.active_count // 4) == u
        assert error_db(rows[u, own], reference.response(w, h)[own]) < -90
        assert np.isnan(rows[u, ~own]).all()


def test_an_ideal_channel_on_a_block_peaks_at_one(impl):
    w = waveform(symbols=1, scheme="cb", ratio=1 / 4)
    cell = allocate(w, [4, 4])
    rows = through(cir_separator(w, cell, impl=impl), reference.uplink(w, cell, [[1], [1]])).rows
    np.testing.assert_allclose(rows[:, 0], 1, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "mse_over_noise"),
    [
        ({"scheme": "aps"}, lambda taps: taps / 128),
        ({"scheme": "ps"}, lambda taps: taps / 128),
        ({"scheme": "ci"}, lambda taps: taps / 32),
        ({"scheme": "ci", "power_constraint": False}, lambda taps: taps / 128),
        ({"scheme": "cb"}, lambda taps: 1),
        ({"scheme": "cb", "power_constraint": False}, lambda taps: 1 / 4),
    ],
)
@pytest.mark.parametrize(("output", "averaged"), [("cfr", 1), ("frame", 2)])
def test_the_error_in_noise_follows_the_formula(impl, changes, mse_over_noise, output, averaged):
    w, taps, frames, noise_power = (
        waveform(symbols=2, ratio=1 / 4, **changes),
        [6, 30, 13],
        1000,
        0.1,
    )
    cell, channels = allocate(w, taps), rayleigh(taps)
    heard = reference.uplink(w, cell, channels, frames)
    heard += reference.noise(np.random.default_rng(5), heard.size, noise_power)
    rows = through(cir_separator(w, cell, output=output, impl=impl), heard).rows
    for u, h in enumerate(channels):
        mse = np.nanmean(abs(rows[u::3] - reference.response(w, h)) ** 2)
        assert abs(10 * np.log10(mse / (noise_power * mse_over_noise(h.size) / averaged))) < 0.3


def test_a_ue_that_overlaps_or_has_left_is_unknown_and_the_rest_are_right(impl, capfd):
    w = waveform(symbols=1)
    cell, channels = allocate(w, [4] * 5), rayleigh([4] * 5)
    block = cir_separator(w, cell, impl=impl)
    post(block, move(1, "ue0", shift=2))
    post(block, move(2, "ue0", taps=0))
    post(block, move(2, "ue3", shift=40.5))
    rows = through(block, reference.uplink(w, cell, channels, 3)).rows.reshape(3, 5, 4)
    unknown = np.isnan(rows).all(axis=-1)
    assert unknown.astype(int).tolist() == [[0] * 5, [1, 1, 0, 0, 0], [1, 0, 0, 1, 0]]
    assert error_db(rows[~unknown], np.array([channels] * 3)[~unknown]) < -90
    assert "from frame 1, 2 UEs overlap" in "".join(capfd.readouterr())


def test_a_message_for_an_unknown_ue_is_reported(impl, capfd):
    w = waveform(symbols=1)
    block = cir_separator(w, allocate(w, {"a": 1, "b": 1}), impl=impl)
    post(block, move(0, "A", shift=9))
    through(block, np.zeros(160))
    assert "names 'A', which is no UE here" in "".join(capfd.readouterr())


@pytest.mark.parametrize(("max_taps", "kept"), [(None, 2), (7, 5)])
def test_a_window_that_grows_is_cut_to_max_taps_with_a_warning(impl, max_taps, kept, capfd):
    w, h = waveform(symbols=1), np.arange(1, 6)
    ues = [Assignment("car", shift=3, taps=2)]
    block = cir_separator(w, ues, max_taps=max_taps, impl=impl)
    post(block, move(0, "car", taps=5))
    (row,) = through(block, reference.uplink(w, ues, [h])).rows
    np.testing.assert_allclose(row, np.pad(h[:kept], (0, (max_taps or 2) - kept)), atol=1e-5)
    assert ("cut to max_taps = 2" in "".join(capfd.readouterr())) == (max_taps is None)


@pytest.mark.parametrize(
    ("ues", "complaint"),
    [
        ([], "number of UEs"),
        ([6, 9], "give an Assignment"),
        ([Assignment("a", taps=4), Assignment("b", shift=3)], "overlaps"),
        ([Assignment("a"), Assignment("a", shift=3)], "two UEs are named 'a'"),
        ([Assignment("a", shift=0.5)], "whole samples"),
        ([Assignment("a", shift=126, taps=3)], "from 0 to 127"),
        ([Assignment("a", taps=33)], "taps = 33"),
        ([Assignment("a", slot=1)], "slot = 1"),
    ],
)
def test_ues_that_cannot_be_separated_are_refused(ues, complaint):
    with pytest.raises(ValueError, match=complaint):
        cir_separator(waveform(), ues)
