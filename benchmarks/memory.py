# SPDX-License-Identifier: GPL-3.0-or-later
"""Peak memory and wall time of whole processes: short runs, long ones and a crowded cell.

./run exec python3 benchmarks/memory.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUN = Path(__file__).parents[1] / "run"
CROWD = (
    """
frames = 24
waveform = {subcarriers=4096, active=3200, cp=64, symbols=16, sample_rate=15.36e6, carrier=3.5e9}
allocation = {guard = 2}
bs = {snr_db = 30}
"""
    + 400 * '[[ue]]\nchannel = "tdl-c"\ndelay_spread = 50e-9\n'
)
# The radar makes a message in under a tenth of the time that this consumer takes for one.
SLOW_CONSUMER = """
import sys, time
import pmt
from gnuradio import aps_isac, gr

class Consumer(gr.basic_block):
    def handle(self, message):
        time.sleep(0.001)

waveform = aps_isac.Waveform(subcarriers=128, cp=32, symbols=64, sample_rate=7.68e6, carrier=24e9)
cell, top, consumer = aps_isac.allocate(waveform, [6]), gr.top_block(), Consumer("slow", None, None)
consumer.message_port_register_in(pmt.intern("in"))
consumer.set_msg_handler(pmt.intern("in"), consumer.handle)
radar = aps_isac.radar_processor(waveform, cell[0])
top.connect(aps_isac.ue_transmitter(cell, 0, frames=int(sys.argv[1])), radar)
top.msg_connect(radar, "detections", consumer, "in")
top.run()
"""


def measure(label: str, *command: str | Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=folder)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.monotonic() - start
    if status:
        raise SystemExit(f"{label} failed")
    print(f"{label:32} {usage.ru_maxrss * 1024 / 1e6:8.0f} {seconds:8.2f}", flush=True)


if __name__ == "__main__":
    print(f"{'':32}  peak MB  seconds")
    measure("demo", RUN, "demo")
    for frames in (500, 5000):
        measure(f"demo, {frames} frames", RUN, "demo", f"--set=frames={frames}")
    for frames in (2000, 20_000):
        measure(f"slow consumer, {frames} frames", sys.executable, "-c", SLOW_CONSUMER, str(frames))
    with tempfile.TemporaryDirectory() as scratch:
        starter, crowd = Path(scratch, "cell.toml"), Path(scratch, "crowd.toml")
        subprocess.run([RUN, "init", starter], stdout=subprocess.DEVNULL, check=True)
        measure("plan", RUN, "plan", starter)
        crowd.write_text(CROWD)
        measure("N = 4096, 400 UEs", RUN, "simulate", crowd, "--out=out")
