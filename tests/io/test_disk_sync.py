# SPDX-License-Identifier: GPL-3.0-or-later
import errno
import os
import threading
from pathlib import Path

from gnuradio.aps_isac.io import disk_sync


def test_results_are_synced_as_they_grow_and_off_the_streams_threads(
    cell_file, command, monkeypatch
):
    synced = []

    def fsync(descriptor):
        name = Path(f"/proc/self/fd/{descriptor}").readlink().name
        synced.append((threading.current_thread().name, name))

    monkeypatch.setattr(disk_sync, "EVERY_S", 0.001)
    monkeypatch.setattr(os, "fsync", fsync)
    assert command("simulate", cell_file, "--out=out", frames=40).status == 0
    assert {thread for thread, _ in synced} == {"disk sync", threading.current_thread().name}
    growing = {name for thread, name in synced if thread == "disk sync"}
    assert growing >= {"csi.h5", "detections.csv", "summary.json", "out"}
    assert "last_frame.h5" in {name for _, name in synced[-5:]}


def test_a_disk_that_fails_only_at_the_sync_ends_the_run_with_its_name(
    cell_file, command, monkeypatch
):
    def fsync(_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fsync)
    outcome = command("simulate", cell_file, "--out=out")
    assert outcome.status == 1 and "Input/output error: 'out/summary.json'" in outcome.err
