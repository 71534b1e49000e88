# SPDX-License-Identifier: GPL-3.0-or-later
"""`aps-isac report`, and the page and the last frame that every run leaves."""

import base64
import html
import json
import re
import shutil
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import h5py
import matplotlib
import numpy as np
import pytest
from gnuradio.aps_isac import Scenario
from gnuradio.aps_isac.cli import main
from gnuradio.aps_isac.results.stored_run import StoredRun
from gnuradio.aps_isac.results.stored_summary import read_summary
from gnuradio.aps_isac.view import headline

from support.flow import WITHOUT_REPORT

NAMES = ["_a $x$ é 車/", "=1+1<script>", "W" * 60 + "-042"]
FRAME_S = 16 * 80 / 7.68e6
CELL = f"""
frames = 5
waveform = {{ subcarriers = 64, cp = 16, symbols = 16, sample_rate = 7.68e6, carrier = 240e9 }}
bs = {{ snr_db = 40, estimator = "window", sensing_frames = 4 }}
radar = {{ snr_db = 20 }}

[[ue]]
name = '{NAMES[0]}'
channel = "taps.npy"

[[ue]]
name = '{NAMES[1]}'
taps = 12
target = [{{ range = 195, velocity = 7.5 }}]

[[ue]]
name = '{NAMES[2]}'
taps = 9
"""
TAPS = np.array([0.6, 0, 0.8j])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    (home / "cell.toml").write_text(CELL, encoding="utf-8")
    np.save(home / "taps.npy", TAPS)
    assert main(["simulate", str(home / "cell.toml"), "--out", str(home / "out")]) == 0
    return home / "out"


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy", ignore=shutil.ignore_patterns("*.html"))


def page(folder):
    return (folder / "report.html").read_text("utf-8")


def facts(folder):
    return dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", html.unescape(page(folder))))


def edit_summary(folder, change):
    summary = json.loads((folder / "summary.json").read_text())
    change(summary)
    (folder / "summary.json").write_text(json.dumps(summary))


def test_the_outcome_comes_first_and_the_sections_follow(finished):
    assert re.findall("<h2>(.*?)</h2>", page(finished)) == [
        "Windows on the delay axis",
        "Estimated against true channels",
        "Radar",
        "Tracks over time",
        "Motion over time",
        "Signal quality",
        "What made it",
    ]
    assert page(finished).index("</dl>") < page(finished).index("<h2>")
    outcome = facts(finished)
    assert outcome["Run"] == f"5 frames, none dropped, in {5 * FRAME_S * 1e6:.1f} µs of signal."
    assert outcome["Radar"] == "5 detections, none of them false."
    assert outcome["Targets"].startswith("1 of 1 found, in every frame")


def test_names_stay_text_in_the_page_and_its_pictures(finished):
    text = page(finished)
    assert "<script" not in text
    assert all(f"<td>{html.escape(name)}</td>" in text for name in NAMES)
    sources = re.findall(r'(?:src|href)="([^"]*)', text)
    assert all(source.startswith("data:image/svg+xml;base64,") for source in sources)
    pictures = [ElementTree.fromstring(base64.b64decode(s.partition(",")[2])) for s in sources]
    words = [{each.text for each in picture.findall(".//{*}text")} for picture in pictures]
    labels = {*NAMES[:2], "W" * 9 + "…WW-042"}
    assert [labels <= each for each in words].count(True) == 2  # the windows, and the motion


def test_the_listed_scenario_can_be_run_again(finished, tmp_path):
    listed = html.unescape(re.search("<pre>(.*?)</pre>", page(finished), re.DOTALL)[1])
    (tmp_path / "again.toml").write_text(listed, encoding="utf-8")
    original = Scenario.load(finished.parent / "cell.toml")
    assert Scenario.load(tmp_path / "again.toml").to_dict() == original.to_dict()


