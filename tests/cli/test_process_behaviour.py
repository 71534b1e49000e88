# SPDX-License-Identifier: GPL-3.0-or-later
"""The command as a process of its own: signals, terminals and standard output."""

import json
import os
import pty
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import pytest

from support.flow import WITHOUT_REPORT

APS_ISAC = [sys.executable, "-m", "gnuradio.aps_isac"]


def interrupt_once_grown(arguments, growing, number, program=APS_ISAC, **options):
    process = subprocess.Popen([*program, *arguments], stdout=subprocess.PIPE, **options)
    try:
        deadline = time.monotonic() + 60
        while not (growing.exists() and growing.stat().st_size > 500):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        process.send_signal(number)
        out, _ = process.communicate(timeout=60)
    finally:
        process.kill()
    assert process.returncode == 130
    return json.loads(out)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_shows_progress_and_keeps_what_was_done(cell_file, number):
    if number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("the tests run under nohup, which the command obeys")
    screen, terminal = pty.openpty()
    arguments = ["simulate", cell_file, "--out", "out", "--json", "--set", "frames=1000000"]
    environment = os.environ | {"TERM": "xterm"}
    program = APS_ISAC if number == signal.SIGINT else WITHOUT_REPORT  # all three stop it alike
    summary = interrupt_once_grown(
        arguments, Path("out/detections.csv"), number, program, stderr=terminal, env=environment
    )
    shown = os.read(screen, 2**16).decode(errors="replace")
    os.close(screen)
    os.close(terminal)
    assert "/1000000" in shown
    assert "Traceback" not in shown
    assert summary == json.loads(Path("out/summary.json").read_text())
    assert not summary["complete"]
    with h5py.File("out/csi.h5") as csi:
        assert csi["frame"][:].tolist() == list(range(summary["frames"]))
    last_row = Path("out/detections.csv").read_text().splitlines()[-1]
    assert last_row.startswith(f"{summary['frames'] - 1},")
    report = Path("out/report.html").read_text()
    assert program is WITHOUT_REPORT or "Stopped before the end" in report


def test_an_interrupted_recording_ends_on_a_whole_frame(cell_file):
    arguments = [
        "generate",
        cell_file,
        "--ue",
        "car",
        "--out",
        "x",
        "--json",
        "--set",
        "frames=1e5",
    ]
    summary = interrupt_once_grown(arguments, Path("x.sigmf-data"), signal.SIGINT)
    assert Path("x.sigmf-data").stat().st_size == summary["frames"] * 10240 * 8


def test_a_write_that_fails_is_an_error_and_not_a_hang(cell_file):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))

    arguments = [
        "simulate",
        cell_file,
        "--out",
        "out",
        "--set=frames=1e6",
        "--set=waveform.symbols=1",
    ]
    ended = subprocess.run(
        [*APS_ISAC, *arguments], capture_output=True, text=True, timeout=60, preexec_fn=limit_files
    )
    assert ended.returncode == 1
    assert "File too large" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert not json.loads(Path("out/summary.json").read_text())["complete"]


def test_importing_the_module_loads_nothing_heavy():
    code = "import sys; from gnuradio import aps_isac; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "gnuradio.aps_isac" in loaded
    assert not {"matplotlib", "PyQt5", "gnuradio.uhd", "dask", "h5py"} & set(loaded)
