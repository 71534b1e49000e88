# SPDX-License-Identifier: GPL-3.0-or-later
"""Nodes in processes of their own, on one virtual air and the real control link."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio.aps_isac.flowgraphs import on_radios

from support.flow import WITHOUT_REPORT, eventually, grows

pytestmark = pytest.mark.usefixtures("without_pictures")


@pytest.fixture
def start(bench):
    running, air = [], f"--device=type=virtual,model=b210,air=Zoë's {time.time_ns()}/lab"

    def begin(node, *settings, out=None, reports=False):
        program = [sys.executable, "-m", "gnuradio.aps_isac"] if reports else WITHOUT_REPORT
        program = [*program, "radio", bench, air, f"--node={node}"]
        sets = [f"--set={each}" for each in ("frames=1e6", "waveform.carrier=1e9", *settings)]
        running.append(subprocess.Popen([*program, f"--out={out or node}", *sets]))
        return running[-1]

    yield begin
    for process in running:
        process.terminate()
        process.send_signal(signal.SIGCONT)
    for process in running:
        process.wait()


def summary(folder):
    path = Path(folder, "summary.json")
    return json.loads(path.read_text()) if path.exists() else {}


def frames_heard(ue):
    status = summary("bs").get("status")
    return status[ue]["frames_with_window"] - status[ue]["frames_silent"] if status else 0


def test_a_base_station_hears_a_free_running_ue_and_leaves_out_its_faults(start):
    own = "ue.car.clock_ppm=2", "ue.car.channel=epa", "ue.car.doppler=0"
    station = start("bs", *own, reports=True)
    car = start("car", *own, "frames=220", "virtual.underflows=[[170, 3000]]", reports=True)
    assert car.wait(60) == 0
    station.terminate()
    assert station.wait(60) == 130
    result = summary("bs")
    assert result["ues"][0]["nmse_db"] < -30 and frames_heard(0) > 60
    assert 1 <= result["frames_dropped"] == result["radios"][0]["spoilt_frames"] < 15
    assert summary("car")["targets"][0]["frames_found"] > 60
    with h5py.File("bs/csi.h5") as file:
        is_heard = (file["status/settled"][:, 0] > 0) & (file["status/silent"][:, 0] == 0)
        strength = np.linalg.norm(file["cfr"][:, 0][is_heard], axis=1)
    np.testing.assert_allclose(
        strength, np.median(strength), rtol=0.05
    )  # none is a part of a frame


def test_the_others_go_on_without_a_process_that_is_suspended_or_killed(start):
    start("bs"), start("bus")
    car = start("car")
    eventually(lambda: frames_heard(0) and frames_heard(1))
    car.send_signal(signal.SIGSTOP)
    eventually(lambda: "'car' stopped answering" in str(summary("bs")["warnings"]))
    grows(lambda: frames_heard(1), 30)
    car.send_signal(signal.SIGCONT)
    grows(lambda: frames_heard(0), 30)
    car.kill()
    start("car", out="again")
    eventually(lambda: summary("again").get("detections"))
    grows(lambda: frames_heard(0), 30)
    assert all(ue["nmse_db"] < -20 for ue in summary("bs")["ues"])


def test_a_base_station_says_why_it_hears_nobody(bench, command, start, monkeypatch):
    monkeypatch.setattr(on_radios, "_COMPANY_S", 0)
    arguments = "radio", bench, "--node=bs", "--out=out", "--force"
    assert "give each --device type=virtual,air=NAME" in command(*arguments).err
    air = f"--device=type=virtual,air=empty{time.time_ns()}"
    assert "no UE was on the air 'empty" in command(*arguments, air).err
    start("bs"), start("car", "waveform.carrier=2e9")
    eventually(lambda: "tuned +1e+09 Hz away" in str(summary("bs").get("warnings")))
