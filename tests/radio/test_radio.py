# SPDX-License-Identifier: GPL-3.0-or-later
"""`aps-isac radio` and `calibrate`, on the virtual USRP under GNU Radio's own UHD blocks."""

import json
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio import aps_isac, blocks, gr, uhd
from gnuradio.aps_isac.blocks.runtime import native
from gnuradio.aps_isac.phy.sync.frame_timing import Placement, Timing

from support import reference
from support.flow import WITHOUT_REPORT, run, through
from support.reference import error_db

pytestmark = pytest.mark.usefixtures("without_pictures")

CELL_M = reference.C / (2 * 5e5) * 128 / 100


def detections(folder):
    return np.genfromtxt(f"{folder}/detections.csv", delimiter=",", names=True, ndmin=1)


def csi(folder):
    with h5py.File(f"{folder}/csi.h5") as file:
        return file["frame"][()], file["cfr"][()]


def radio(command, bench, node, *more, out="out", **settings):
    return command("radio", bench, "--node", node, "--out", out, "--json", *more, **settings).json()


def test_the_stock_blocks_loop_back_sample_exactly_at_todays_time(bench):
    virtual = aps_isac.VirtualAir(
        aps_isac.Scenario.load(
            bench,
            overrides=["radar.snr_db=inf", "virtual.loop_delay=46", "virtual.leakage_db=0"],
        )
    )
    arguments = virtual.device("bus"), uhd.stream_args(cpu_format="fc32")
    source, sink = uhd.usrp_source(*arguments), uhd.usrp_sink(*arguments, "")
    for block in (source, sink):
        block.set_samp_rate(5e5)
    seconds = source.get_time_now().get_full_secs() + 2
    assert seconds > 1.7e9
    source.set_start_time(uhd.time_spec(seconds, 0.0))
    sent = reference.noise(np.random.default_rng(0), 20_000, 0.01)
    at = gr.pmt.make_tuple(gr.pmt.from_uint64(seconds), gr.pmt.from_double(100 / 5e5))
    tags = [
        gr.tag_utils.python_to_tag((offset, gr.pmt.intern(key), value, gr.pmt.PMT_NIL))
        for offset, key, value in ((0, "tx_sob", gr.pmt.PMT_T), (0, "tx_time", at))
    ]
    top, heard = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(sent, tags=tags), sink)
    top.connect(source, blocks.head(8, 10_000), heard)
    run(top)
    got, expected = np.array(heard.data()), np.pad(sent, (146, 0))[:10_000]
    error = error_db(got * np.linalg.norm(expected) / np.linalg.norm(got), expected)
    noise = sum(1 / 6 / 32767**2 / np.var(each) for each in (got, sent))  # of 16 bits, twice
    assert error == pytest.approx(10 * np.log10(noise), abs=0.5)


def test_a_cell_gives_the_simulations_results_and_survives_every_fault(bench, command):
    """The late packet waits until the burst after the underflow is sure to be vouched for.

    That takes 12 frames, or up to six leads of 6 frames each on a busy computer.
    """
    faults = {
        "virtual__overflows": [[3, 700]],
        "virtual__underflows": [[8, 500]],
        "virtual__late": [70],
        "virtual__loop_delay": 46,
        "ue__car__radio__delay": 46,
    }
    summary = radio(command, bench, "all", "--record", frames=100, **faults)
    frames, cfr = csi("out")
    assert {3, 8, 70}.isdisjoint(frames) and {0, 2, 4, 7, 30, 69, 99} <= set(frames)
    assert (summary["frames"], summary["frames_dropped"]) == (len(frames), 100 - len(frames))
    counted = [summary["radios"][1][kind] for kind in ("overflows", "underflows", "late_packets")]
    assert counted == [1, 2, 2]  # the packets after an underflow are late, and a late one is missed
    found = detections("out")
    assert found["frame"].tolist() == frames.tolist()
    np.testing.assert_allclose(found["range_m"], 3000 - 12 * found["time_s"], atol=0.02 * CELL_M)
    assert command("simulate", bench, "--out", "simulated", frames=100).status == 0
    assert max(map(error_db, cfr, csi("simulated")[1][frames])) < -25

    for name in ("bs", "car"):
        pytest.importorskip("sigmf").sigmffile.fromfile(f"out/{name}.sigmf-meta").validate()
    replayed = command("process", bench, "out/bs", "--out", "again", "--json").json()
    assert replayed["frames_dropped"] == summary["frames_dropped"]
    np.testing.assert_array_equal(csi("again")[1], cfr)
    assert command("process", bench, "out/car", "--ue", "car", "--out", "car").status == 0
    assert Path("car/detections.csv").read_text() == Path("out/detections.csv").read_text()


