# SPDX-License-Identifier: GPL-3.0-or-later
"""A base station and a free-running UE in two processes, on virtual B210s in real time.

./run exec python3 benchmarks/real_time.py [SECONDS [MS/s ...]]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CELL = """
waveform = {subcarriers=256, active=200, cp=64, symbols=48, sample_rate=1e6, carrier=2.4e9}
allocation.guard = 2
bs.snr_db = 25
radar.clutter = "mean"
radio = {lead = 0.1}
[[ue]]
name = "car"
taps = 12
channel = "epa"
doppler = 0
clock_ppm = 1.5
target = [{range=900, velocity=30}]
"""
FRAME = 48 * 320
_SPARE_S = 4  # for the UE to start before the base station, and to end after it


def pair(folder: str, seconds: float, rate_hz: float) -> str:
    def start(node: str, length_s: float) -> subprocess.Popen[bytes]:
        arguments = [
            *("aps-isac", "radio", "cell.toml", f"--node={node}", f"--out={node}", "--force"),
            f"--device=type=virtual,model=b210,realtime=1,air=benchmark{os.getpid()}",
            "--set=hardware.preset=ideal",
            f"--set=waveform.sample_rate={rate_hz}",
            f"--set=frames={round(length_s * rate_hz / FRAME)}",
        ]
        quiet = subprocess.DEVNULL
        return subprocess.Popen(arguments, cwd=folder, stdout=quiet, stderr=quiet)

    for process in [start("car", seconds + _SPARE_S), start("bs", seconds)]:
        assert process.wait() == 0
    bs, ue = (json.loads(Path(folder, n, "summary.json").read_text()) for n in ("bs", "car"))
    own, status = bs["ues"][0], bs["status"][0]
    heard = (status["frames_with_window"] - status["frames_silent"]) * FRAME / rate_hz
    faults = [each["radios"][0][kind] for each in (bs, ue) for kind in ("overflows", "underflows")]
    return (
        f"{rate_hz / 1e6:5g} MS/s: {own.get('nmse_db', float('nan')):.1f} dB over {heard:.1f} s; "
        f"{bs['frames_dropped']} and {ue['frames_dropped']} frames dropped, {sum(faults)} faults"
    )


if __name__ == "__main__":
    length = float(sys.argv[1]) if sys.argv[1:] else 62
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "cell.toml").write_text(CELL)
        for rate in sys.argv[2:] or (1, 2, 2.5, 3, 4, 5):
            print(pair(scratch, length, float(rate) * 1e6), flush=True)
