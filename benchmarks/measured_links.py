# SPDX-License-Identifier: GPL-3.0-or-later
"""How many of 36 measured indoor links each scheme holds at an error of -20 dB.

./run exec python3 benchmarks/measured_links.py FOLDER/uwb_cirs.npz
"""

import sys
import threading
from pathlib import Path

import numpy as np
from gnuradio.aps_isac import Scenario
from gnuradio.aps_isac.flowgraphs.frames import Frame
from gnuradio.aps_isac.flowgraphs.loopback import Loopback
from gnuradio.aps_isac.sim.scoring import ChannelScore

# The first path is at tap 32, and the longest link has 99% of its energy within 71 taps.
TAPS = [29, 108]
WAVEFORM = {
    "subcarriers": 1280,
    "active": 1000,
    "cp": 80,
    "symbols": 16,
    "sample_rate": 1e9,
    "carrier": 6.5e9,
}
FRAMES, SCORED_FRAMES = 168, 24


def errors_db(file: Path, scheme: str, spill_db: float) -> list[float]:
    """Of each UE that has a window at the end."""
    link = {"taps": "auto", "channel": str(file), "channel_taps": TAPS}
    cell = Scenario.from_dict(
        {
            "frames": FRAMES,
            "waveform": WAVEFORM,
            "allocation": {"scheme": scheme},
            "bs": {"snr_db": 30, "spill_db": spill_db, "sensing_frames": 0},
            "ue": [link | {"channel_index": n} for n in range(16 if scheme == "ci" else 36)],
        }
    )
    loopback, score = Loopback(cell), ChannelScore(len(cell))

    def keep(frame: Frame) -> None:
        if frame.cfr is not None and frame.number >= FRAMES - SCORED_FRAMES:
            score.add(frame.cfr, loopback.truth.cfr(frame))

    loopback.run(threading.Event(), keep=keep)
    present = [u for u, ue in enumerate(loopback.monitor.assignments()) if ue.taps]
    return [error for u in present if (error := score.nmse_db(u)) is not None]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    print("scheme  spill_db  UEs  at -20 dB  mean dB  worst dB")
    for scheme, spill_db in [("ps", -45), ("ci", -45), *(("aps", s) for s in (-45, -25, -22, -20))]:
        errors = np.array(errors_db(Path(sys.argv[1]), scheme, spill_db))
        mean = 10 * np.log10(np.mean(10 ** (errors / 10)))
        counts = f"{errors.size:4} {np.sum(errors <= -20):10}"
        print(f"{scheme:6} {spill_db:9} {counts} {mean:8.1f} {errors.max():9.1f}", flush=True)
