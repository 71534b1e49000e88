# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands with --live, worked as a user would."""

import json
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio.aps_isac.flowgraphs import pacing, session
from gnuradio.aps_isac.sim.targets import Shuttle
from gnuradio.aps_isac.view.live.window import LiveWindow
from PyQt5 import QtCore

from displays.screen import rows, run_until_it_says, says
from support.flow import PATIENCE_SECONDS

PAGE = (Path(__file__).parents[2] / "docs/displays.md").read_text("utf-8")


@pytest.fixture
def live(screen, command):
    """Runs a command. `user(window)` yields what to wait for, and after it the window is closed."""

    def call(user, *arguments, **settings):
        steps, awaited, faults = None, None, []
        deadline = time.monotonic() + PATIENCE_SECONDS

        def act():
            nonlocal steps, awaited
            shown = [
                w for w in screen.topLevelWidgets() if isinstance(w, LiveWindow) and w.isVisible()
            ]
            for window in shown:
                try:
                    steps = steps or user(window)
                    assert time.monotonic() < deadline, f"stuck at line {steps.gi_frame.f_lineno}"
                    if not awaited or awaited():
                        awaited = next(steps)
                except (Exception, pytest.fail.Exception) as ending:
                    panels = (window.radar, window.delay_axis, window.channel, window.table)
                    faults.extend([*filter(None, (each.failure for each in panels)), ending])
                    window.close()

        timer = QtCore.QTimer(timeout=act)
        timer.start(20)
        try:
            outcome = command(*arguments, **settings)
        finally:
            timer.stop()
        assert faults, outcome.err
        if not isinstance(faults[0], StopIteration):
            raise faults[0]
        return outcome

    return call


def cfr(folder):
    with h5py.File(f"{folder}/csi.h5") as results:
        return results["cfr"][()]


@pytest.mark.usefixtures("without_pictures")
def test_with_data_the_window_shows_a_constellation_and_the_goodput(live, cell_file):
    def user(window):
        yield lambda: says(window, "2.63 Mbit/s, of 7.94 Mbit/s in the cell")
        window.data.choose(1)
        window.data.refresh()
        levels = abs(window.data.points.getData()[0]) * np.sqrt(10)
        assert np.median(np.minimum(abs(levels - 1), abs(levels - 3))) < 0.15 < np.std(levels)

    settings = {"data__pilot_every": 8, "ue__car__modulation": "16qam", "bs__snr_db": 35}
    assert live(user, "simulate", cell_file, "--out=out", "--live", **settings).status == 0


@pytest.mark.usefixtures("without_pictures")
def test_the_controls_change_what_runs_but_not_what_was_saved(live, command, cell_file):
    def user(window):
        controls = window.controls

        def snr_db():
            return float(rows(window.table)[0][2])

        yield lambda: says(window, "What runs now is not saved") and says(window, "2 detections")
        earlier = window.table.feed
        controls.fading.setCurrentText("Channels: still")
        yield lambda: window.table.feed is not earlier
        yield lambda: window.table.feed.latest.frame > 10
        window.table.refresh()
        before = snr_db()
        controls.bs_snr.setValue(controls.bs_snr.value() - 12)
        yield lambda: abs(snr_db() - (before - 12)) < 0.5

        controls.ues.setValue(6)  # copies of the two, of 14 and 6 taps
        yield lambda: says(window, "6 of 6 UEs · windows fill 60 of 128")
        controls.add.click()
        yield lambda: says(window, "3 detections")
        controls.targets.item(0, 1).setText("fast")
        assert says(controls, "velocity = 'fast'") and controls.targets.item(0, 1).text() == "-40"
        controls.targets.item(0, 1).setText("-110")
        yield lambda: any(
            abs(d.velocity_mps + 110) < 1 for d in window.radar.feed.latest.detections
        )
        controls.remove.click()
        yield lambda: says(window, "2 detections")
        controls.radar_snr.setValue(-40)
        yield lambda: says(window, "0 detections")
        for index, scheme in enumerate(["fixed phase shift", "comb", "block"], 1):
            controls.scheme.setCurrentIndex(index)
            yield lambda scheme=scheme: says(window, f"{scheme} · 4 of 6 UEs")  # N / cp

    summary = live(user, "simulate", cell_file, "--out", "live", "--live", "--json").json()
    assert summary == command("simulate", cell_file, "--out", "plain", "--json").json()
    np.testing.assert_array_equal(cfr("live"), cfr("plain"))


