# SPDX-License-Identifier: GPL-3.0-or-later
"""Fusion on measurements that come from plain geometry."""

import datetime
import itertools
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import aps_isac, blocks, gr
from gnuradio.aps_isac.fusion import joiner
from gnuradio.aps_isac.sim.gospa import gospa
from hypothesis import given, settings
from hypothesis import strategies as st

from support import flow
from support.scenes import MOVERS, SQUARE, errors_m, measured, only, quietly, scene

SLOWLY = {"scene": {"frame_interval": 0.05}}


def fuse(cell, *tables):
    return quietly(aps_isac.fuse, cell, *tables)


@settings(max_examples=8)
@given(st.integers(0, 2**16), st.booleans())
def test_twenty_movers_get_a_track_each_and_no_false_crossing_does(seed, has_paths):
    movers = np.random.default_rng(seed).uniform(-1, 1, (20, 4)) * [120, 120, 30, 30]
    run = fuse(
        scene(movers=movers.tolist()), *measured(SQUARE, movers, 14, seed=seed)[: 1 + has_paths]
    )
    assert errors_m(run.tracks, movers, 13).max() < 0.3 and run.warnings == []
    assert run.summary["map"]["missed"] + run.summary["map"]["false"] < 0.03


def test_the_objects_of_the_scenario_are_only_scored_against():
    tables = measured(SQUARE, MOVERS)
    right, wrong = fuse(scene(), *tables), fuse(scene(movers=[(0, 0, 1, 1)]), *tables)
    np.testing.assert_array_equal(right.tracks, wrong.tracks)
    assert (wrong.summary["map"]["missed"], wrong.summary["map"]["false"]) == (1, 1)
    assert "gospa_m" not in fuse(scene(movers=[]), *tables).summary["map"]


def test_the_stated_uncertainty_is_that_of_the_errors():
    cell = scene(fusion={"position_error": 0}, **SLOWLY)
    tracks = fuse(cell, measured(SQUARE, MOVERS, 40, 0.05)[0]).tracks
    errors = np.array([errors_m(tracks, MOVERS, frame) for frame in range(10, 40)])
    stated = np.hypot(tracks["x_sd_m"], tracks["y_sd_m"])[-100:].mean()
    assert 0.25 < np.sqrt(np.mean(errors**2)) / stated < 1.3


def test_the_ues_may_move_and_one_may_fall_silent():
    sites = [(*place, 12 - 8 * n, 5 * n) for n, place in enumerate(SQUARE)]
    cell = scene([{"position": list(e[:2]), "velocity": list(e[2:])} for e in sites], **SLOWLY)
    own, _ = measured(sites, MOVERS, 40, 0.05)
    run = fuse(cell, only(own, (own["ue"] != "ue2") | (own["frame"] < 15)))
    assert errors_m(run.tracks, MOVERS, 39).max() < 0.3 and run.summary["map"]["tracks"] == 5
    last = np.sort(run.tracks[run.tracks["frame"] == 39], order="vx_mps")
    np.testing.assert_allclose(last["vx_mps"], sorted(e[2] for e in MOVERS), atol=0.2)


def test_tracks_begin_and_end_with_their_objects_among_false_alarms():
    own, _ = measured(SQUARE, MOVERS[:2], 60, 0.05)
    is_second = np.arange(len(own["ue"])) // 4 % 2 == 1
    rng = np.random.default_rng(0)
    noise = own | {"range_m": rng.uniform(9, 400, 480), "velocity_mps": rng.uniform(-50, 50, 480)}
    kept = only(own, ~is_second | (abs(own["frame"] - 30) < 10))
    run = fuse(scene(**SLOWLY), {key: np.append(kept[key], noise[key]) for key in own})
    frames = run.tracks["frame"][run.tracks["track"] == 2]
    assert run.summary["map"]["tracks"] == 2 and 22 <= frames.min() <= 26 and frames.max() < 44


