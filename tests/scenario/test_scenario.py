# SPDX-License-Identifier: GPL-3.0-or-later
import functools
import json
import pickle
from pathlib import Path

import pytest
from gnuradio.aps_isac import Scenario
from gnuradio.aps_isac.common.settings import REQUIRED
from gnuradio.aps_isac.radio.protocol import cell_digest
from gnuradio.aps_isac.scenario.document import read_document
from gnuradio.aps_isac.scenario.keys import KEYS, NAMES, STATION_KEYS
from hypothesis import given
from hypothesis import strategies as st

from support.reference import PAPER
from support.values import VALUES

EVERY_KEY = Path(__file__).with_name("format1.toml")


def test_a_format_1_scenario_with_every_key_opens_whole():
    resolved = Scenario.load(EVERY_KEY).to_dict()
    assert resolved == json.loads(EVERY_KEY.with_suffix(".json").read_text())
    assert Scenario.from_dict(resolved).to_dict() == resolved


def test_only_the_waveform_and_one_ue_are_required():
    cell = Scenario.from_dict({"waveform": PAPER, "ue": [{}]})
    assert [(ue.name, ue.taps, ue.radar) for ue in cell.ues] == [("ue0", 32, False)]


def test_a_scenario_stands_for_its_allocation_and_can_go_to_another_process(cell_file):
    cell = Scenario.load(cell_file, overrides=["ue.2.name=van", "ue.van.target.0.range=7"])
    assert [ue.name for ue in cell] == ["bus", "car", "van"]
    assert ("car" in cell, "cat" in cell, cell["van"].shift) == (True, False, 20)
    assert cell.ues[2].targets[0].range_m == 7
    assert pickle.loads(pickle.dumps(cell)) == cell


def test_radars_run_where_there_are_targets_or_where_asked():
    def radars(*ues, **sections):
        cell = Scenario.from_dict({"waveform": PAPER, "ue": list(ues), **sections})
        return [ue.radar for ue in cell.ues]

    watched = {"target": [{"range": 5}]}
    assert radars({}, watched, {"radar": True}, radar={}) == [False, True, True]
    assert radars(watched | {"radar": False}) == [False]
    assert radars({}, {}, radar={"pfa": 0.01}) == [True, False]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_reads_the_same(cell_file, encoding):
    expected = Scenario.load(cell_file)
    cell_file.write_bytes(cell_file.read_text().replace("\n", "\r\n").encode(encoding))
    assert Scenario.load(cell_file) == expected


@pytest.mark.parametrize(
    "setting",
    [
        "waveform.sample_rate=7.68 MHz",
        "waveform.sample_rate=7680 kS/s",
        "waveform.sample_rate=7.68mhz",
        "waveform.carrier=24G",
        "waveform.subcarriers=128.0",
        'waveform.subcarriers="128"',
        "allocation.scheme=APS",
        "ue.car.target.0.velocity=-144 km/h",
        "ue.1.target.0.range=0.2 km",
        "bs.snr_db=20 dB",
    ],
)
def test_other_spellings_mean_the_same(cell_file, setting):
    assert Scenario.load(cell_file, overrides=[setting]) == Scenario.load(cell_file)


@pytest.mark.parametrize(
    ("line", "hint"),
    [("seed = 1,5", "decimal point"), ("seed = 7 MHz", "quotes"), ("seed = True", "lower case")],
)
def test_a_syntax_error_gives_the_line_and_the_likely_fix(cell_file, line, hint):
    cell_file.write_text(f"frames = 1\n{line}\n")
    with pytest.raises(ValueError, match=f"cell.toml: .*line 2.*{hint}"):
        Scenario.load(cell_file)


def table_in(document, kind):
    """The last UE's, and of a list the first."""
    for step in filter(None, kind.split(".")):
        document = document.setdefault(step, {})
        document = document[-1 if step == "ue" else 0] if isinstance(document, list) else document
    return document


@pytest.mark.parametrize("kind", KEYS)
def test_every_key_is_checked_as_it_is_read_and_named_in_full(kind):
    for name in set(KEYS[kind]) - {"channel_index", "channel_taps"}:  # which their file judges
        document = Scenario.load(EVERY_KEY).to_dict()
        document |= {"object": [{"position": [0, 0]}]} if kind == "object" else {}
        table_in(document, kind)[name] = {"no": "value"}
        with pytest.raises(ValueError, match=rf"^{kind.split('.')[0]}\S*{name} = "):
            Scenario.from_dict(document)


def test_to_dict_gives_the_declared_defaults():
    ues = [{"target": [{"range": 5}]}]
    resolved = Scenario.from_dict({"waveform": PAPER, "ue": ues}).to_dict()
    for kind in ("", "waveform", "allocation", "bs", "radar", "radio", "virtual", "ue.target"):
        for name, key in KEYS[kind].items():
            # Left out, so that a cell with one antenna and no scene is written as in format 1.
            if key.default not in (None, REQUIRED) and name not in ("calibrated", *STATION_KEYS):
                assert json.dumps(table_in(resolved, kind)[name]) == json.dumps(key.default)


def test_to_dict_keeps_every_key_that_was_given():
    given, resolved = read_document(EVERY_KEY), Scenario.load(EVERY_KEY).to_dict()
    for kind in KEYS:
        assert set(table_in(given, kind)) <= set(table_in(resolved, kind)), kind


def test_sensing_can_be_switched_off_with_false():
    off = {"waveform": PAPER, "ue": [{}], "bs": {"sensing_frames": False}}
    assert Scenario.from_dict(off).sensing_frames == 0


def test_nodes_of_format_1_still_agree_on_their_cell():
    assert cell_digest(Scenario.load(EVERY_KEY)) == "08b75e0a9393d789"


@functools.cache
def every_key_resolved():
    return json.dumps(Scenario.load(EVERY_KEY).to_dict())


@pytest.mark.parametrize("kind", KEYS)
@given(st.data(), VALUES)
def test_any_value_anywhere_is_taken_or_refused_in_words(kind, drawn, value):
    document = json.loads(every_key_resolved())
    table_in(document, kind)[drawn.draw(st.sampled_from(NAMES[kind]))] = value
    try:
        resolved = Scenario.from_dict(document).to_dict()
    except ValueError as error:
        assert type(error).__name__ in ("InputError", "SettingError")
    else:
        assert json.loads(json.dumps(resolved, allow_nan=False)) == resolved