@pytest.mark.parametrize("act", ["close", "change"])
def test_results_that_are_cut_short_are_kept_and_marked(live, cell_file, act):
    def user(window):
        yield lambda: says(window, "2 detections")
        if act == "change":
            window.controls.bs_snr.setValue(0)
            yield lambda: says(window, "What runs now is not saved")

    outcome = live(user, "simulate", cell_file, "--out", "cut", "--live", frames=10**6)
    summary = json.loads(Path("cut/summary.json").read_text("utf-8"))
    assert (outcome.status, summary["complete"]) == (130, False)
    assert 0 < summary["frames"] == len(cfr("cut")) and Path("cut/report.html").exists()
    assert ("a control of --live was changed" in outcome.err) == (act == "change")


@pytest.mark.usefixtures("without_pictures")
def test_a_recording_is_shown_while_it_plays(live, command, cell_file, monkeypatch):
    def user(window):
        yield lambda: says(window, "frame 0, 0 dropped") and says(window, "1 of 4 frames")

    # Its first beat lasts until the window is closed.
    monkeypatch.setattr(pacing.Metronome, "wait", lambda self: self._stop.wait(PATIENCE_SECONDS))
    command("generate", cell_file, "--ue", "car", "--out", "car.sigmf-meta")
    live(user, "process", cell_file, "car.sigmf-meta", "--out", "out", "--live")


@pytest.mark.parametrize(
    ("frames", "frame_s", "seconds"), [(50, 1e-3, 2), (2000, 1e-3, 10), (30_000, 1e-3, 30)]
)
def test_only_a_short_recording_is_slowed_down(frames, frame_s, seconds):
    assert frames * session.replay_period_s(frames, frame_s) == pytest.approx(seconds)


def test_a_folder_that_is_taken_is_refused_before_a_window_opens(screen, command, cell_file):
    Path("taken").mkdir()
    Path("taken/summary.json").write_text("{}")
    outcome = command("simulate", cell_file, "--out", "taken", "--live")
    assert outcome.status == 2 and "--force" in outcome.err


@pytest.mark.usefixtures("without_pictures")
def test_the_manuals_commands_show_their_results(live, command, tmp_path, monkeypatch):
    def user(window):
        yield lambda: says(window, "Saved") and says(window, " detection")
        seen.append((window.delay_axis.isVisible(), window.controls is not None))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    seen = []
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
        arguments = shlex.split(line, comments=True)[1:]
        if "--live" in arguments:
            assert live(user, *arguments, frames=2).status == 0, line
        else:
            assert command(*arguments).status == 0, line
    # The demo, a UE on a radio, and that UE's recording.
    assert seen == [(True, True), (False, False), (False, False)]


def test_the_manuals_program_runs_and_ends_with_its_window(screen, tmp_path):
    (snippet,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    (tmp_path / "radar.py").write_text(snippet)
    run_until_it_says(tmp_path / "radar.py", "1 detection")


def test_without_a_screen_each_command_says_so_and_writes_nothing(cell_file):
    program = """
import os
from gnuradio.aps_isac.cli import main
for line in (
    "simulate cell.toml --out out",
    "process cell.toml missing.cfile --out out",
    "radio cell.toml --node car --device type=virtual --out out",
):
    print(main([*line.split(), "--live"]))
os.environ["DISPLAY"] = "nonsense"
print(main(["demo", "--live"]))
"""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "XDG_SESSION_TYPE")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    ended = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert ended.stdout.split() == ["2"] * 4
    said = re.findall(r"--live: there is no screen \((DISPLAY is not set|Qt says)", ended.stderr)
    assert said == ["DISPLAY is not set"] * 3 + ["Qt says"]
    assert list(Path().iterdir()) == [cell_file]


@pytest.mark.parametrize(
    ("time_s", "state"), [(1, (100, 10)), (3, (40, 10)), (5, (20, -10)), (15, (280, 10))]
)
def test_a_live_target_turns_round_at_the_ue_and_at_the_far_end(time_s, state):
    assert Shuttle(100, 10, far_m=300, start_s=1, lapse=3).state(time_s) == pytest.approx(state)
