# SPDX-License-Identifier: GPL-3.0-or-later
"""Peak memory of the demo against the length of the run, and of a cell with 400 UEs.

./run exec python3 benchmarks/memory.py
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

CROWD = (
    """
frames = 24
waveform = {subcarriers=4096, active=3200, cp=64, symbols=16, sample_rate=15.36e6, carrier=3.5e9}
allocation = {guard = 2}
bs = {snr_db = 30}
"""
    + 400 * '[[ue]]\nchannel = "tdl-c"\ndelay_spread = 50e-9\n'
)


def measure(label: str, *arguments: str) -> None:
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        command = ["aps-isac", *arguments, "--out", folder]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    print(f"{label:20} {usage.ru_maxrss * 1024 / 1e6:8.0f} {time.monotonic() - start:8.1f}")


if __name__ == "__main__":
    print(f"{'':20}  peak MB  seconds")
    for frames in (20, 500, 5000):
        measure(f"demo, {frames} frames", "demo", "--set", f"frames={frames}")
    with tempfile.TemporaryDirectory() as scratch:
        scenario = Path(scratch, "crowd.toml")
        scenario.write_text(CROWD)
        measure("N = 4096, 400 UEs", "simulate", str(scenario))
