# SPDX-License-Identifier: GPL-3.0-or-later
"""On the virtual USRP: the range's bias over ten restarts, and four free-running UEs.

./run exec python3 benchmarks/radios.py
"""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

CELL = """
frames = 10
waveform = {subcarriers=256, active=200, cp=64, symbols=16, sample_rate=5e6, carrier=5.8e9}
allocation.guard = 2
bs.snr_db = 25
radar.clutter = "mean"
radio.device = "type=virtual"
ue = [
    {taps="auto", clock_ppm=2, target=[{range=300, velocity=60}]},
    {taps="auto", clock_ppm=-2}, {taps="auto", clock_ppm=0.7}, {taps="auto", clock_ppm=-1.3},
]
"""
ALONE = [f"--set=ue.{u}.{key}" for u in range(4) for key in ("taps=8", "radio.sounding=false")]


def call(folder: str, command: str, *arguments: str) -> Any:
    program = ["aps-isac", command, "cell.toml", "--json", "--force", *arguments]
    environment = os.environ | {"XDG_DATA_HOME": folder}
    return json.loads(
        subprocess.check_output(program, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "cell.toml").write_text(CELL)
        for delay in (46, 165, 165.4):
            common = ["--node=ue0", f"--set=virtual.loop_delay={delay}", *ALONE]
            measured, biases = call(scratch, "calibrate", *common)["loop_delay"], []
            for seed in range(10):
                summary = call(scratch, "radio", *common, "--out=out", f"--set=seed={seed}")
                rows = np.genfromtxt(Path(scratch, "out/detections.csv"), delimiter=",", names=True)
                error_m = np.mean(rows["range_m"] - 300 + 60 * rows["time_s"])
                biases.append(abs(error_m) / summary["limits"]["range_resolution_m"])
            print(f"delay {delay}: measured {measured:.3f}, worst bias {max(biases):.4f} cells")
        summary = call(scratch, "radio", "--node=all", "--out=out", "--set=frames=1000")
        for ue in summary["ues"]:
            print(f"{ue['name']}: settled at {ue['settled_s']:.3f} s, then {ue['nmse_db']:.1f} dB")
