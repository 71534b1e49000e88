# SPDX-License-Identifier: GPL-3.0-or-later
import re
import warnings
from pathlib import Path

import pytest
from gnuradio import aps_isac

from support.disk import files_limited_to

pytestmark = pytest.mark.usefixtures("without_pictures")


def test_init_writes_a_scenario_that_plans_also_with_its_comments_enabled(cell_file, command):
    assert command("init", "new/start.toml").status == 0
    path = Path("new/start.toml")
    assert command("plan", path, "--json").json()["warnings"] == []
    path.write_text(re.sub(r"(?m)^# (\w+ = |\[\w+\] )", r"\1", path.read_text()))
    assert command("plan", path, "--json").json()["scenario"]["waveform"]["active"] == 100
    assert command("init", path).status == 2
    assert "\nactive = 100" in path.read_text()


def test_init_keeps_the_earlier_file_if_it_cannot_write_the_new_one(cell_file, command):
    earlier = cell_file.read_bytes()
    with files_limited_to(1000):
        status = command("init", cell_file, "--force").status
    assert (status, cell_file.read_bytes()) == (1, earlier)


def test_plan_gives_windows_and_limits_and_writes_nothing(cell_file, command):
    plan = command("plan", cell_file, "--json", allocation__guard=2).json()
    assert [(ue["name"], ue["shift"], ue["taps"]) for ue in plan["ues"]] == [
        ("bus", 0, 14),
        ("car", 16, 6),
    ]
    text = command("plan", cell_file).out
    assert all(figure in text for figure in ("14 to 19", "19.52 m", "624.6 m", "2498.3 m", "149.9"))
    assert list(Path().iterdir()) == [cell_file]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"ue__car__taps": 33}, ["ue['car'].taps = 33", "32", "waveform.cp"]),
        ({"waveform__rolloff": 20}, ["ue['bus'].taps = 14", "covers 12 beside rolloff = 20"]),
        ({"waveform__symbols": 2, "waveform__active": 4}, ["cell.toml: radar.detector"]),
        ({"allocation__guard": 60}, ["'car' does not fit", "guard"]),
        ({"allocation__scheme": "ci", "allocation__ratio": 1}, ["'car' does not fit", "ratio"]),
        ({"allocation__scheme": "ci", "allocation__ratio": "1/16"}, ["'bus'", "resolves 8"]),
        ({"waveform__subcarrier": 64}, ["waveform.subcarrier:", "did you mean 'subcarriers'"]),
        ({"wavefrom__cp": 3}, ["wavefrom", "'waveform'"]),
        ({"waveform__guard": 3}, ["waveform.guard", "[allocation]"]),
        ({"ue__car__target__0__speed": 3}, ["ue['car'].target[0].speed"]),
        ({"waveform__sample_rate": -7.68e6}, ["waveform.sample_rate = -7680000.0"]),
        ({"waveform__sample_rate": "7,68 MHz"}, ["waveform.sample_rate", "decimal point"]),
        ({"waveform__carrier": "24 m"}, ["waveform.carrier"]),
        ({"waveform__subcarriers": 2**40}, ["waveform.subcarriers", "32768"]),
        ({"waveform__symbols": 10**9}, ["waveform.symbols"]),
        ({"frames": 10**15}, ["frames"]),
        ({"seed": -1}, ["seed = -1"]),
        ({"format": 2}, ["format = 2", "upgrade"]),
        ({"radar__pfa": 2}, ["radar.pfa = 2"]),
        ({"radar__detector": "magic"}, ["radar.detector", "'cfar'"]),
        ({"bs__snr_db": "nan"}, ["bs.snr_db"]),
        ({"ue__car__target__0__range": -5}, ["target[0].range = -5"]),
        ({"ue__car__name": "bus"}, ["'bus'", "another UE"]),
        ({"ue__lorry__taps": 3}, ["'lorry'"]),
        ({"ue__taps": 3}, ["ue.0.taps"]),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "arguments", [["plan"], ["simulate", "--out", "out", "--json"]], ids=lambda a: a[0]
)
def test_an_impossible_scenario_exits_2_and_names_the_cause(
    cell_file, command, arguments, settings, named
):
    outcome = command(arguments[0], cell_file, *arguments[1:], **settings)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert all(part in outcome.err for part in named), outcome.err
    assert not Path("out").exists()


@pytest.mark.parametrize("path", ["absent.toml", "."])
def test_an_unreadable_scenario_exits_2(cell_file, command, path):
    outcome = command("plan", path)
    assert outcome.status == 2
    assert f"{path}: cannot read" in outcome.err


@pytest.mark.parametrize(
    ("settings", "limit"),
    [
        ({"ue__car__target__0__range": 700}, "is beyond the 624.6 m"),
        ({"waveform__rolloff": 8}, "is beyond the 468.4 m"),
        ({"waveform__carrier": 24}, "is its unit missing"),
        ({"ue__car__target__0__range": 3000}, "2498.3 m"),
        ({"ue__car__target__0__range": 624.5}, "moves beyond the 624.6 m"),
        ({"ue__car__target__0__velocity": -160}, "149.9 m/s"),
        ({"allocation__scheme": "ci", "allocation__ratio": 0.125}, "312.3 m"),
    ],
)
def test_a_target_beyond_a_limit_gets_a_warning_with_the_limit(cell_file, command, settings, limit):
    assert limit in command("plan", cell_file, **settings).err
    outcome = command("simulate", cell_file, "--out", "out", "--json", **settings)
    assert limit in outcome.err
    assert limit in " ".join(outcome.json()["warnings"])


def test_a_target_that_clutter_removal_erases_is_warned_of_with_a_remedy(cell_file, command):
    slow = {"radar__clutter": "mean", "ue__car__target__0__velocity": 0.4}
    (warning,) = command("plan", cell_file, "--json", **slow).json()["warnings"]
    assert "at 200 m is too slow" in warning and "waveform.symbols = 750 would" in warning
    found = []
    for symbols in (64, 750):
        sets = [f"{k.replace('__', '.')}={v}" for k, v in slow.items()]
        cell = aps_isac.Scenario.load(cell_file, overrides=[*sets, f"waveform.symbols={symbols}"])
        with warnings.catch_warnings(record=True):
            found.append(aps_isac.simulate(cell, frames=1).summary["targets"][0]["frames_found"])
    assert found == [0, 1]
