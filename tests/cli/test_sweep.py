# SPDX-License-Identifier: GPL-3.0-or-later
"""`aps-isac sweep`"""

import base64
import json
import math
import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from gnuradio import aps_isac
from gnuradio.aps_isac.results.stored_sweep import StoredSweep
from gnuradio.aps_isac.studies.sweeps import folder
from gnuradio.aps_isac.studies.sweeps.grid import Grid

SMALL = "--set=waveform.symbols=16", "--set=frames=2"


@pytest.fixture
def sweep(cell_file, command, without_pictures):
    return lambda *more, out="out": command("sweep", cell_file, *SMALL, "--out", out, *more)


def test_each_row_is_a_simulation_and_the_report_shows_their_means(sweep, cell_file, command):
    varied = "--vary", "bs.snr_db=0:20 dB:20", "--vary", "ue.*.taps=4,8"
    summary = sweep(*varied, "--seeds=3", "--set=ue.bus.name==<b>$x$", "--json").json()
    table = aps_isac.load_results("out").tables["sweep"]
    assert table.dtype.names[:5] == ("bs.snr_db", "ue.*.taps", "seed", "ue", "nmse_db")
    assert table[["bs.snr_db", "ue.*.taps", "seed", "ue"]].tolist() == [
        (snr, taps, seed, ue)
        for snr in (0, 20)
        for taps in (4, 8)
        for seed in (3, 4, 5)
        for ue in ("=<b>$x$", "car")
    ]
    assert ",'=<b>" in Path("out/sweep.csv").read_text()
    assert np.mean(table["nmse_db"] + table["bs.snr_db"]) == pytest.approx(-33.1, abs=1)  # 1 / M N
    settings = ["waveform.symbols=16", "frames=2", "ue.car.taps=8", "ue.bus.taps=8", "seed=5"]
    alone = aps_isac.simulate(aps_isac.Scenario.load(cell_file, overrides=settings)).summary
    assert table["nmse_db"][-1] == pytest.approx(alone["ues"][1]["nmse_db"], abs=1e-4)
    assert table["detection_rate"][-1] == 1 and math.isnan(table["detection_rate"][-2])

    mean, margin = StoredSweep(Path("out"), summary).by_ue("nmse_db")
    runs = table["nmse_db"][-5::2]
    interval = scipy.stats.t.interval(0.95, 2, runs.mean(), scipy.stats.sem(runs))
    assert (mean[-1, 1] - margin[-1, 1], mean[-1, 1] + margin[-1, 1]) == pytest.approx(interval)
    assert command("report", "out", "--force").status == 0
    page = Path("out/report.html").read_text("utf-8")
    picture = base64.b64decode(re.search('base64,([^"]*)', page)[1]).decode()
    assert "<b>" not in page and all(f">{text}<" in picture for text in ("bs.snr_db", "ue.*.taps"))


@pytest.mark.parametrize(
    ("varied", "values"),
    [
        ("bs.snr_db=0:0.3:0.1,inf", [0, 0.1, 0.2, 0.3, "inf"]),
        ("ue.car.taps=6:4:-1", [6, 5, 4]),
        ("waveform.sample_rate=1M,'2 MHz':4M:2M", [1e6, 2e6, 4e6]),
        ("ue.car.target.0.velocity=36 km/h", [10]),
        ("allocation.cover=true,false", [True, False]),
        ("ue.car.target=[{range=1, velocity=2}], []", ["[{range=1, velocity=2}]", "[]"]),
    ],
)
def test_values_are_listed_or_stepped_with_their_units(cell_file, varied, values):
    assert list(Grid(cell_file, [], [varied], 1).axes.values()) == [values]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vary=ue.car.taps=4,99"], "with ue.car.taps=99: ue['car'].taps = 99"),
        (["--vary=bs.snr=1,2"], "did you mean 'snr_db'"),
        (["--vary=bs.snr_db=0:10:30"], "START:STOP:STEP"),
        (["--vary=bs.snr_db=1,1.0"], "given twice"),
        (["--vary=bs.snr_db=1,,2"], "missing"),
        (["--vary=bs.snr_db=0:999", "--vary=frames=1:999"], "the number of points"),
        (["--vary=ue.car.background=missing.cf32"], "cannot read"),
        (["--vary=ue.nobody.taps=1"], "no 'nobody'"),
        (["--seeds=0"], "--seeds"),
    ],
)
def test_a_bad_point_is_refused_before_any_runs(sweep, arguments, cause):
    outcome = sweep(*arguments)
    assert outcome.status == 2 and cause in outcome.err and not Path("out").exists()


def test_a_stopped_sweep_resumes_only_as_the_same_and_is_not_overwritten(sweep, monkeypatch):
    varied, run_trial, ran = ("--vary=bs.snr_db=0,10", "--seeds=2"), folder.run_trial, []

    def stopping(*arguments):
        ran.append(arguments)
        if len(ran) == 2:
            os.kill(os.getpid(), signal.SIGINT)
        return run_trial(*arguments)

    monkeypatch.setattr(folder, "run_trial", stopping)
    assert sweep(*varied).status == 130
    assert not json.loads(Path("out/summary.json").read_text())["complete"]
    assert sweep(*varied, "--set=radar.pfa=1e-6").status == 2
    assert "resuming with 2 of 4" in sweep(*varied).err and len(ran) == 4
    assert "--force" in sweep(*varied).err
    sweep(*varied, out="whole")
    assert Path("out/sweep.csv").read_text() == Path("whole/sweep.csv").read_text()
    assert sorted(each.name for each in Path("out").iterdir()) == [
        "report.html",
        "summary.json",
        "sweep.csv",
    ]


def test_a_seed_can_be_varied_like_any_key(sweep):
    sweep("--vary=seed=7,2")
    assert aps_isac.load_results("out").tables["sweep"]["seed"].tolist() == [7, 7, 2, 2]