def test_the_last_frame_holds_the_truth_and_the_map(finished):
    with h5py.File(finished / "last_frame.h5") as last, h5py.File(finished / "csi.h5") as csi:
        assert last["frame"][()] == 4
        for name in ("cfr", "cir", "status/shift", "status/snr_db"):
            np.testing.assert_allclose(last[name], csi[name][4], atol=1e-6)
        response = np.exp(-2j * np.pi * np.outer(np.arange(-32, 32), range(3)) / 64) @ TAPS
        np.testing.assert_allclose(last["true_cfr"][0], response, atol=1e-4)
        assert list(last["radar"]) == ["1"]
        radar = {name: data[:] for name, data in last["radar/1"].items()}
    truth = [[195 - 7.5 * 4 * FRAME_S, 7.5]]
    np.testing.assert_allclose(radar["true_targets"], truth)
    np.testing.assert_allclose(radar["detections"][:, :2], truth, atol=0.5)
    row, column = np.unravel_index(radar["map"].argmax(), radar["map"].shape)
    assert [radar["range_m"][column], radar["velocity_mps"][row]] == pytest.approx(truth[0], 0.01)


def test_the_folder_alone_gives_the_same_page(finished, copy, command):
    taps = finished.parent / "taps.npy"
    hidden = taps.rename(taps.with_name("gone"))
    try:
        with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
            outcome = command("report", copy)
    finally:
        hidden.rename(taps)
    assert outcome == (0, f"Report: {copy / 'report.html'}\n", "")
    assert page(copy) == page(finished)


def test_a_studys_page_is_rebuilt_and_another_is_kept_unless_forced(
    tmp_path, command, small_pictures
):
    summary = command("study", "cost", "--out", tmp_path, "--json").json()
    original, path = page(tmp_path), tmp_path / "report.html"
    assert command("report", tmp_path, "--json").json() == summary
    path.write_text("my notes")
    refused = command("report", tmp_path)
    assert (refused.status, page(tmp_path)) == (2, "my notes")
    assert "--force" in refused.err
    assert command("report", tmp_path, "--force").status == 0
    assert page(tmp_path) == original


def test_a_killed_run_gets_a_page_that_says_so(finished, tmp_path, command):
    arguments = ["simulate", finished.parent / "cell.toml", "--out", tmp_path]
    process = subprocess.Popen([*WITHOUT_REPORT, *arguments, "--set", "frames=1000000"])
    table, deadline = tmp_path / "detections.csv", time.monotonic() + 60
    try:
        while not (table.exists() and table.stat().st_size > 2000):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.02)
    finally:
        process.kill()
        process.wait()
    rows = table.read_bytes().splitlines(keepends=True)
    table.write_bytes(b"".join(rows[:-1]) + rows[-1][:20])
    outcome = command("report", tmp_path)
    assert outcome.status == 0
    assert "incomplete" in outcome.err
    assert "This run is incomplete" in page(tmp_path)
    assert facts(tmp_path)["Radar"].startswith(f"{len(rows) - 2:,} detections")
    assert "<h2>Tracks over time</h2>" in page(tmp_path)


def cut_off(folder, frames):
    """As if the summary was last written after so many frames."""
    (folder / "last_frame.h5").unlink()
    edit_summary(folder, lambda s: s.update(complete=False, frames=frames, detections=frames))
    if not frames:
        edit_summary(folder, lambda summary: summary.pop("status"))


@pytest.mark.parametrize(("frames", "covered"), [(0, "only the plan"), (2, "only 2 frames")])
def test_a_lagging_summary_does_not_hide_later_frames(copy, frames, covered):
    cut_off(copy, frames)
    with h5py.File(copy / "csi.h5", "r+") as csi:
        csi["cir"].resize(4, axis=0)
        expected = csi["cfr"][3, 0]
    run = StoredRun(copy, read_summary(copy))
    assert covered in headline.incompleteness(run)
    outcome = dict(headline.outcome(run, 0))
    assert "reach frame 4" in outcome["Run"]
    assert outcome["Radar"] == "5 detections."
    assert run.channels.frame == 3
    (first,) = [each for each in run.channels.responses if each.position == 0]
    np.testing.assert_array_equal(first.estimated, expected)


