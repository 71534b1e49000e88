# SPDX-License-Identifier: GPL-3.0-or-later
from pathlib import Path

import pytest
from gnuradio import aps_isac, gr
from gnuradio.aps_isac import api, displays

ROOT = Path(__file__).parents[2]
BLOCK_IDS = sorted(path.name.split(".")[0] for path in (ROOT / "grc").glob("*.block.yml"))


def place(platform, block_id, waveform=(), cell=("aps_isac_allocation", {}), **parameters):
    """A block in a flowgraph that has a waveform and a cell, as a user would drop it in."""
    graph = platform.make_flow_graph()
    for name, key, values in (
        ("waveform", "aps_isac_waveform", dict(waveform)),
        ("cell", *cell),
        ("block", block_id, parameters),
    ):
        block = graph.new_block(key)
        for parameter, value in {"id": name, **values}.items():
            block.params[parameter].set_value(str(value))
    graph.rewrite()
    graph.validate()
    return block


def errors(block):
    return [text for _, text in block.iter_error_messages() if "not connected" not in text]


def assert_builds_as_drawn(block):
    assert errors(block) == []
    # A display's last line puts it in the window.
    make = block.templates.render("make").split("\nself.top_")[0]
    made = eval(make, dict(block.parent.namespace))
    for ports, signature in (
        (block.sinks, made.input_signature()),
        (block.sources, made.output_signature()),
    ):
        streams = [port for port in ports if port.domain == "stream"]
        assert len(streams) == signature.max_streams()
        for port in streams:
            assert port.item_size == signature.sizeof_stream_item(0)
        for port in set(ports) - set(streams):
            assert made.to_basic_block().has_msg_port(gr.pmt.intern(port.key)) != port.hidden


@pytest.mark.parametrize("name", ["fusion", "scene_map"])
def test_the_blocks_of_a_map_need_a_scene(screen, platform, name):
    cell = "aps_isac_scenario", {"path": ROOT / "apps/scene.toml"}
    assert_builds_as_drawn(place(platform, f"aps_isac_{name}", cell=cell))
    assert "position" in " ".join(errors(place(platform, f"aps_isac_{name}")))


def test_every_exported_block_has_a_documented_definition_in_one_category(platform):
    exported = {name for name in aps_isac.__all__ if name.islower()} - {"__version__", "allocate"}
    exported -= set(dir(api))
    assert {f"aps_isac_{name}" for name in (*exported, *displays.__all__)} <= set(BLOCK_IDS)
    for block_id in BLOCK_IDS:
        definition = platform.blocks[block_id]
        assert definition.category == ["APS-ISAC"]
        assert definition.documentation[""] and definition.asserts


@pytest.mark.parametrize(
    "waveform", [{}, {"scheme": "ci", "active": 100, "pilot": "zadoff-chu"}], ids=str
)
@pytest.mark.parametrize(
    "name",
    [
        name
        for name in aps_isac.__all__
        if f"aps_isac_{name}" in BLOCK_IDS and "radio" not in name and name != "fusion"
    ],
)
def test_a_block_builds_from_its_defaults_with_the_ports_drawn(platform, name, waveform):
    assert_builds_as_drawn(place(platform, f"aps_isac_{name}", waveform))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("bs_receiver", {"output": "cfr", "impl": "python"}),
        ("bs_receiver", {"max_taps": 20}),
        ("bs_receiver", {"output": "frame", "estimator": "window", "live": True}),
        ("csi_sensor", {"output": "spectrogram", "source": "cfr", "length": 64}),
        ("uplink_channel", {"channels": "cell.channels"}),
        ("uplink_channel", {"hardware": "cell.hardware"}),
        ("radar_channel", {"hardware": {"preset": "b210", "leakage_db": 50}}),
        ("bs_receiver", {"output": "frame", "clean": {"carriers": False}}),
        ("ue_radar", {"ue": "'car'"}),
        ("ue_radar", {"settings": "own", "range_padding": 2, "detector": "threshold"}),
        ("ue_radar", {"settings": "own", "detector": "os-cfar", "clutter": "mean"}),
        ("radar_channel", {"neighbours": [[(2.5, 900, 40)], [(1, 0, 0), (3, 9, -6)]]}),
        ("ue_transmitter", {"ue": "'car'", "frames": 3}),
        *((name, {"antennas": 3}) for name in ("bs_receiver", "uplink_channel", "radar_channel")),
        ("bs_receiver", {"output": "frame", "antennas": "aps_isac.Antennas(2, spacing=0.4)"}),
        ("ue_radar", {"antennas": 4}),
        ("radar_processor", {"antennas": 2}),
    ],
)
def test_the_hierarchical_blocks_take_a_scenario_file(platform, cell_file, name, parameters):
    cell = (
        "aps_isac_scenario",
        {"path": cell_file.resolve(), "overrides": ["radar.range_padding=4"]},
    )
    assert_builds_as_drawn(place(platform, f"aps_isac_{name}", cell=cell, **parameters))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        *((name, {}) for name in displays.__all__ if name != "scene_map"),
        ("radar_map", {"scale": "fixed", "range_padding": 2, "targets": [(100, 5)]}),
        ("ue_channel", {"ue": "'car'", "length": 64}),
    ],
)
def test_a_display_builds_with_the_ports_drawn(screen, platform, cell_file, name, parameters):
    scenario = (
        "aps_isac_scenario",
        {"path": cell_file.resolve(), "overrides": ["radar.range_padding=4"]},
    )
    assert_builds_as_drawn(place(platform, f"aps_isac_{name}", cell=scenario, **parameters))
    assert_builds_as_drawn(place(platform, f"aps_isac_{name}", {"active": 100}, **parameters))


@pytest.mark.parametrize(
    ("name", "parameters", "complaint"),
    [
        ("waveform", {"cp": 200}, "cp = 200"),
        ("allocation", {"taps": [32] * 5}, "refused"),
        ("pilot_inserter", {"assignment": "cell['cra']"}, "did you mean 'car'"),
        ("radar_processor", {"pfa": 2}, "pfa"),
        ("radar_map", {"scale": "fixed", "low_db": 50}, "low_db < high_db"),
        ("uplink_channel", {"channels": [40]}, "waveform.cp"),
    ],
)
def test_the_editor_marks_an_impossible_setting(platform, name, parameters, complaint):
    assert complaint in " ".join(errors(place(platform, f"aps_isac_{name}", **parameters)))
