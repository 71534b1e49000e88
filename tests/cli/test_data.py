# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands on a cell with data."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import aps_isac

from support import reference

DATA = {"data__pilot_every": 8, "ue__car__modulation": "16qam"}
# 56 symbols of 64 subcarriers at half rate, less 10 bytes for the one packet.
BYTES_A_FRAME = [56 * 64 // 8 - 10, 56 * 64 // 4 - 10]


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_plan_gives_each_ues_bytes(cell_file, command):
    plan = command("plan", cell_file, "--json", **DATA).json()
    assert [ue["bytes_per_frame"] for ue in plan["ues"]] == BYTES_A_FRAME


def test_what_generate_sends_comes_out_of_process(cell_file, command, without_pictures):
    rng, total, sent = np.random.default_rng(1), 0, {}
    for ue, taps in (("bus", [1, 0.5j, 0, 0.2]), ("car", [0, -1j, 0.3])):
        Path(ue).write_bytes(sent.setdefault(ue, rng.bytes(1500)))
        made = command(
            "generate", cell_file, f"--ue={ue}", f"--payload={ue}", f"--out={ue}.sigmf-meta", **DATA
        )
        assert made.status == 0, made.err
        samples = np.fromfile(f"{ue}.sigmf-data", np.complex64)
        total = total + np.convolve(samples, taps)[: samples.size]
    total = total + reference.noise(rng, total.shape, np.mean(abs(total) ** 2) / 300)
    total.reshape(4, 8, 8, 160)[1, :, 1:] = 0
    total.astype(np.complex64).tofile("bs.cf32")
    summary = command("process", cell_file, "bs.cf32", "--out=out", "--json", **DATA).json()
    for u, (entry, size) in enumerate(zip(summary["ues"], BYTES_A_FRAME, strict=True)):
        expected = sent[entry["name"]][:size] + sent[entry["name"]][2 * size :]
        assert Path(f"out/data/{u}.bin").read_bytes() == expected
        assert (entry["packets"], entry["packets_lost"]) == (4, 1)
        assert entry["goodput_bps"] == pytest.approx(8 * len(expected) / (4 * 64 * 160 / 7.68e6))
    rows = [(row["frame"], row["ue"]) for row in table("out/packets.csv") if row["lost"] == "1"]
    assert rows == [("1", "bus"), ("1", "car")]
    assert "lacks 1052 bytes" in " ".join(summary["warnings"])


def test_a_simulation_reports_its_data_and_opens_again(cell_file, command):
    summary = command("simulate", cell_file, "--out=out", "--json", **DATA).json()
    assert [ue["bytes_delivered"] for ue in summary["ues"]] == [4 * n for n in BYTES_A_FRAME]
    assert [each["frames_found"] for each in summary["targets"]] == [4, 4]
    report = Path("out/report.html").read_text()
    assert "7.94 Mbit/s in all; 0 of 8 packets lost" in report and "equalised symbols" in report
    loaded = aps_isac.load_results("out").csi
    assert loaded.data["car"] == Path("out/data/1.bin").read_bytes()
    assert loaded.packets["bytes"].tolist() == BYTES_A_FRAME * 4


def test_earlier_data_is_not_overwritten_nor_left_beside_a_later_run(
    cell_file, command, without_pictures
):
    Path("out/data").mkdir(parents=True)
    Path("out/data/0.bin").write_text("mine")
    assert command("simulate", cell_file, "--out=out", **DATA).status == 2
    assert Path("out/data/0.bin").read_text() == "mine"
    assert command("simulate", cell_file, "--out=out", "--force", **DATA).status == 0
    assert command("simulate", cell_file, "--out=out", "--force").status == 0
    assert not [*Path("out").glob("data/*"), *Path("out").glob("packets.csv")]


def test_a_sweep_has_the_goodput(cell_file, command, without_pictures):
    assert command("sweep", cell_file, "--vary=bs.snr_db=-30,30", "--out=out", **DATA).status == 0
    goodput = [float(row["goodput_bps"]) for row in table("out/sweep.csv") if row["ue"] == "bus"]
    assert goodput == pytest.approx([0, 8 * BYTES_A_FRAME[0] * 750])


def test_the_study_trades_channel_error_and_detection_for_goodput(
    command, cell_file, small_pictures
):
    settings = {"pilot_every": [1, 8], "frames": 4, "ues": 5, "cp": 32, "subcarriers": 64}
    settings |= {"doppler": 0, "echo_snr_db": -17}
    assert command("study", "data", "--out=out", "--trials=1", **settings).status == 0
    rows = {(row["scheme"], row["pilot_every"]): row for row in table("out/data.csv")}
    only, few = rows["ps", "1"], rows["ps", "8"]
    assert float(only["goodput_bps"]) == 0 < float(few["goodput_bps"])
    assert float(few["nmse_db"]) - float(only["nmse_db"]) == pytest.approx(9, abs=3)
    assert float(rows["aps", "1"]["detection_rate"]) > float(rows["aps", "8"]["detection_rate"])
    assert [rows[scheme, "8"]["ues"] for scheme in ("aps", "ps", "ci")] == ["5", "2", "2"]
    assert json.loads(Path("out/summary.json").read_text())["complete"]


@pytest.mark.parametrize(
    ("arguments", "settings", "complaint"),
    [
        (["generate", "--ue=car", "--payload=cell.toml"], {}, "add [data]"),
        (["generate", "--ue=car", "--payload=none.bin"], DATA, "cannot read the payload"),
        (["simulate"], {"ue__car__modulation": "16qam"}, "[data]"),
        (["simulate"], {"data__pilot_every": 0}, "data.pilot_every"),
        (["simulate"], DATA | {"ue__car__code_rate": 1}, "code_rate"),
        (["simulate"], DATA | {"ue__car__modulation": "qam16"}, "16qam"),
        (["simulate"], {"data__pilot_every": 2, "waveform__symbols": 2}, "too few for a packet"),
    ],
    ids=str,
)
def test_a_bad_setting_is_refused_with_its_cause(
    cell_file, command, arguments, settings, complaint
):
    outcome = command(arguments[0], cell_file, *arguments[1:], "--out=out", **settings)
    assert (outcome.status, complaint in outcome.err) == (2, True), outcome.err
    assert list(Path().iterdir()) == [cell_file]
