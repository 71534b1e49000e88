# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulator against the radar equation and plain geometry."""

import json

import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac.scenario.toml_text import toml_text

from support.scenes import C, quietly, scene

WAVELENGTH, NOISE_W = C / 24e9, 1.380649e-23 * 290 * 7.68e6
FRAME_GAIN = 128 * 64 / 1.5**2
RADIO = {"power_dbm": 20, "antenna_gain_dbi": 10, "noise_figure_db": 7}
FINE = {"range_padding": 4, "velocity_padding": 4}


def db(ratio):
    return 10 * np.log10(ratio)


def echo_db(out_m, back_m, rcs=1, watts=0.1, gains=100, figure_db=7):
    heard = watts * gains * WAVELENGTH**2 * rcs / ((4 * np.pi) ** 3 * out_m**2 * back_m**2)
    return db(heard / NOISE_W * FRAME_GAIN) - figure_db


def test_echoes_and_the_neighbours_paths_follow_the_radar_equation():
    other = {"position": [60, 0], "velocity": [0, 10], "power_dbm": 26, "antenna_gain_dbi": 7}
    thing = {"position": [0, 80], "velocity": [0, -25], "rcs_dbsm": 10}
    run = quietly(aps_isac.simulate, scene([(0, 0), other], [thing], RADIO, radar=FINE, frames=4))
    own, heard = (each[each["ue"] == "ue0"] for each in (run.detections, run.bistatic))
    np.testing.assert_allclose(own["range_m"], [80] * 4, atol=0.7)
    assert own["snr_db"].mean() == pytest.approx(echo_db(80, 80, 10), abs=0.5)
    assert heard["sender"].tolist() == ["ue1"] * 4
    np.testing.assert_allclose(heard["path_m"], 80 + 100, atol=1.2)
    np.testing.assert_allclose(heard["path_rate_mps"], -25 - 35 * 0.8, atol=0.7)
    expected_db = echo_db(100, 80, 10, watts=0.4, gains=50)
    assert heard["snr_db"].mean() == pytest.approx(expected_db, abs=1)


def test_leakage_is_the_power_less_the_isolation():
    cell = scene([(0, 0)], [], RADIO | {"isolation_db": 90}, radar={}, frames=2)
    with pytest.warns(UserWarning, match="nothing removes the leakage.*'ue0'"):
        (leakage, _) = aps_isac.simulate(cell).detections
    assert leakage["snr_db"] == pytest.approx(db(0.1e-9 / NOISE_W * FRAME_GAIN) - 7, abs=0.5)


def test_an_uplink_has_the_power_doppler_and_angle_of_its_place_and_arrives_on_time():
    ues = [{"position": [300, 400], "velocity": [-6, -8]}, (-100, 100)]
    bs = {"position": [0, 0], "heading": 90, "antennas": 2, "antenna_gain_dbi": 12}
    cell = scene(ues, [], RADIO | {"radar": False}, radar={}, bs=bs)
    run = aps_isac.simulate(cell)
    status, distances = run.csi.status[-1], np.array([500, 100 * 2**0.5])
    heard = 0.1 * 10**2.2 * (WAVELENGTH / (4 * np.pi * distances)) ** 2
    np.testing.assert_allclose(
        db(np.mean(abs(run.csi.cfr[-1]) ** 2, 1)), db(heard / NOISE_W) - 5, atol=0.2
    )
    np.testing.assert_allclose(status["angle_deg"], [-36.87, 45], atol=0.3)
    np.testing.assert_allclose(status["frequency_offset_hz"], [10 / WAVELENGTH, 0], atol=15)
    assert abs(run.csi.cir[-1]).argmax(axis=1).tolist() == [0, 0]
    assert max(ue["nmse_db"] for ue in run.summary["ues"]) < -30