def test_a_scatterer_has_the_same_doppler_in_a_simulation_and_on_the_radios(bench, command):
    """The mean Doppler counts each path by its power: 20 Hz times 1/2 over 1 + 1/2."""
    np.save("direct.npy", np.array([1, 0j]))
    moving = {"ue__bus__channel": "direct.npy", "ue__bus__scatterer__0__delay": 4}
    moving |= {"ue__bus__scatterer__0__doppler": 20, "ue__bus__scatterer__0__gain_db": -3}
    simulated = command("simulate", bench, "--out=simulated", "--json", **moving).json()
    for summary in (simulated, radio(command, bench, "all", **moving)):
        assert summary["status"][1]["frequency_offset_hz"] == pytest.approx(20 / 3, abs=0.7)
    assert error_db(csi("out")[1][8:, 1], csi("simulated")[1][8:, 1]) < -30


@pytest.mark.parametrize("delay", [46, 165, 165.4])
def test_a_calibration_takes_the_bias_out_of_the_range(bench, command, delay):
    measured = command("calibrate", bench, "--node", "car", "--json", virtual__loop_delay=delay)
    assert measured.json()["loop_delay"] == pytest.approx(delay, abs=0.02)
    assert Path(measured.json()["file"]).is_relative_to(Path("data").resolve())
    assert radio(command, bench, "car", virtual__loop_delay=delay)["warnings"] == []
    assert np.mean(detections("out")["range_m"]) == pytest.approx(3000, abs=0.02 * CELL_M)


def test_a_remedy_is_printed_once_but_stored_with_every_warning(bench, command):
    ran = command("radio", bench, "--node=all", "--out=out", "--json", ue__bus__radar=True)
    assert ["run `aps-isac calibrate`" in each for each in ran.json()["warnings"]] == [True] * 2
    assert (ran.err.count("run `aps-isac calibrate`"), ran.err.count("; as above\n")) == (1, 1)


def test_a_calibration_for_another_rate_is_named_and_not_used(bench, command):
    assert command("calibrate", bench, "--node", "car", virtual__loop_delay=9).status == 0
    summary = radio(command, bench, "car", waveform__sample_rate=4e5, virtual__level_db=5)
    assert summary["radios"][0]["delay"] == 0
    assert "for another sample rate" in summary["warnings"][0]
    assert summary["frames_clipped"] == 12
    assert "lower radio.rx_gain" in summary["warnings"][-1]


def test_free_running_ues_settle_and_follow_a_change_without_spoiling_a_third(bench, command):
    Path(bench).write_text(
        Path(bench).read_text().split("ue = [")[0]
        + """ue = [
        {name="car", taps="auto", clock_ppm=2, target=[{range=1500, velocity=12}]},
        {taps="auto", clock_ppm=-2, change=[{frame=110, frequency_offset=5}]},
        {taps=6, channel="epa", doppler=0},
        ]"""
    )
    summary = radio(command, bench, "all", "--record", frames=190, waveform__carrier=1e9)
    assert summary["frames_dropped"] == 0
    assert all(ue["nmse_db"] < -20 for ue in summary["ues"])
    with h5py.File("out/csi.h5") as file:
        assert np.all(abs(np.median(file["status/frequency_offset_hz"][-16:], axis=0)) < 2.5)
        assert file["status/snr_db"][8:, 2].min() > file["status/snr_db"][-1, 2] - 6
    assert summary["false_detections"] == 0
    assert summary["signal"][1]["noise_db"] == pytest.approx(-20, abs=2)  # though silent at first
    assert summary["targets"][0]["frames_found"] > 130
    assert summary["targets"][0]["range_rmse_m"] < 0.02 * CELL_M
    assert command("process", bench, "out/bs", "--out", "again", waveform__carrier=1e9).status == 0
    np.testing.assert_array_equal(csi("again")[1], csi("out")[1])
    assert json.loads(Path("out/bs.sigmf-meta").read_text())["annotations"]


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"radio__device": "type=virtual,master_clock_rate=1.1e6"}, "the radio gives 550000.000"),
        ({"waveform__carrier": 1e6}, "the radio tunes to"),
        ({"radio__tx_gain": 95}, "radio.tx_gain = 95"),
        ({"radio__rx_antenna": "RX3"}, "radio.rx_antenna"),
        ({"radio__frequency": 2e9}, "set radio.converter"),
        ({"radio__control": "tcp://0.0.0.0:5858"}, "needs radio.key_file"),
        ({"radio__device": '""'}, "has no radio.device"),
        ({"radio__device": "type=virtual,pps=0", "radio__time_source": "external"}, "no pulse"),
        ({"radio__device": "type=virtual,gps=0", "radio__clock_source": "gpsdo"}, "GPS has no fix"),
        ({"radio__device": "type=virtual,lo_lock=0"}, "the oscillator does not lock"),
        ({"radio__device": "type=virtual,model=x310", "radio__channel": 2}, "out of range"),
        (
            {"radio__device": "type=virtual,model=b210", "waveform__carrier": 24e9},
            "radio.converter",
        ),
        ({"radio__lead": 1, "waveform__sample_rate": 1e7}, "the buffers hold 0.839 s at most"),
        (
            {
                "radio__device": "type=virtual,model=b210",
                "radio__lead": 0.5,
                "waveform__sample_rate": 5e6,
            },
            "the 1000 USB frames hold 0.408 s",
        ),
    ],
)
def test_what_the_radio_cannot_do_is_refused(bench, command, settings, complaint):
    outcome = command("radio", bench, "--node", "car", "--out", "out", **settings)
    assert outcome.status == 2 and complaint in outcome.err
    assert not Path("out").exists()


