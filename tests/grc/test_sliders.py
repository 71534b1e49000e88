# SPDX-License-Identifier: GPL-3.0-or-later
"""A variable that changes in a generated flowgraph reaches its block, or is said not to."""

import runpy

import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.grc.core.generator import Generator

from support import reference
from support.flow import targets, through

W = reference.waveform()


def generated(platform, folder, *blocks):
    """The top block of a flowgraph of these, each (id, definition, parameters), all unconnected."""
    graph = platform.make_flow_graph()
    for key, value in {"id": "made", "generate_options": "no_gui"}.items():
        graph.options_block.params[key].set_value(value)
    usual = ("waveform", "aps_isac_waveform", {}), ("cell", "aps_isac_allocation", {})
    for name, key, values in {each[0]: each for each in (*usual, *blocks)}.values():
        block = graph.new_block(key)
        for parameter, value in {"id": name, **values}.items():
            block.params[parameter].set_value(str(value))
    graph.rewrite()
    graph.validate()
    assert [text for _, text in graph.iter_error_messages() if "not connected" not in text] == []
    Generator(graph, str(folder)).write()
    return runpy.run_path(str(folder / "made.py"))["made"]()


def variable(name, value):
    return name, "variable", {"value": repr(value)}


def test_every_parameter_that_can_name_a_slider_has_a_callback(platform):
    for key in (key for key in platform.blocks if key.startswith("aps_isac_")):
        block = platform.make_flow_graph().new_block(key)
        callbacks = " ".join(block.templates["callbacks"])
        for each in platform.blocks[key].parameters_data:
            is_ours = each["id"] not in ("id", "alias", "affinity", "comment", "gui_hint")
            if is_ours and each["dtype"] != "enum" and "outbuf" not in each["id"]:
                assert each["id"] in callbacks, key
        assert "While it runs" in block.documentation[""], key


@pytest.mark.parametrize("definition", ["aps_isac_ue_radar", "aps_isac_radar_processor"])
def test_a_radar_follows_its_variables(platform, tmp_path, definition, capfd):
    settings = {"pfa": "pfa", "clutter": "clutter", "detector": "os-cfar"}
    settings |= {"settings": "own"} if "ue_radar" in definition else {}
    blocks = variable("pfa", 1e-8), variable("clutter", "none"), ("radar", definition, settings)
    top = generated(platform, tmp_path, *blocks)
    top.set_pfa(1e-2)
    top.set_pfa(0)
    assert "pfa = 0" in "".join(capfd.readouterr())
    top.set_clutter("mean")
    heard = reference.echo(W, reference.pilot(W, top.cell[0]), 300, 0)
    heard = heard + reference.noise(np.random.default_rng(1), heard.size)
    (message,) = through(top.radar, heard, radar=True).messages
    assert 40 < len(message["snr_db"]) < 160  # 1% of 8,192 cells
    assert max(message["snr_db"]) < 20  # the still target would have 35 dB


def test_a_link_follows_its_variables_also_under_a_keywords_name(platform, tmp_path):
    inline = "aps_isac.Link('epa', doppler_hz=0, power_db=power_db, taps=waveform.cp)"
    top = generated(
        platform,
        tmp_path,
        variable("power_db", 0),
        ("link", "aps_isac_link", {"power_db": "power_db", "doppler_hz": 0}),
        ("air", "aps_isac_uplink_channel", {"channels": f"[link, {inline}]"}),
    )
    before = top.air.true_cfr(0)
    top.set_power_db(-20)
    top.air._process(1, 0, np.zeros((2, 1, W.frame_samples), np.complex64))
    np.testing.assert_allclose(top.air.true_cfr(1), before / 10, rtol=1e-4)
    np.testing.assert_array_equal(top.air.true_cfr(0), before)


def test_a_target_from_a_slider_is_there_now(platform, tmp_path):
    air = "air", "aps_isac_radar_channel", {"targets": "[(distance, 40)]"}
    top = generated(platform, tmp_path, variable("distance", 500), air)
    top.set_distance(30)
    sent = reference.samples(W, reference.pilot(W, top.cell[0]))
    heard = through(top.air, sent, tags=[(0, 3000)]).rows.ravel()  # after 4 s
    (message,) = through(aps_isac.ue_radar(top.cell, 0), heard, radar=True).messages
    np.testing.assert_allclose(targets(message), [(30, 40)], atol=0.3)


def test_what_cannot_change_says_so_once(platform, tmp_path, cell_file, capfd):
    scenario = {"path": cell_file.resolve(), "overrides": "[f'radar.pfa={pfa}']"}
    top = generated(
        platform,
        tmp_path,
        variable("pfa", 1e-6),
        variable("count", 32),
        ("waveform", "aps_isac_waveform", {"cp": "count"}),
        ("other", "aps_isac_scenario", scenario),
        ("radar", "aps_isac_ue_radar", {"pfa": "pfa"}),
        ("sender", "aps_isac_ue_transmitter", {"frames": "count"}),
        ("mapper", "aps_isac_phase_shift_mapper", {"assignment": "cell[count - 32]"}),
    )
    for count in (33, 34):
        top.set_count(count)
    top.set_pfa(1e-3)
    said = "".join(capfd.readouterr())
    assert "only if its Settings are 'These'" in said
    for name in ("cp", "frames", "assignment", "overrides"):
        assert said.count(f"'{name}' cannot change") == 1


@pytest.mark.parametrize("given", ["'mine.npy'", "[(-1) ** (n * n // 3) for n in range(128)]"])
def test_a_waveform_takes_a_pilot(platform, tmp_path, monkeypatch, given):
    monkeypatch.chdir(tmp_path)
    row = [(-1) ** (n * n // 3) for n in range(128)]
    np.save("mine.npy", row)
    waveform = "waveform", "aps_isac_waveform", {"pilot": "own", "own_pilot": given}
    assert generated(platform, tmp_path, waveform).waveform == reference.waveform(
        pilot=row, ratio=0.25
    )
