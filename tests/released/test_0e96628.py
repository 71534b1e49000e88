# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user saved and wrote with release 0e96628, which wrote format 1, still opens and runs.

The folder `0e96628` was made with that commit. Never change it or make it again.
"""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio.aps_isac import Scenario, load_results

from released.interface import facts
from support.reference import error_db

SAVED = Path(__file__).with_name("0e96628")


@pytest.fixture(autouse=True)
def copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAVED, tmp_path / "copy"))
    monkeypatch.setenv("XDG_DATA_HOME", str(Path("xdg_data").resolve()))


def read_json(path):
    return json.loads(Path(path).read_text())


def assert_holds(new, old):
    """Keys may have been added."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old


def assert_same_detections(folder, saved):
    new, old = (np.genfromtxt(f"{each}/detections.csv", delimiter=",") for each in (folder, saved))
    np.testing.assert_allclose(new[:, : old.shape[1]], old, atol=0.02)


def test_every_name_argument_flag_block_id_and_key_is_still_there():
    assert sorted(set(Path("interface.txt").read_text().splitlines()) - set(facts())) == []


def test_the_scenario_opens_whole_from_its_file_and_from_the_summary():
    saved = read_json("results/summary.json")["scenario"]
    assert_holds(Scenario.load("cell.toml").to_dict(), saved)
    assert_holds(Scenario.from_dict(saved).to_dict(), saved)


def test_the_scenario_simulates_as_it_did(command):
    assert command("simulate", "cell.toml", "--out", "again").status == 0
    assert_same_detections("again", "results")
    with h5py.File("again/csi.h5") as new, h5py.File("results/csi.h5") as old:
        assert error_db(new["cfr"][()], old["cfr"][()]) < -70


def test_the_transmitter_sends_the_same_samples(command, impl):
    arguments = "--ue=car", "--out=again.sigmf-meta", f"--impl={impl}"
    assert command("generate", "cell.toml", *arguments, frames=1).status == 0
    new, old = (np.fromfile(f"{each}.sigmf-data", np.complex64) for each in ("again", "generated"))
    assert error_db(new, old) < -120


def test_the_recordings_with_their_gap_give_what_they_gave(command, impl):
    process = "process", "cell.toml", f"--impl={impl}", "--json"
    summary = command(*process, "recording/bs", "--out=bs").json()
    assert (summary["frames"], summary["frames_dropped"]) == (9, 1)
    with h5py.File("bs/csi.h5") as file:
        assert error_db(file["cfr"][()], np.load("recording/cfr.npy")) < -70
    assert command(*process, "recording/car", "--ue=car", "--out=car").status == 0
    assert_same_detections("car", "recording")


def test_the_calibration_is_found_and_used(command):
    summary = command("radio", "cell.toml", "--node=car", "--out=out", "--json").json()
    assert summary["radios"][0]["delay"] == pytest.approx(46.3, abs=0.001)
    assert summary["targets"][0]["range_rmse_m"] < 5


def test_the_results_open_and_are_drawn_again(command):
    outcome = command("report", "results", "--force", "--json")
    assert_holds(outcome.json(), read_json(SAVED / "results/summary.json"))
    assert "warning" not in outcome.err
    new, old = ((each / "results/report.html").read_text() for each in (Path(), SAVED))
    assert re.findall("<h2>(.*?)</h2>", old) == [
        each for each in re.findall("<h2>(.*?)</h2>", new) if f"<h2>{each}" in old
    ]
    assert new.count("<img") > 6
    assert "2502.7" in new


def test_the_study_opens_and_takes_another_beside_it(command):
    assert command("report", "study").status == 0
    assert command("study", "ambiguity", "--out=study").status == 0
    saved = read_json(SAVED / "study/summary.json")["studies"]
    assert_holds(read_json("study/summary.json")["studies"], saved)


def test_the_program_prints_what_it_printed():
    printed = subprocess.check_output([sys.executable, "program.py", "cell.toml"], timeout=60)
    for key, values in read_json("program.json").items():
        assert json.loads(printed)[key] == pytest.approx(values, abs=0.05), key


def test_the_flowgraph_compiles_and_runs(platform):
    _, program = platform.load_and_generate_flow_graph("flowgraph.grc", ".")
    printed = subprocess.check_output([sys.executable, program, "--frames=2"], timeout=60)
    assert printed.count(b"range_m") == 2
    assert Path("headless_cfr.cfile").stat().st_size == 2 * 3 * 128 * 8


def test_its_folders_load_as_arrays():
    run, study = (load_results(name) for name in ("results", "study"))
    with h5py.File("results/csi.h5") as file:
        np.testing.assert_array_equal(run.csi.cfr, file["cfr"])
        np.testing.assert_allclose(run.csi.cir, file["cir"], atol=1e-6)
    assert len(run.detections) == run.summary["detections"] > 0
    assert np.isnan(run.csi.nmse_db).all() and len(study.tables["cost"]) > 0