def test_a_pulse_gives_the_radios_the_computers_time(bench):
    cell = aps_isac.Scenario.load(bench, overrides=["radio.time_source=external"])
    source = aps_isac.radio_source(aps_isac.radio_node(cell, "bs"))
    assert source.get_time_last_pps(0).get_frac_secs() == pytest.approx(0, abs=1e-6)
    assert source.get_time_now(0).get_real_secs() == pytest.approx(time.time(), abs=1.1)


def test_what_the_radio_does_otherwise_than_asked_is_said(bench, command):
    settings = {"radio__rx_antenna": "TX/RX", "radio__lead": 0.2, "radio__delay": 0}
    summary = radio(command, bench, "car", "--device=type=virtual,model=n310,ari=x", **settings)
    assert "ari" in (typo := summary["warnings"].pop(0)) and "did you mean 'air'" in typo
    assert "holds 131 ms of radio.lead" in summary["warnings"][0]  # 65,536 samples
    assert "receives on RX2" in summary["warnings"][1]
    assert summary["radios"][0]["rx_antenna"] == "RX2"


def test_the_gains_of_a_model_act_on_the_results(bench, command):
    model, gains = "--device=type=virtual,model=x310", {"radio__tx_gain": 4, "radio__rx_gain": 28}
    usual, changed = (
        radio(command, bench, "all", model, hardware__preset="ideal"),
        radio(command, bench, "all", model, out="b", hardware__preset="ideal", **gains),
    )
    assert error_db(csi("b")[1][8:], csi("out")[1][8:] * 10 ** ((-6 + 8) / 20)) < -25
    for before, after in zip(usual["ues"], changed["ues"], strict=True):
        assert after["nmse_db"] - before["nmse_db"] == pytest.approx(6, abs=2.5)


def test_the_raw_samples_are_kept_with_their_time_stamps(bench, command):
    settings = {"virtual__overflows": [[5, 777]], "virtual__loop_delay": 165, "radio__delay": 165}
    summary = radio(command, bench, "car", "--raw", frames=20, **settings)
    pytest.importorskip("sigmf").sigmffile.fromfile("out/car.raw.sigmf-meta").validate()
    meta = json.loads(Path("out/car.raw.sigmf-meta").read_text())
    first, second = meta["captures"]
    assert second["core:global_index"] - second["core:sample_start"] == 777
    seconds, fraction = np.subtract(second["aps_isac:rx_time"], first["aps_isac:rx_time"])
    assert (seconds + fraction) * 5e5 == pytest.approx(second["core:global_index"])
    offset = f"--offset={meta['global']['aps_isac:frame_0']}"
    assert command("process", bench, "out/car.raw", "--ue=car", offset, "--out=again").status == 0
    again, live = detections("again")[: summary["frames"]], detections("out")
    assert again["frame"].tolist() == live["frame"].tolist() and 5 not in live["frame"]
    np.testing.assert_allclose(again["range_m"], live["range_m"], atol=0.02 * CELL_M)


def test_real_hardware_is_not_even_sought_without_a_frequency_and_a_gain(
    bench, command, monkeypatch
):
    monkeypatch.setattr(uhd, "usrp_source", lambda *_: pytest.fail("a radio was sought"))
    for name in ("calibrate", "check"):
        outcome = command(name, bench, "--node", "car", "--device", "serial=0")
        assert outcome.status == 2 and "set radio.frequency and radio.tx_gain" in outcome.err
    node = aps_isac.radio_node(aps_isac.Scenario.load(bench).on_device("serial=0"), "car")
    with pytest.raises(ValueError, match="would transmit on real hardware"):
        aps_isac.radio_transmitter(node)
    with pytest.raises(ValueError, match="would transmit on real hardware"):
        aps_isac.radio_sink(node)


