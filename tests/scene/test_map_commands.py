# SPDX-License-Identifier: GPL-3.0-or-later
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac.radio import protocol
from gnuradio.aps_isac.radio.radar_link import Reporter
from gnuradio.aps_isac.scenario.toml_text import toml_text
from matplotlib import pyplot

from support.scenes import MOVERS, SQUARE, errors_m, quietly, scene

NAMES = "=a,b", "<i>$x$", "ue2", "ue3"
SLOW = {
    "subcarriers": 128,
    "active": 100,
    "cp": 32,
    "symbols": 32,
    "sample_rate": 5e5,
    "carrier": 5.8e9,
}
WIDE = [(-1500, -900), (1400, -1000), (100, 1600)]
FAR = [(-500, 200, 9, 4), (600, -300, -7, 11)]


def test_a_simulation_writes_its_map_and_fuse_makes_the_same_again(cell_file, command):
    sites = [{"name": name, "position": list(at)} for name, at in zip(NAMES, SQUARE, strict=True)]
    cell_file.write_text(toml_text(scene(sites).to_dict()))
    summary = command("simulate", cell_file, "--out=run", "--json").json()
    made = summary["map"]
    assert made["rmse_m"] < 0.3 and made["missed"] == made["false"] == 0 == len(summary["warnings"])
    assert (
        Path("run/bistatic.csv")
        .read_text()
        .startswith('frame,time_s,ue,sender,path_m,path_rate_mps,snr_db\n0,0.000000000,"\'=a,b",')
    )
    assert Path("run/tracks.csv").read_text().startswith("frame,time_s,track,x_m,y_m,vx_mps,vy_mps")
    run = aps_isac.load_results("run")
    assert errors_m(run.tracks, MOVERS, 13).max() < 0.3 and set(run.bistatic["sender"]) == set(
        NAMES
    )
    assert "The map" in Path("run/report.html").read_text()

    assert command("fuse", cell_file, "run", "--out=map", "--json").json()["map"]["tracks"] == 5
    fused = aps_isac.load_results("map")
    np.testing.assert_allclose(fused.tracks["x_m"], run.tracks["x_m"], atol=0.01)
    assert NAMES[1] in [text.get_text() for text in fused.plot().axes[0].texts]
    pyplot.close("all")
    assert command("report", "map").status == 0  # which would refuse a page that differs
    for arguments, complaint in [
        (["run", "--out=map"], "exists"),
        (["run", "--out=run", "--force"], "holds a run"),
        (["map", "--out=new"], "no detections"),
        (["run", "run", "--out=new"], "both hold"),
        (["run", "--out=new", "--set=waveform.carrier=5e9"], "its waveform.carrier is"),
    ]:
        outcome = command("fuse", cell_file, *arguments)
        assert outcome.status == 2 and complaint in outcome.err and not Path("new").exists()
    Path("map/tracks.csv").write_text("track,x_m\n")
    assert command("report", "map", "--force").status == 2


@pytest.mark.usefixtures("without_pictures")
def test_radios_with_free_clocks_report_over_the_link_and_their_recordings_fuse(bench, command):
    sites = [
        {"position": list(at), "clock_ppm": ppm}
        for at, ppm in zip(WIDE, (0.3, -0.4, 0.1), strict=True)
    ]
    radio, radar = {"device": "type=virtual", "delay": 0}, {"snr_db": 20, "clutter": "mean"}
    tables = {"waveform": SLOW, "radio": radio, "radar": radar, "fusion": {"interval": 0}}
    tables |= {"allocation": {"cover": True, "guard": 4}, "bs": {"position": [0, 0], "snr_db": 25}}
    Path(bench).write_text(toml_text(scene(sites, FAR, frames=70, **tables).to_dict()))
    assert command("calibrate", bench, "--node=ue1").status == 0
    summary = command("radio", bench, "--node=all", "--record", "--out=out", "--json").json()
    made = summary["map"]
    assert len(made["radars"]) == 3 and len(made["last"]) == 2, summary["warnings"]
    assert not any("position" in each for each in summary["warnings"])
    assert errors_m(aps_isac.load_results("out").tracks, FAR, made["last_frame"]).max() < 3

    # As three separate programs would have left them, of which none knew a position.
    unplaced = scene([{}] * 3, [], **tables | {"bs": {}, "fusion": {}})
    Path("unplaced.toml").write_text(toml_text(unplaced.to_dict()))
    for ue in ("ue0", "ue1", "ue2"):
        assert (
            command(
                "process", "unplaced.toml", f"out/{ue}.sigmf-meta", "--ue", ue, "--out", ue
            ).status
            == 0
        )
    fused = quietly(aps_isac.fuse, bench, "ue0", "ue1", "ue2")
    assert errors_m(fused.tracks, FAR, fused.summary["map"]["last_frame"]).max() < 3


def test_a_crowded_frame_goes_in_several_messages_that_each_fit():
    reporter, rows = Reporter(), np.random.default_rng(0).uniform(-9e5, -1e5, (200, 7))
    rows[:, 2], rows[::2, 6] = 63, np.nan
    reporter.add(5, rows)
    sent = list(reporter.due(lambda: ("0" * 16, "x" * 64, "0" * 16, 2**60)))
    reports = [protocol.decode(each, protocol.Hello, protocol.Report) for each in sent]
    assert [each.is_last for each in reports] == [False, False, False, True]
    np.testing.assert_allclose(
        np.vstack([np.array(e.rows, float) for e in reports]), rows[:, 2:], atol=1e-3
    )
    for bad in ([[1, 2, 3]], [[0.5, 1, 1, 1, None]], [[1, "x", 1, 1, 1]], 7):
        with pytest.raises(ValueError, match=r"rows|malformed"):
            protocol.decode(
                json.dumps(json.loads(sent[0]) | {"rows": bad}).encode(), protocol.Report
            )


@pytest.mark.usefixtures("without_pictures")
def test_the_street_has_its_data_and_its_map(cell_file, command):
    summary = command("demo", "street", "--out=out", "--json", frames=11).json()
    assert summary["map"]["missed"] == summary["map"]["false"] == 0
    assert all(ue["goodput_bps"] > 5e6 for ue in summary["ues"])
    assert summary["false_detections"] < 0.15 * summary["detections"]
    assert command("init", "street.toml", "--like=street").status == 0
    assert len(command("plan", "street.toml", "--json").json()["budget"]) == 4
