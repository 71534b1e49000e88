# SPDX-License-Identifier: GPL-3.0-or-later
"""Peak memory of the demo against the length of the run.

./run exec python3 benchmarks/memory.py
"""

import os
import subprocess
import tempfile
import time


def peak_megabytes(frames: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = ["aps-isac", "demo", "--out", folder, "--set", f"frames={frames}"]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return usage.ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    print("frames  peak MB  seconds")
    for length in (20, 500, 5000):
        start = time.monotonic()
        print(f"{length:6} {peak_megabytes(length):8.0f} {time.monotonic() - start:8.1f}")
