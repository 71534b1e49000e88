# SPDX-License-Identifier: GPL-3.0-or-later
"""`aps-isac check` finds each defect that is planted in the virtual USRP, and nothing else."""

import json
from pathlib import Path

import pytest
from gnuradio.aps_isac.flowgraphs.cable import radio_check, sustained_rate

B210 = "type=virtual,model=b210"


@pytest.fixture
def check(bench, command, monkeypatch):
    monkeypatch.setattr(sustained_rate, "TRIAL_S", 0.3)
    monkeypatch.setattr(radio_check, "REPEATS", 1)

    def call(device=B210, node="car", **settings):
        arguments = bench, f"--node={node}", f"--device={device}", "--out=out", "--json"
        settings = {"virtual__loop_delay": 165.4, "radio__delay": 165.4} | settings
        settings.setdefault("hardware__preset", "ideal")
        outcome = command("check", *arguments, **settings)
        report = json.loads(outcome.out)
        assert outcome.status == (0 if report["ok"] else 1)
        found = {each["check"]: each for each in report["checks"] if each["status"] != "ok"}
        assert all(each["remedy"] for each in found.values())
        if found["rate"]["status"] == "note":  # a clock that waits says nothing of the computer
            del found["rate"]
        return {name: each["status"] for name, each in found.items()}, report["measured"]

    return call


@pytest.mark.parametrize("model", ["b210", "n310"])
def test_a_sound_radio_passes(check, model):
    sources = {"radio__clock_source": "external", "radio__time_source": "external"}
    found, measured = check(f"type=virtual,model={model}", **sources if model == "n310" else {})
    assert found == {}
    assert [each["delay"] for each in measured["loops"]] == pytest.approx([165.4] * 3, abs=0.01)
    # The level of -20 dB holds 10 of leakage, 1 of target and 0.01 of noise.
    assert measured["noise_dbfs"] == pytest.approx(-20 - 20 - 10.0, abs=0.2)
    assert measured["loops"][0]["signal_dbfs"] == pytest.approx(-20 - 1.07, abs=0.2)
    assert "No fault was found." in Path("out/check.txt").read_text()
    assert json.loads(Path("out/check.json").read_text())["computer"]["UHD"]


@pytest.mark.parametrize(
    ("device", "settings", "expected"),
    [
        (",link_rate=4.5e5", {}, {"rate": "fault"}),
        (
            ",ref=0,pps=0",
            {"radio__clock_source": "external", "radio__time_source": "external"},
            {"reference": "fault", "pps": "fault"},
        ),
        (
            ",gps=0",
            {"radio__clock_source": "gpsdo", "radio__rx_gain": 30},
            {"reference": "fault", "headroom": "fault"},
        ),
        (
            ",lo_lock=0",
            {"radar__snr_db": -7, "radio__delay": 160},
            {"oscillators": "fault", "noise floor": "fault", "loop delay": "note"},
        ),
        ("", {"virtual__leakage_db": -90, "virtual__level_db": -50}, {"loop delay": "fault"}),
        ("", {"virtual__phase_jitter": 300}, {"phase, restart": "note", "phase, retune": "note"}),
        (
            "",
            {"virtual__delay_jitter": 20},
            {"loop delay": "note", "delay, restart": "fault", "delay, retune": "fault"},
        ),
    ],
    ids=str,
)
def test_a_planted_defect_is_found(check, device, settings, expected):
    found, measured = check(B210 + device, **settings)
    assert found == expected
    if "rate" in expected:
        assert [(each["rate_hz"], each["sustained"]) for each in measured["rates"]] == [
            (5e5, False),
            (2.5e5, True),
        ]


@pytest.mark.parametrize("lo_offset", [0, 4e5])
def test_an_image_and_a_leak_are_measured_and_the_remedy_works(check, lo_offset):
    spurs = {"hardware__tx_image_db": -22, "hardware__carrier_leak_db": -31}
    found, measured = check(radio__lo_offset=lo_offset, **spurs)
    assert found == ({} if lo_offset else {"image": "fault", "carrier leak": "note"})
    if not lo_offset:
        first = measured["loops"][0]
        assert (first["image_db"], first["carrier_leak_db"]) == pytest.approx((-22, -31), abs=0.5)


def test_a_shortfall_that_the_buffers_hide_is_found_in_real_time(check, monkeypatch):
    monkeypatch.setattr(sustained_rate, "_STEPS", 0)
    monkeypatch.setattr(sustained_rate, "TRIAL_S", 0.8)
    found, measured = check("type=virtual,realtime=1,link_rate=4e5", node="bs")
    assert found == {"rate": "fault"}
    assert [kind for kind, count in measured["rates"][0]["faults"].items() if count] == [
        "growing_backlog"
    ]


def test_a_sound_base_station_passes(check):
    found, measured = check(node="bs")
    assert found == {}
    assert measured["noise_dbfs"] == pytest.approx(-20 - 25 - 11.76, abs=0.2)  # under 15 taps


def test_a_base_station_only_listens_and_an_earlier_report_stays(check, bench, command):
    found, measured = check(node="bs", virtual__level_db=30)
    assert found == {"noise floor": "fault", "headroom": "fault"} and "loops" not in measured
    again = command("check", bench, "--node=bs", "--out=out")
    assert again.status == 2 and "--force" in again.err and "Measuring" not in again.err
