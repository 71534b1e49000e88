# SPDX-License-Identifier: GPL-3.0-or-later
"""Cover codes: on the UE, off at the base station, and against a radar's neighbours."""

import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac.phy.waveform.cover_codes import cover_codes

from support import multipath, reference
from support.cells import cell, simulate
from support.echoes import SCENE, echoes, frames_of
from support.flow import targets, through
from support.reference import error_db, waveform


def test_no_doppler_makes_one_cover_look_like_another():
    codes = cover_codes(64, range(150))
    spectra = abs(np.fft.fft(codes[:, None] * codes.conj(), 256)) / 64
    assert np.max(spectra[~np.eye(150, dtype=bool)]) < 0.36


@pytest.mark.parametrize("scheme", ["aps", "ci", "cb"])
@pytest.mark.parametrize("output", ["cfr", "frame"])
def test_the_ue_puts_its_cover_on_and_the_base_station_takes_it_off(impl, scheme, output):
    w = waveform(symbols=6, scheme=scheme)
    ues = aps_isac.allocate(w, [3, 2, 4], cover=True)
    sent = through(aps_isac.ue_transmitter(ues, 2, frames=2, impl=impl)).rows.ravel()
    assert error_db(sent, reference.samples(w, reference.pilot(w, ues[2]), 2)) < -110
    channels = [reference.noise(np.random.default_rng(ue.cover), ue.taps) for ue in ues]
    heard = reference.uplink(w, ues, channels, 2)
    truth = np.array([reference.response(w, h) for h in channels])
    for block in (
        aps_isac.cir_separator(w, ues, output=output, impl=impl),
        aps_isac.bs_receiver(ues, output=output, impl=impl),
    ):
        cfr = through(block, heard).rows.reshape(-1, 3, 128)
        assert np.nanmax(abs(cfr - truth)) < 1e-3


@pytest.mark.parametrize("ues", [10, 20])
def test_covers_make_the_base_stations_estimates_no_worse(ues):
    rng = np.random.default_rng(0)
    paths = [multipath.tdl("TDL-C", s) for s in np.geomspace(30e-9, 1e-6 / ues, ues)]
    responses = np.stack([multipath.fading(multipath.WAVEFORM, rng, *p, 16) for p in paths], 1)
    errors = {}
    for cover in (False, True):
        taps = [int(delays.max()) + 2 for delays, _ in paths]
        own = aps_isac.allocate(multipath.WAVEFORM, taps, guard=2, cover=cover)
        heard = multipath.heard(own, responses, 30, np.random.default_rng(1))
        errors[cover] = np.array(
            [
                multipath.learned_error_db(
                    own.waveform, multipath.estimates(own, heard, estimator=each)[0], responses
                )
                for each in ("window", "joint")
            ]
        )
    assert np.all(errors[True] < errors[False] + 0.2)


def among_neighbours(w, cover, paths, frames=5):
    ues, rng = (
        aps_isac.allocate(w, [6, 14, 9, 17, 11, 4, 21], cover=cover),
        np.random.default_rng(1),
    )
    parts = [echoes(w, ues[1], (target,)) for target in SCENE]
    for u, gain_db in zip((0, 2, 3, 4, 6), (40, 40, 35, 25, 3), strict=True):
        for n in range(paths):
            path = rng.uniform(0, 600), rng.uniform(-40, 40)
            parts.append(echoes(w, ues[u], (path,)) * 10 ** ((gain_db - 6 * n) / 20))
    return ues, frames_of(parts, frames)


@pytest.mark.parametrize("changes", [{}, {"active": 100, "pilot": "zadoff-chu"}], ids=str)
@pytest.mark.parametrize("paths", [1, 3])
def test_five_moving_neighbours_are_cancelled_alike_in_both_languages(paths, changes):
    ues, heard = among_neighbours(waveform(**changes), True, paths)
    cpp, python = (
        through(aps_isac.ue_radar(ues, 1, impl=impl), heard, radar=True)
        for impl in ("cpp", "python")
    )
    np.testing.assert_allclose([targets(m) for m in cpp.messages], [SCENE] * 5, atol=0.25)
    np.testing.assert_allclose(
        [targets(m) for m in python.messages], [targets(m) for m in cpp.messages], atol=0.03
    )
    assert error_db(python.rows, cpp.rows) < -40


def test_without_covers_the_ghosts_are_where_the_plan_says(cell_file, command):
    heard = {"name": "bus", "delay": 2.5, "doppler": 3000, "gain_db": 10}
    settings = {f"ue__car__neighbour__0__{key}": value for key, value in heard.items()}
    expected_m = (128 - 14 + 2.5) * reference.C / (2 * 7.68e6)
    assert f"{expected_m:.1f}" in command("plan", cell_file, **settings).out
    summary = command("simulate", cell_file, "--out", "out", "--json", **settings).json()
    assert [ghost["range_m"] for ghost in summary["ghosts"]] == [pytest.approx(expected_m)]
    rows = np.genfromtxt("out/detections.csv", delimiter=",", names=True)
    ghosts = rows[rows["range_m"] > 700]
    np.testing.assert_allclose(ghosts["range_m"], [expected_m] * 4, atol=0.2)
    np.testing.assert_allclose(ghosts["velocity_mps"], 3000 * reference.C / 48e9, atol=0.1)
    assert len(set(ghosts["track"])) == 1
    covered = command(
        *("simulate", cell_file, "--out", "covered", "--json"), allocation__cover="true", **settings
    ).json()
    assert (covered["ghosts"], covered["detections"], covered["false_detections"]) == ([], 8, 0)


def test_neighbours_are_cancelled_beside_leakage_while_the_windows_move():
    heard = [{"name": "ue1", "delay": 0.7, "doppler": 900, "gain_db": 40}]
    scene = [{"range": 3, "gain_db": 60}, {"range": 200, "velocity": 300}]
    ues = [{"taps": "auto", "target": scene, "neighbour": heard}, {"taps": "auto", "join": 3}]
    run = simulate(cell(ues, frames=16, allocation={"cover": True}, radar={"clutter": "mean"}))
    assert [target["frames_found"] for target in run.summary["targets"]] == [0, 16]
    assert run.summary["false_detections"] == 0


@pytest.mark.parametrize(("scheme", "figure"), [("ci", "R + 312.3 m"), ("cb", "156.1 m")])
def test_combs_and_blocks_say_what_they_cannot_tell(cell_file, command, scheme, figure):
    sharing = {"allocation__scheme": scheme, "allocation__ratio": 0.125}
    assert figure in command("plan", cell_file, **sharing).err
