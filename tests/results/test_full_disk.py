# SPDX-License-Identifier: GPL-3.0-or-later
"""The files that grow, on a disk that fills at any byte, and copied at any moment."""

import errno
import os
import shutil
from contextlib import suppress

import h5py
import numpy as np
import pytest
from gnuradio.aps_isac.phy.radar.detector import DetectionTable
from gnuradio.aps_isac.phy.uplink.ue_status import Status
from gnuradio.aps_isac.results.csi_file import CsiFile
from gnuradio.aps_isac.results.detections_file import DetectionsFile

from support import cells
from support.disk import files_limited_to

CELL = cells.cell([{"taps": 4}] * 3)
STEP = 40


def cfr_of(frames):
    return (frames[:, None, None] + 1j * np.arange(600).reshape(3, 200)).astype(np.complex64)


def add(csi, step):
    frames = np.arange(step * STEP, (step + 1) * STEP)
    status = Status(*np.broadcast_to(frames[:, None], (10, STEP, 3)))
    csi.add(frames, cfr_of(frames), cfr_of(frames)[..., :4], status)


def check(path, frames, complete=0):
    expected = np.arange(frames)
    with h5py.File(path) as csi:
        assert csi.attrs["complete"] == complete
        np.testing.assert_array_equal(csi["frame"], expected)
        np.testing.assert_array_equal(csi["cfr"], cfr_of(expected))
        np.testing.assert_array_equal(csi["status/settled"][:, 2], expected)


class Disk:
    """Gives out so many blocks, and lets those already given be written again."""

    def __init__(self, blocks):
        self.blocks, self.given, self._write = blocks, set(), os.pwrite

    def pwrite(self, file, data, at):
        data = data[: 4096 - at % 4096]
        if at // 4096 not in self.given and len(self.given) == self.blocks:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        self.given.add(at // 4096)
        return self._write(file, data, at)


@pytest.mark.parametrize("blocks", range(122, 500, 47))
def test_csi_keeps_its_last_flush_when_the_disk_fills(tmp_path, monkeypatch, blocks):
    monkeypatch.setattr(os, "pwrite", Disk(blocks).pwrite)
    csi, flushed = CsiFile(tmp_path / "csi.h5", CELL), 0
    with pytest.raises(OSError, match=r"No space.*csi\.h5"):
        for step in range(99):
            add(csi, step)
            csi.flush()
            flushed += STEP
    with suppress(OSError):
        csi.close(complete=True)
    assert flushed
    check(tmp_path / "csi.h5", flushed)


def test_csi_opens_between_any_two_flushes(tmp_path):
    csi = CsiFile(tmp_path / "csi.h5", CELL)
    for step in range(0, 12, 3):
        csi.flush()
        for more in range(3):
            add(csi, step + more)
        check(shutil.copy(tmp_path / "csi.h5", tmp_path / "killed.h5"), step * STEP)
    csi.close(complete=True)
    check(tmp_path / "csi.h5", 12 * STEP, complete=1)


def test_the_detections_end_on_a_whole_row(tmp_path):
    table = DetectionsFile(tmp_path / "detections.csv", 0.5, False)
    table.add(
        {"=1+1": DetectionTable(np.array([3, 3]), np.array([[9, -2, 30, 1], [4, 0, 20, 2.0]]))}
    )
    with files_limited_to(2**20), pytest.raises(OSError, match=r"detections\.csv"):
        table.add({"x" * 999: DetectionTable(np.arange(2000), np.ones((2000, 4)))})
    table.close()
    assert (tmp_path / "detections.csv").read_text().splitlines(keepends=True)[1:] == [
        "3,1.500000000,'=1+1,4.0000,0.0000,20.00,2\n",
        "3,1.500000000,'=1+1,9.0000,-2.0000,30.00,1\n",
    ]
