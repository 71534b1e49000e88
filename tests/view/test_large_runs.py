# SPDX-License-Identifier: GPL-3.0-or-later
"""What a report reads and shows of long runs and large cells."""

import re
import tracemalloc

import h5py
import numpy as np
import pytest
from gnuradio.aps_isac.results.stored_channels import read_motion, read_window_history
from gnuradio.aps_isac.results.stored_detections import read_detections
from gnuradio.aps_isac.view.page import Page
from gnuradio.aps_isac.view.tables import Table


@pytest.fixture
def csi():
    with h5py.File("csi", "w", driver="core", backing_store=False) as file:
        yield file


def peak_bytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_one_moving_interval_in_a_million_frames_is_shown(csi):
    ends = np.arange(62_500) * 16 + 15
    csi["sensing/frame"], csi["sensing/doppler_hz"] = ends, np.arange(16)
    for name, shape, value in (("motion", (), 0.5), ("spectrogram", (16,), 2), ("map", (16, 3), 3)):
        whole = (len(ends), 300, *shape)
        chunks = (4096, 300 if name == "motion" else 1, *shape)
        csi.create_dataset(f"sensing/{name}", whole, "f4", chunks=chunks)[40_001, 277] = value
    motion, peak = peak_bytes(lambda: read_motion(csi))
    assert peak < 30e6  # the scores alone are 75 MB
    column = 40_001 * 400 // 62_500
    assert np.argwhere(motion.scores).tolist() == [[277, column]]
    (mover,) = motion.movers
    assert (mover.position, mover.map_frame) == (277, 40_002 * 16 - 1)
    assert np.flatnonzero(mover.spectrogram[0]).tolist() == [column]
    assert (mover.map == 3).all()


def test_dropped_frames_leave_a_gap_in_the_motion(csi):
    csi["sensing/frame"], csi["sensing/doppler_hz"] = [3, 10], np.arange(4)
    csi["sensing/motion"] = [[0.25], [0.5]]
    csi["sensing/spectrogram"], csi["sensing/map"] = np.ones((2, 1, 4)), np.ones((2, 1, 4, 3))
    np.testing.assert_array_equal(read_motion(csi).scores, [[0.25] * 4 + [np.nan] * 3 + [0.5] * 4])


def test_windows_are_placed_by_frame_and_not_by_row(csi):
    csi["frame"] = [0, 1, 5, 6]
    csi["cfr"] = csi["cir"] = np.zeros((4, 1, 1))
    csi["status/shift"], csi["status/taps"] = np.zeros((4, 1)), [[8], [8], [3], [3]]
    assert read_window_history(csi).taps[:, 0].tolist() == [8] * 5 + [3] * 2
    csi["status/taps"][:] = 8
    assert read_window_history(csi) is None


def test_a_long_table_of_detections_is_sampled_from_end_to_end(tmp_path):
    names, frames, path = ["=a", 'b,"é"'], 150_000, tmp_path / "detections.csv"
    with path.open("w", encoding="utf-8") as file:
        file.write("frame,time_s,ue,range_m,velocity_mps,snr_db,track\n")
        for n in range(frames):
            start = f"{n},{n}.000000000"
            file.write(f"{start},'=a,{2 * n}.0000,1.0000,30.00,1\n")
            file.write(f'{start},"b,""é""",{3 * n}.0000,-1.0000,30.00,22\n')
        file.write(f"{frames},{frames},'=a,30")
    found = read_detections(path, names, cut_off=True)
    assert (found.is_sample, found.last_frame) == (True, frames - 1)
    for name, slope, track in zip(names, (2, 3), (1, 22), strict=True):
        time_s, range_m, _, tracks, _ = found.rows[name].T
        assert len(time_s) < frames / 5
        assert (time_s[0], time_s[-1]) == (0, frames - 1)
        assert 0 < np.diff(time_s).min() <= np.diff(time_s).max() < frames / 1000
        assert (range_m == slope * time_s).all()
        assert (tracks == track).all()


def test_a_thousand_ues_give_a_small_page_with_the_worst_and_the_best(cell_file, command):
    header = cell_file.read_text().split("[[ue]]")[0]
    ues = ["[[ue]]\ntaps = 1\n"] * 1000
    ues[500] += "power_db = -40\n"
    ues[700] += "power_db = 60\n"
    cell_file.write_text(header + "".join(ues))
    settings = {"waveform__subcarriers": 1024, "waveform__symbols": 1, "bs__estimator": "window"}
    assert command("simulate", cell_file, "--out", "out", frames=1, **settings).status == 0
    page = (cell_file.parent / "out/report.html").read_text("utf-8")
    assert len(page) < 1e6
    assert "<td>ue999</td>" in page
    shown = re.findall(r"<figcaption>The channel of (\w+)", page)
    assert (len(shown), shown[0], shown[-1]) == (4, "ue500", "ue700")


def test_a_table_ends_and_says_where_the_rest_is():
    page = Page("")
    page.table(Table("", ["UE"], [[str(n)] for n in range(2500)]))
    assert page.html().count("<td>") == 2000
    assert "And 500 more, in summary.json" in page.html()
