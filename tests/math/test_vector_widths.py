# SPDX-License-Identifier: GPL-3.0-or-later
"""The other tests run the widest kernels that the processor has. The narrower ones must agree."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.aps_isac.blocks.runtime import native

from support import cells, reference


def results():
    """From sizes that end in a part of a vector, with covers and a neighbour to cancel."""
    ues = [{"name": name, "taps": 7, "channel": "tdl-a", "delay_spread": 3e-8} for name in "abc"]
    ues[0] |= {
        "target": [{"range": 200, "velocity": 300}],
        "neighbour": [{"name": "b", "delay": 4.3, "doppler": 900, "gain_db": 30}],
    }
    waveform = {"subcarriers": 90, "active": 74, "cp": 27, "symbols": 23}
    cell = cells.cell(ues, frames=3, waveform=waveform, allocation={"cover": True})
    last = cells.simulate(cell).frames[-1]
    return {
        "bytes": native.module.vector_bytes,
        "cfr": last.cfr,
        "map": last.maps["a"],
        "found": last.detections["a"],
    }


@pytest.mark.parametrize("width", [16, 32])
def test_a_narrower_processor_gets_the_same_results(width, tmp_path):
    if width >= native.module.vector_bytes:
        pytest.skip("this processor has no wider vectors")
    folders = [Path(__file__).parent, Path(__file__).parents[1], os.environ["PYTHONPATH"]]
    settings = {"APS_ISAC_VECTOR_BYTES": str(width), "PYTHONPATH": ":".join(map(str, folders))}
    code = f"from {Path(__file__).stem} import *; np.savez('narrow', **results())"
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | settings, cwd=tmp_path, check=True
    )
    narrow, wide = np.load(tmp_path / "narrow.npz"), results()
    assert narrow["bytes"] == width
    assert reference.error_db(narrow["cfr"], wide["cfr"]) < -90
    assert reference.error_db(narrow["map"], wide["map"]) < -60
    assert len(wide["found"]) == 1
    np.testing.assert_allclose(narrow["found"], wide["found"], atol=0.01)