def test_a_neighbour_is_heard_with_both_timing_advances_and_reported_without():
    cell = scene([(100, 0), (400, 0)], [(250, 200, 10, 20)], bs={"position": [0, 0]}, frames=2)
    document = cell.to_dict()
    document["allocation"]["cover"] = False
    ghosts = quietly(aps_isac.simulate, aps_isac.Scenario.from_dict(document))
    # The far UE sends 300 m earlier, which is just the way to the near one. Its window is 6 later.
    own = ghosts.detections[ghosts.detections["ue"] == "ue0"]
    assert own["range_m"][own["snr_db"].argmax()] == pytest.approx(6 * C / 7.68e6 / 2, abs=0.2)
    assert any("ghost" in each for each in ghosts.warnings)
    np.testing.assert_allclose(
        quietly(aps_isac.simulate, cell).bistatic["path_m"], [500] * 4, atol=0.5
    )


def test_an_object_follows_its_waypoints_in_a_time_lapse_and_starts_again():
    thing = {"position": [100, 0], "waypoints": [[1, 130, 0], [3, 100, 0]]}
    cell = scene([(0, 0)], [thing], scene={"frame_interval": 0.5}, frames=8)
    found = aps_isac.simulate(cell).detections
    ranges = [107.5, 122.5, 126.25, 118.75, 111.25, 103.75, 107.5, 122.5]
    np.testing.assert_allclose(found["range_m"], ranges, atol=0.2)
    np.testing.assert_allclose(found["velocity_mps"], [-30, -30, *[15] * 4, -30, -30], atol=0.1)


@pytest.mark.parametrize(("case", "variance"), [(0, 0), (1, 1), (3, 0.5)])
def test_swerling_powers_have_their_mean_and_variance_and_are_reciprocal(case, variance):
    cell = scene([(0, 0), (9, 0)], [{"position": [50, 50], "swerling": case}] * 1000)
    there, back = (cell.ue(a).neighbours[b](3).gains for a, b in (("ue0", "ue1"), ("ue1", "ue0")))
    powers = abs(there[1:]) ** 2
    assert (powers.mean(), powers.var()) == pytest.approx((1, variance), abs=0.15)
    np.testing.assert_allclose(there, back)
    assert np.allclose(powers, abs(cell.ue(0).neighbours["ue1"](4).gains[1:]) ** 2) == (not case)


@pytest.mark.parametrize("by_snr", [{}, {"snr_db": 5}])
def test_a_scene_is_written_as_it_was_read(by_snr):
    thing = {"name": "<b>", "position": ["0.1 km", 5], "waypoints": [[2, 0, 9]], "swerling": 3}
    bs, ue = {"position": [0, 0]} | by_snr, {"heading": 10} | ({} if by_snr else RADIO)
    tables = {
        "fusion": {"interval": "20 ms"},
        "budget": {"speed": 2},
        "scene": {"frame_interval": 1},
    }
    cell = scene(movers=[thing], ue=ue, bs=bs, radar=by_snr, **tables)
    written = json.loads(json.dumps(cell.to_dict()))
    assert written["object"][0]["position"] == [100, 5]
    assert aps_isac.Scenario.from_dict(written).to_dict() == written
    assert aps_isac.Scenario.from_dict(written).ues == cell.ues


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"ue": {"target": [{"range": 5}]}}, r"target: with positions.*\[\[object"),
        ({"ue": {"power_dbm": 3}}, "power_dbm = 3.*radar.snr_db sets the same"),
        ({"ue": RADIO, "radar": {}, "bs": {"position": [0, 0], "snr_db": 9}}, "bs.snr_db sets"),
        ({"ue": {"angle": 3}, "bs": {"position": [0, 0]}}, "angle = 3.*follows from bs.position"),
        ({"radar": {}, "hardware": {"leakage_db": 30}}, "isolation_db"),
        ({"bs": {"heading": 3}}, "needs bs.position"),
        ({"sites": [(0, 0), {}]}, r"ue1.*position: missing"),
        ({"sites": [{}]}, "object: it belongs to a scene"),
        ({"sites": [{"power_dbm": 3}], "movers": []}, "give every UE a position"),
        ({"sites": [(0, 0), (0, 0)]}, "'ue0' is there too"),
        ({"sites": [(0, 0, 0)]}, r"must be \[x, y\]"),
        ({"sites": [(n, 0) for n in range(65)], "ue": {"taps": 1}}, "limit in a scene is 64"),
        ({"movers": [(1, 1, 0, 0)] * 1001}, "number of objects"),
        ({"movers": [{"position": [0, float("nan")]}]}, r"object\[0\].position"),
        ({"movers": [{"position": [0, 1], "swerling": 2}]}, "give 0, 1 or 3"),
        ({"movers": [{"position": [0, 1], "waypoints": [[2, 0, 0], [1, 0, 0]]}]}, "must rise"),
        ({"ue": {"velocity": [1, 0], "waypoints": [[1, 0, 0]]}}, "give it or waypoints"),
        ({"scene": {"frame_interval": 1e-4}}, "a frame lasts"),
    ],
)
def test_an_ambiguous_or_impossible_scene_is_refused(change, complaint):
    with pytest.raises(ValueError, match=complaint):
        scene(**change)