def test_one_radar_with_angles_places_what_is_in_front_of_it():
    movers = [(30, 80, 5, -9), (-40, 150, 12, 3)]
    cell = scene([{"position": [0, 0], "heading": 80}], movers, radar={"antennas": 4})
    run = fuse(cell, measured([(0, 0)], movers, headings=[80])[0])
    assert errors_m(run.tracks, movers, 19).max() < 0.6 and run.warnings == []


@pytest.mark.parametrize(
    ("sites", "complaint"),
    [([(0, 0)], "cannot place an object"), ([(-99, 0), (0, 0), (99, 0)], "geometry is ambiguous")],
)
def test_a_geometry_that_cannot_place_an_object_is_named(sites, complaint):
    with pytest.warns(UserWarning, match=complaint):
        aps_isac.fuse(scene(sites), measured(sites, MOVERS)[0])


@pytest.mark.parametrize("error_m", [3, 40])
def test_a_wrong_position_is_named_and_the_others_carry_the_map(error_m):
    sites = [*SQUARE[:3], (-150 + error_m, 150)]
    run = fuse(scene(sites), measured(SQUARE, MOVERS)[0])
    assert ["'ue3'" in each and "position" in each for each in run.warnings] == [True]
    assert errors_m(run.tracks, MOVERS, 19).max() < 3


def test_echoes_that_merge_in_one_radar_do_not_blame_its_position():
    movers = [*MOVERS[:3], (25, -65, 8, 20)]  # to ue0, nearly the first one's mirror image
    own, paths = measured(SQUARE, movers)
    first, last = (np.arange(len(own["ue"])) % 16 == n for n in (0, 12))
    own["range_m"][first] = (own["range_m"][first] + own["range_m"][last]) / 2
    assert fuse(scene(movers=movers), only(own, ~last), paths).warnings == []


@pytest.mark.parametrize("off_m", [1.5, 4])
def test_disturbed_echoes_with_good_angles_neither_start_a_track_nor_replace_one(off_m):
    """From frame 8 on, two radars place the first object too far, as if it had merged."""
    headings = [45, 135, -135, -45]
    sites = [{"position": list(at), "heading": h} for at, h in zip(SQUARE, headings, strict=True)]
    own, paths = measured(SQUARE, MOVERS, headings=headings)
    own["range_m"][(np.arange(len(own["ue"])) % 20 < 2) & (own["frame"] >= 8)] += off_m
    run = fuse(scene(sites, radar={"snr_db": 10, "antennas": 2}), own, paths)
    assert run.summary["map"]["tracks"] == 5
    assert max(errors_m(run.tracks, MOVERS, frame).max() for frame in range(8, 20)) < 0.1


def test_an_echo_in_the_cell_of_two_tracks_hardly_moves_them():
    """At its full weight, a third of a metre in one of four ranges would cost over 0.1 m."""
    movers = [MOVERS[0], (41.6, -133.2, 16.5, 0)]  # both 192 m from ue0, and leaving at 16 m/s
    own, _ = measured(SQUARE, movers, 40)
    own["range_m"][(own["ue"] == "ue0") & (own["frame"] > 2)] += 1 / 3
    assert errors_m(fuse(scene(movers=movers), own).tracks, movers, 39).max() < 0.05


def test_one_radar_places_objects_by_its_neighbours_paths():
    heard = (only(each, each["ue"] == "ue0") for each in measured(SQUARE, MOVERS[:2]))
    run = fuse(scene(), *heard)
    assert errors_m(run.tracks, MOVERS[:2], 19).max() < 0.5 and run.warnings == []


def test_too_few_updates_for_a_track_are_named():
    with pytest.warns(UserWarning, match="a track needs 3 updates and there were 2"):
        aps_isac.fuse(scene(), measured(SQUARE, MOVERS, 2)[0])


