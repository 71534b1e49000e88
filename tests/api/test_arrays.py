# SPDX-License-Identifier: GPL-3.0-or-later
"""The array functions, against the signal model and against the commands."""

import concurrent.futures
import os
import re
import warnings

import h5py
import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac import Scenario, detect_targets, estimate_channels, load_results, transmit
from matplotlib import pyplot

from support import reference

W = reference.waveform()
CELL = aps_isac.allocate(W, {"=1": 3, "_007$": 2}, guard=2)
TAPS = [[1, 0, 0.5j], [0.3, -0.2]]
RNG = np.random.default_rng(1)
UPLINK = reference.uplink(W, CELL, TAPS, 3) + reference.noise(RNG, 3 * W.frame_samples, 1e-4)
ECHO = reference.echo(W, reference.pilot(W, CELL[1]), 300, -20, 3)
ECHO += reference.noise(RNG, ECHO.size)
pytestmark = [pytest.mark.usefixtures("without_pictures"), pytest.mark.filterwarnings("error")]


def test_transmit_gives_the_models_samples(impl):
    sent = transmit(CELL, "_007$", frames=2, impl=impl)
    assert sent.dtype == np.complex64
    np.testing.assert_allclose(
        sent, reference.samples(W, reference.pilot(W, CELL[1]), 2), atol=1e-5
    )


def test_channels_come_with_their_axes(impl):
    csi = estimate_channels(CELL, UPLINK, impl=impl)
    for u, taps in enumerate(TAPS):
        response = np.exp(-2j * np.pi * np.outer(csi.frequency_hz, csi.delay_s[: len(taps)])) @ taps
        assert reference.error_db(csi.cfr[:, u], response) < -55
        np.testing.assert_allclose(csi.cir[-1, u, : len(taps)], taps, atol=1e-3)
    np.testing.assert_allclose(csi.time_s, np.arange(3) * 64 * 160 / 7.68e6)
    np.testing.assert_allclose(csi.status["snr_db"][:, 0], 10 * np.log10(1.25e4), atol=0.3)
    assert csi.table["ue"].tolist() == ["=1", "_007$"] * 3
    assert "(3, 2, 128)" in repr(csi)


def test_a_target_lies_where_the_maps_axes_say(impl):
    seen = detect_targets(CELL, 1, ECHO, range_padding=4, velocity_padding=2, impl=impl)
    np.testing.assert_allclose(seen.detections["range_m"], [300] * 3, atol=0.5)
    np.testing.assert_allclose(seen.detections["velocity_mps"], [-20] * 3, atol=0.2)
    row, column = np.unravel_index(seen.maps[0].argmax(), seen.maps.shape[1:])
    assert (seen.range_m[column], seen.velocity_mps[row]) == pytest.approx((300, -20), abs=2.5)
    assert detect_targets(CELL, 1, ECHO, maps=False, impl=impl).maps is None


def mapped(folder):
    UPLINK.astype("c8").tofile(folder / "x")
    return np.memmap(folder / "x", "c8", "r")


