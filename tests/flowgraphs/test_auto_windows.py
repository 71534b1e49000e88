# SPDX-License-Identifier: GPL-3.0-or-later
"""The loop from the base station's status, through the allocator, to the UEs."""

import h5py
import numpy as np
import pytest

from support.cells import cell, churning, simulate, spoilt_spells

pytestmark = pytest.mark.usefixtures("without_pictures")

AUTO = {"taps": "auto"}


def changes(run):
    """The frames in which a window moved or changed its width."""
    layout = np.hstack([run.status["shift"], run.status["taps"]])
    return 1 + np.flatnonzero(np.diff(layout, axis=0).any(axis=1))


def test_more_ues_fit_than_prefixes_and_then_the_windows_rest():
    run = simulate(cell([AUTO] * 9, frames=130))
    # TDL-A at 100 ns ends at 14.8 samples.
    assert ((run.status["taps"][-1] >= 16) & (run.status["taps"][-1] <= 24)).all()
    assert changes(run).max() < 70
    assert 10 * np.log10(run.error[-30:].mean()) < -45
    assert run.summary["fits"] == {"aps": 9, "ps": 4, "ci": 4, "cb": 4}


def test_windows_that_fill_a_full_band_are_still_measured_and_cut():
    run = simulate(cell([AUTO] * 4, frames=40, waveform={"active": 256}, allocation={"guard": 0}))
    assert run.status["taps"][-1].max() < 30
    assert 10 * np.log10(run.error[-10:].mean()) < -35


def test_a_window_follows_a_channel_that_grows_and_shrinks():
    steps = [{"frame": 30, "delay_spread": 250e-9}, {"frame": 70, "delay_spread": 50e-9}]
    run = simulate(cell([AUTO | {"delay_spread": 50e-9, "change": steps}, AUTO, AUTO], frames=170))
    first, grown, last = run.status["taps"][[29, 69, -1], 0]
    assert max(first, last) <= 16
    assert 38 <= grown <= 46  # its last path is at 37.1 samples
    assert 10 * np.log10(run.error[60:70].mean()) < -45


def test_a_ue_that_does_not_fit_waits_and_the_run_repeats_exactly():
    ues = [{"taps": 60}] * 3 + [{"taps": 60, "leave": 12}, {"name": "late", "taps": 40, "join": 4}]
    assert (
        "waiting for a window at the end: 'late'"
        in simulate(cell(ues, frames=9)).summary["warnings"]
    )
    run, again = simulate(cell(ues, frames=20)), simulate(cell(ues, frames=20))
    assert run.status["taps"][:, 3:].tolist() == [[60, 0]] * 12 + [[0, 40]] * 8
    assert np.isnan(run.error[:12, 4]).all()
    np.testing.assert_array_equal(run.error, again.error)


def test_ues_that_come_and_go_hardly_disturb_the_others():
    scenario = churning(seed=0, frames=240)
    run = simulate(scenario)
    assert (run.status["taps"] > 0).any(axis=0).sum() >= 20
    assert max(spoilt_spells(scenario, run), default=0) <= 5


@pytest.mark.parametrize("scheme", ["aps", "ps", "ci"])
def test_the_results_hold_the_windows_the_status_and_the_sensing(cell_file, command, impl, scheme):
    summary = command(
        *("simulate", cell_file, "--out", "out", "--json", "--impl", impl),
        frames=33,
        waveform__active=100,
        allocation__scheme=scheme,
        ue__bus__taps="auto",
        ue__car__join=3,
    ).json()
    with h5py.File("out/csi.h5") as csi:
        taps = csi["status/taps"][()]
        assert csi["sensing/frame"][()].tolist() == [15, 31]
        np.testing.assert_allclose(csi["sensing/spectrogram"], np.sum(csi["sensing/map"], -1), 1e-5)
    assert taps[:4].tolist() == [[32, 0]] * 3 + [[32, 6]]
    assert taps[-1, 0] == summary["ues"][0]["taps"] < 20
    assert summary["status"][0]["snr_db"] == pytest.approx(20, abs=1.5)
    assert summary["targets"][0]["frames_found"] == 30


def test_a_window_is_cut_only_after_eight_frames_in_which_its_ue_is_heard():
    late = {"taps": "auto", "power_db": -200, "change": [{"frame": 12, "power_db": 0}]}
    taps = simulate(cell([late], frames=26)).status["taps"][:, 0]
    assert np.flatnonzero(np.diff(taps)).tolist() == [12 + 8]  # it takes effect two frames on