def test_a_run_cut_off_before_its_files_were_whole_still_shows_its_plan(copy, command):
    cut_off(copy, 0)
    (copy / "detections.csv").unlink()
    (copy / "csi.h5").write_bytes((copy / "csi.h5").read_bytes()[:700])
    outcome = command("report", copy)
    assert outcome.status == 0
    for note in ("csi.h5 is damaged", "detections.csv is missing"):
        assert note in outcome.err
        assert note in page(copy)
    assert "The windows as planned" in page(copy)


def write(name, content):
    return lambda folder: (folder / name).write_text(content)


def edited(change):
    return lambda folder: edit_summary(folder, change)


def rename_a_ue(folder):
    with h5py.File(folder / "last_frame.h5", "r+") as last:
        last["ue"][0] = "other"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (shutil.rmtree, "no such folder"),
        (lambda folder: (folder / "summary.json").unlink(), "holds no summary.json"),
        (write("summary.json", '{"format": 1,'), "not valid JSON"),
        (write("summary.json", "[]"), "not the summary of a run"),
        (edited(lambda s: s.update(format=2)), "upgrade"),
        (edited(lambda s: s.update(command="study")), "studies: missing"),
        (edited(lambda s: s.update(frames="many")), "frames = 'many'"),
        (edited(lambda s: s["ues"][1].pop("taps")), "ues[1].taps: missing"),
        (edited(lambda s: s["ues"][1].update(nmse_db=float("nan"))), "ues[1].nmse_db = nan"),
        (edited(lambda s: s["status"].pop()), "status"),
        (edited(lambda s: s["scenario"]["waveform"].pop("cp")), "scenario.waveform"),
        (lambda folder: (folder / "csi.h5").unlink(), "csi.h5 is missing"),
        (write("last_frame.h5", "text"), "last_frame.h5 is damaged"),
        (rename_a_ue, "from another run"),
        (edited(lambda s: s["scenario"]["waveform"].update(symbols=32)), "from another run"),
        (write("detections.csv", "frame;time_s;ue\n"), "detections.csv is damaged"),
    ],
)
def test_anything_else_is_refused_by_name(copy, command, spoil, message):
    spoil(copy)
    outcome = command("report", copy)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert str(copy) in outcome.err
    assert message in outcome.err
    assert not Path(copy, "report.html").exists()


def test_the_page_explains_its_figures(finished):
    text = html.unescape(page(finished))
    assert facts(finished)["Cell"].endswith("it has room for 4.")  # 64 / 16
    assert "12 taps add 10.8 dB" in text
    gain_db = float(re.search(r"adds (\S+) dB, after", text)[1])
    assert gain_db == pytest.approx(
        10 * np.log10(16 * 64 / 1.5**2), abs=0.4
    )  # Hann loses 1.5 twice
    assert "2 of 3 UEs here" in text and "No channel moved" in text and "highest" not in text
    assert "The error in each frame" in text and "Over time, the impulse response" in text


def test_only_what_moves_gets_a_doppler_picture_and_the_leakage_is_named(cell_file, command):
    settings = {"frames": 16, "hardware__leakage_db": 10, "waveform__symbols": 16}
    mover = {"ue__bus__scatterer": "[{delay=3, doppler=750, gain_db=-25}]", "ue__*__doppler": 0}
    outcome = command("simulate", cell_file, "--out", "out", **settings | mover)
    assert "48 detections, 0 of them false (16 at 0 m" in outcome.out
    text = page(Path("out"))
    assert "The paths of bus" in text and "The paths of car" not in text
    assert "leakage, at 0 m, counts for 16" in text and "(leakage)" in text