def test_a_wrong_heading_is_named():
    sites = [{"position": list(e), "heading": 45 + 90 * n} for n, e in enumerate(SQUARE)]
    own, _ = measured(SQUARE, MOVERS, headings=[45, 135, 200, 315])
    run = fuse(scene(sites, radar={"antennas": 4}), own)
    assert ["angles of 'ue2'" in each for each in run.warnings] == [True]
    assert errors_m(run.tracks, MOVERS, 19).max() < 0.3


def test_bad_tables_are_refused():
    own, paths = measured(SQUARE, MOVERS, 2)
    for tables, complaint in [
        ([], "nothing to fuse"),
        ([7], "no column 'ue'"),
        ([own, own], "both hold frame 0 of the radar of 'ue0'"),
        ([own | {"frame": own["frame"] - 1}], "whole numbers from 0"),
        ([own | {"range_m": own["ue"]}], "must be numbers"),
        ([paths | {"sender": np.char.add(paths["sender"], "x")}], "not in the scenario"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            aps_isac.fuse(scene(), *tables)
    with pytest.raises(ValueError, match="give every UE a position"):
        aps_isac.fuse(scene([{}], []), own)
    wild = own | {
        "range_m": np.resize([np.nan, np.inf, -5, 1e300, 0], 40),
        "frame": own["frame"] * 10**11,
    }
    assert len(fuse(scene(), wild).tracks) == 0


def test_the_block_joins_radars_that_run_at_their_own_pace_and_ends_with_the_last(monkeypatch):
    """As on a busy computer, two seconds seem to pass between any two messages."""
    monkeypatch.setattr(joiner, "time", SimpleNamespace(monotonic=itertools.count(0, 2).__next__))
    cell, top, store = scene(SQUARE[:3]), gr.top_block(), blocks.message_debug()
    senders = {ue.name: aps_isac.ue_transmitter(cell, ue.name, frames=12) for ue in cell.ues}
    fusion = aps_isac.fusion(cell)
    for n, ue in enumerate(cell.ues):
        air = aps_isac.radar_channel(
            cell.waveform, ue.targets, neighbours=list(ue.neighbours.values()), seed=n
        )
        radar = aps_isac.ue_radar(cell, ue.name, impl="python" if n == 2 else "cpp")
        air.set_max_noutput_items(1009 + 6000 * n)
        for port, name in enumerate((ue.name, *ue.neighbours)):
            top.connect(senders[name], (air, port))
        top.connect(air, radar, blocks.null_sink(4 * radar.range_axis_m.size))
        for port in ("detections", "bistatic"):
            top.msg_connect(radar, port, fusion, "in")
    top.msg_connect(fusion, "tracks", store, "store")
    flow.post(fusion, pmt.intern("nonsense"), "in")
    flow.run(top)
    messages = flow.stored(store)
    assert [each["frame"] for each in messages] == list(range(12)) and not fusion.failure
    np.testing.assert_allclose(
        sorted(messages[-1]["x_m"]), sorted(e[0] + e[2] * 11 / 750 for e in MOVERS), atol=0.3
    )
    assert fusion.warnings() == []


def test_gospa_is_that_of_stone_soup():
    metrics = pytest.importorskip("stonesoup.metricgenerator.ospametric")
    from stonesoup.types.state import State

    rng, now = np.random.default_rng(0), datetime.datetime(2026, 1, 1)
    for counts in [(0, 3), (4, 0), *rng.integers(1, 8, (20, 2))]:
        true, found = (rng.uniform(0, 15, (count, 2)) for count in counts)
        states = ([State(row, timestamp=now) for row in each] for each in (found, true))
        theirs = metrics.GOSPAMetric(c=5, p=2).compute_gospa_metric(*states)[0].value
        ours = gospa(true, found)
        assert ours.gospa_m == pytest.approx(theirs["distance"])
        assert (ours.missed, ours.false) == pytest.approx(
            (theirs["missed"] / 12.5, theirs["false"] / 12.5)
        )