KINDS = {
    "long double": lambda _: UPLINK.astype(np.clongdouble),
    "big-endian": lambda _: UPLINK.astype(">c8"),
    "strided": lambda _: UPLINK.repeat(3)[::3],
    "backwards": lambda _: UPLINK[::-1].copy()[::-1],
    "a column": lambda _: UPLINK[:, None],
    "one antenna": lambda _: UPLINK[None],
    "I and Q": lambda _: np.array([UPLINK.real, UPLINK.imag]).T,
    "a list": lambda _: UPLINK.tolist(),
    "ragged": lambda _: np.append(UPLINK, UPLINK[:777]),
    "mapped": mapped,
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_array_gives_the_same(kind, tmp_path):
    expected = estimate_channels(CELL, UPLINK.astype("c8")).cfr
    np.testing.assert_array_equal(estimate_channels(CELL, KINDS[kind](tmp_path)).cfr, expected)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (UPLINK.real, "they are real"),
        (UPLINK.reshape(3, -1), r"shape is \(3, 10240\)"),
        (UPLINK[:99], "less than one frame"),
        (np.zeros(0, complex), "less than one frame"),
        ([[1j], [1j, 2j]], "differ in length"),
        (None, "give an array"),
        (np.broadcast_to(1j, 2**36), "the limit is 4 GiB"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_samples_is_refused(samples, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_channels(CELL, samples)


def test_a_fault_is_a_python_warning_in_the_functions_own_words():
    with pytest.warns(UserWarning) as caught:
        estimate_channels(CELL, np.roll(UPLINK, 1000), offset=0)
    assert re.search('no pilot .* offset="auto"', str(caught[0].message))
    assert caught[0].filename == __file__
    late = estimate_channels(CELL, np.append(np.zeros(1000), UPLINK), offset="auto")
    assert reference.error_db(late.cfr[:, 0], reference.response(W, TAPS[0])) < -55


def test_threads_may_share_them_and_leave_standard_output_alone():
    before = os.fstat(1)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda n: estimate_channels(CELL, n * UPLINK).cfr / n, range(1, 9)))
    assert reference.error_db(np.array(found), found[0]) < -100
    assert os.path.samestat(os.fstat(1), before)


def assert_same_detections(ours, stored):
    assert len(ours) > 0 and ours.dtype.names == stored.dtype.names
    for name in ours.dtype.names:
        if name == "ue":
            assert ours[name].tolist() == stored[name].tolist()
        else:
            np.testing.assert_allclose(ours[name], stored[name], atol=0.006)


def test_they_give_what_the_commands_give(cell_file, command):
    cell = Scenario.load(cell_file)
    command("generate", cell_file, "--ue", "car", "--out", "x.sigmf-meta")
    np.testing.assert_array_equal(transmit(cell, "car"), np.fromfile("x.sigmf-data", "c8"))
    heard = reference.echo(W, reference.pilot(W, cell["car"]), 30, 9, 4)
    np.save("heard.npy", heard := heard + reference.noise(RNG, heard.size, 0.1))
    command("process", cell_file, "heard.npy", "--out", "bs")
    command("process", cell_file, "heard.npy", "--out", "radar", "--ue", "car")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the bus is silent
        csi, stored = estimate_channels(cell, heard), load_results("bs").csi
    with h5py.File("bs/csi.h5") as file:
        for name in ("cfr", "cir", "time_s", "delay_s", "frame", "subcarrier"):
            np.testing.assert_array_equal(getattr(csi, name), file[name])
    assert csi.status.tobytes() == stored.status.tobytes()
    seen, run = detect_targets(cell_file, "car", "heard.npy"), load_results("radar")
    assert_same_detections(seen.detections, run.detections)
    np.testing.assert_array_equal(seen.maps[-1], run.radars["car"].maps[0])
    assert run.csi is None


def test_a_simulation_is_the_same_in_memory_and_from_its_folder(cell_file, command):
    overrides = ["ue.car.name='007'", "ue.bus.name==bus"]
    command("simulate", cell_file, "--out", "out", *(f"--set={each}" for each in overrides))
    ours, stored = (
        aps_isac.simulate(Scenario.load(cell_file, overrides=overrides)),
        load_results("out"),
    )
    assert ours.summary == stored.summary and ours.csi.ue == stored.csi.ue == ["=bus", "007"]
    assert ours.csi.table.tobytes() == stored.csi.table.tobytes()
    assert_same_detections(ours.detections, stored.detections)
    # Noise of 20 dB, on 14 of 128 delays and over 64 symbols, against 14 taps of unit power.
    assert ours.csi.nmse_db[:, 0].mean() == pytest.approx(10 * np.log10(0.01 / 128 / 64), abs=2)
    part = load_results("out", frames=slice(1, 3))
    assert part.csi.frame.tolist() == [1, 2] and set(part.detections["frame"]) == {1, 2}

    figure = stored.plot()
    assert [each.get_text() for each in figure.axes[2].get_legend().get_texts()] == ours.csi.ue
    np.testing.assert_allclose(
        figure.axes[0].lines[1].get_ydata(), 20 * np.log10(abs(ours.csi.cfr[-1, 1])), atol=1e-3
    )
    pyplot.close(figure)


@pytest.mark.parametrize("name", ["csi.h5", "detections.csv", "last_frame.h5"])
def test_a_damaged_file_is_named(cell_file, command, name):
    command("simulate", cell_file, "--out", "out", frames=1)
    (cell_file.parent / "out" / name).write_text("frame,ue\n1\n")
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        load_results("out")


def test_tables_go_into_pandas():
    pandas = pytest.importorskip("pandas")
    found = pandas.DataFrame(detect_targets(CELL, 1, ECHO).detections)
    assert found.groupby("ue")["range_m"].mean().to_dict() == {"_007$": pytest.approx(300, abs=0.3)}
    status = pandas.DataFrame(estimate_channels(CELL, UPLINK).table)
    assert status.pivot(index="frame", columns="ue", values="taps").values.tolist() == [[3, 2]] * 3