@pytest.mark.parametrize("size", [32, 27])
def test_a_placed_frame_is_the_transmitters_delayed_and_turned(size):
    w = reference.waveform(subcarriers=size, cp=8, symbols=5, rolloff=3)
    ues, count = aps_isac.allocate(w, [2, 3], cover=True), w.frame_samples
    grid, placed = reference.pilot(w, ues[1]), native.FramePlacer(w)
    stock = through(aps_isac.ue_transmitter(ues, 1, frames=2)).rows.ravel()[count:]
    assert error_db(placed(grid, Placement(0)), stock) < -110
    place, n = Placement(7, 0.3, 0.01, 0.2), np.arange(count)
    expected = reference.signal_at(w, grid, count + n - 0.3) * np.exp(2j * np.pi * (0.2 + 0.01 * n))
    bodies = n % w.symbol_samples >= 8
    assert error_db(placed(grid, place)[bodies], expected[bodies]) < -110
    limited = native.FramePlacer(w, 1.2)(grid, Placement(0))
    assert abs(stock).max() > 1.5
    assert error_db(limited, stock * 1.2 / np.maximum(abs(stock), 1.2)) < -110


@pytest.mark.parametrize("late", [0, 2, 2.3, -0.4, -1])
@pytest.mark.parametrize("frequency", [0, 0.01])
@pytest.mark.parametrize("size", [32, 27])
def test_a_restored_frame_is_on_time_and_unturned(size, frequency, late):
    w = reference.waveform(subcarriers=size, cp=8, symbols=5)
    grid, n = reference.pilot(w, aps_isac.allocate(w, [2])[0]), np.arange(w.frame_samples)
    sent = reference.signal_at(w, grid, n).reshape(5, -1)
    tones = np.fft.fft(sent[:, 8:]) * np.exp(-2j * np.pi * np.fft.fftfreq(size) * late)
    heard = np.fft.ifft(tones)[:, np.arange(-8, size)].ravel()
    heard = (0.5 * heard * np.exp(2j * np.pi * (0.2 + frequency * n))).astype(np.complex64)
    out = np.empty_like(heard)
    peak = native.module.frame_restorer(w).restore(out, heard, (late, frequency, 0.2), 2)
    assert error_db(out, sent.ravel()) < -110 and peak == abs(heard.view(np.float32)).max()


def test_a_stream_that_starts_between_two_samples_is_put_back_on_the_grid(bench):
    cell = aps_isac.Scenario.load(bench)
    w, node = cell.waveform, aps_isac.radio_node(cell, "bs")
    grid, first = reference.pilot(w, cell["car"]), 17 * 10**8 * 500_000
    node.origin.start(first)  # a vector source gives all its samples at once
    n = first % w.frame_samples + np.arange(12 * w.frame_samples) + 0.375
    at = gr.pmt.make_tuple(gr.pmt.from_uint64(17 * 10**8), gr.pmt.from_double(0.375 / 5e5))
    tag = gr.tag_utils.python_to_tag((0, gr.pmt.intern("rx_time"), at, gr.pmt.PMT_NIL))
    top, sink = gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_c(0.1 * reference.signal_at(w, grid, n), tags=[tag])
    top.connect(source, aps_isac.radio_receiver(node, frames=1), sink)
    run(top)
    assert error_db(np.array(sink.data()), 0.1 * reference.samples(w, grid)) < -80


def test_a_full_band_with_one_real_channel_keeps_the_others_estimates(bench, command):
    full = {"waveform__active": 128, "allocation__guard": 0, "ue__bus__taps": "auto"}
    assert all(ue["nmse_db"] < -20 for ue in radio(command, bench, "all", frames=20, **full)["ues"])


def test_timing_stays_exact_at_todays_ticks():
    timing = Timing(5, 17 * 10**15 + 1, 0.25, 2e-6)
    assert timing.at(1005, 5000)[:3] == (1005, 17 * 10**15 + 5_000_011, pytest.approx(0.25))
    assert timing.first_from(17 * 10**15 + 5_000_012, 5000) == 1006


def test_a_killed_run_leaves_results_and_a_recording_that_agree(bench, command):
    arguments = ["radio", bench, "--node=all", "--record", "--out=cut", "--set=frames=1e6"]
    process = subprocess.Popen([*WITHOUT_REPORT, *arguments])
    summary, deadline = Path("cut/summary.json"), time.monotonic() + 60
    try:
        while not (summary.exists() and json.loads(summary.read_text())["frames"]):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
    finally:
        process.kill()
        process.wait()
    told = json.loads(summary.read_text())
    again = command("process", bench, "cut/bs", "--out=again", "--json").json()
    assert not told["complete"]
    assert any("recording is incomplete" in warning for warning in again["warnings"])
    with h5py.File("cut/csi.h5") as cut, h5py.File("again/csi.h5") as replayed:
        assert (cut.attrs["complete"], replayed.attrs["complete"]) == (0, 1)
        assert len(cut["cfr"]) >= told["frames"]
        np.testing.assert_array_equal(cut["cfr"][:1], replayed["cfr"][:1])