@pytest.fixture
def planned(cell_file, command):
    thing = {"name": "person", "position": [0, 50], "velocity": [0, -21]}
    cell = scene([(0, 0)], [thing], RADIO, radar={}, bs={"position": [0, -2000]}, frames=60)
    cell_file.write_text(toml_text(cell.to_dict()))
    return lambda **settings: command("plan", cell_file, "--json", **settings).json()["budget"][0]


@pytest.mark.usefixtures("without_pictures")
def test_the_planned_range_is_where_a_sweep_loses_the_object(planned, command):
    budget = planned()
    assert budget["snr_at_1_m_db"] == pytest.approx(echo_db(1, 1), abs=0.15)
    assert budget["advance_samples"] == pytest.approx(2000 / C * 7.68e6)
    ranges = ",".join(f"{budget['range_m'] * each:.1f}" for each in (0.9, 1.1))
    varied = f"--vary=object.person.position.y={ranges}"
    assert command("sweep", "cell.toml", varied, "--out=out").status == 0
    near, far = aps_isac.load_results("out").tables["sweep"]["detection_rate"]
    assert near > 0.9 > far
    assert "Link budget of the radars" in command("plan", "cell.toml").out


def test_the_plan_names_what_limits_the_range(planned):
    free, b210 = planned(), {"hardware__preset": "b210"}
    neighbour = {"ue__1__position": [2, 0], "ue__1__taps": 4} | b210
    for limit, settings in {
        "leakage": {"ue__0__isolation_db": 40} | b210,
        "neighbours": neighbour,
        "velocity cell": {"radar__clutter": "mean", "budget__speed": 2},
    }.items():
        budget = planned(**settings)
        assert budget["limit"] == limit and budget["range_m"] < 0.7 * free["range_m"]
    shared = {"ue__1__position": [40, 0], "ue__1__taps": 4, "bs__antennas": 2, "data__streams": 2}
    on_pilots = planned(**shared, data__pilot_every=16)  # a sixteenth of the energy
    assert on_pilots["limit"] == "neighbours"
    assert on_pilots["range_m"] == pytest.approx(free["range_m"] / 2, rel=0.02)
    assert free["limit"] == "noise" and planned(budget__rcs_dbsm=70)["limit"] == "prefix"
    assert planned(budget__rcs_dbsm=12)["range_m"] == pytest.approx(2 * free["range_m"], rel=0.01)
    assert planned(radar__clutter="mean", budget__speed=0.5)["range_m"] == 0
    capacity_bps = np.log2(1 + 10 ** (free["snr_db"] / 10)) * 56 * 128 / (64 * 160 / 7.68e6)
    assert 0.6 < free["rate_bps"] / capacity_bps < 0.95
