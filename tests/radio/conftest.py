# SPDX-License-Identifier: GPL-3.0-or-later
from pathlib import Path

import pytest

# At a low rate, the tenth of a second for which a UE holds its frames is few samples.
BENCH = """
frames = 12
waveform = {subcarriers=128, active=100, cp=32, symbols=32, sample_rate=5e5, carrier=5.8e9}
allocation.guard = 4
bs.snr_db = 25
radar = {snr_db = 20, clutter = "mean"}
radio.device = "type=virtual"
ue = [{name="car", taps=6, target=[{range=3000, velocity=12}]}, {name="bus", taps=9}]
"""


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    Path("bench.toml").write_text(BENCH)
    return "bench.toml"
