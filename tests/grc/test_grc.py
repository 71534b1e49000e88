# SPDX-License-Identifier: GPL-3.0-or-later
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import aps_isac, gr
from gnuradio.grc.core.platform import Platform

ROOT = Path(__file__).parents[2]
EXAMPLES = ["busy_cell", "headless", "loopback", "usrp_bs", "usrp_ue"]
BLOCK_IDS = sorted(path.name.split(".")[0] for path in (ROOT / "grc").glob("*.block.yml"))


@pytest.fixture(scope="module")
def platform():
    library = Platform(name="test", prefs=gr.prefs(), version=gr.version())
    library.build_library([*library.config.block_paths, str(ROOT / "grc")])
    return library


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
    made = eval(block.templates.render("make"), dict(block.parent.namespace))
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


def test_every_exported_block_has_a_documented_definition_in_one_category(platform):
    exported = {name for name in aps_isac.__all__ if name.islower()} - {"__version__", "allocate"}
    assert {f"aps_isac_{name}" for name in exported} <= set(BLOCK_IDS)
    for block_id in BLOCK_IDS:
        definition = platform.blocks[block_id]
        assert definition.category == ["APS-ISAC"]
        assert definition.documentation[""] and definition.asserts


@pytest.mark.parametrize(
    "waveform", [{}, {"scheme": "ci", "active": 100, "pilot": "zadoff-chu"}], ids=str
)
@pytest.mark.parametrize(
    "name",
    [name for name in aps_isac.__all__ if f"aps_isac_{name}" in BLOCK_IDS and "radio" not in name],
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
        ("ue_radar", {"ue": "'car'"}),
        ("ue_radar", {"settings": "own", "range_padding": 2, "detector": "threshold"}),
        ("ue_radar", {"settings": "own", "detector": "os-cfar", "clutter": "mean"}),
        ("radar_channel", {"neighbours": [[(2.5, 900, 40)], [(1, 0, 0), (3, 9, -6)]]}),
        ("ue_transmitter", {"ue": "'car'", "frames": 3}),
    ],
)
def test_the_hierarchical_blocks_take_a_scenario_file(platform, cell_file, name, parameters):
    cell = (
        "aps_isac_scenario",
        {"path": cell_file.resolve(), "overrides": ["radar.range_padding=4"]},
    )
    assert_builds_as_drawn(place(platform, f"aps_isac_{name}", cell=cell, **parameters))


@pytest.mark.parametrize(
    ("name", "parameters", "complaint"),
    [
        ("waveform", {"cp": 200}, "cp = 200"),
        ("allocation", {"taps": [32] * 5}, "refused"),
        ("pilot_inserter", {"assignment": "cell['cra']"}, "did you mean 'car'"),
        ("radar_processor", {"pfa": 2}, "pfa"),
        ("uplink_channel", {"channels": [40]}, "waveform.cp"),
    ],
)
def test_the_editor_marks_an_impossible_setting(platform, name, parameters, complaint):
    assert complaint in " ".join(errors(place(platform, f"aps_isac_{name}", **parameters)))


def compiled(name, folder):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc")}
    subprocess.run(
        ["grcc", "-o", folder, f"{name}.grc"], cwd=ROOT / "apps", env=environment, check=True
    )
    for scenario in (ROOT / "apps").glob("*.toml"):
        shutil.copy(scenario, folder)
    return folder / f"{name}.py"


def assert_three_targets(line):
    ranges = re.search(r"range_m \. #\[(.*?)\]", line)[1].split()
    assert sorted(map(float, ranges)) == pytest.approx([200, 400, 600], abs=3)


def test_every_example_has_a_test_here():
    assert sorted(path.stem for path in (ROOT / "apps").glob("*.grc")) == EXAMPLES


def test_the_headless_example_runs_to_its_end(tmp_path):
    program = [sys.executable, compiled("headless", tmp_path), "--frames", "3"]
    printed = subprocess.check_output(program, cwd=tmp_path, text=True, timeout=60)
    messages = [line for line in printed.splitlines() if "range_m" in line]
    assert len(messages) == 3
    assert_three_targets(messages[-1])
    cfr = np.fromfile(tmp_path / "headless_cfr.cfile", np.complex64).reshape(3, 3, 128)
    taps = abs(np.fft.ifft(np.fft.ifftshift(cfr, axes=-1))) > 1e-3
    assert taps.sum(axis=-1).tolist() == [[6, 14, 4]] * 3


def test_the_busy_cell_sizes_its_windows_and_senses_one_mover(tmp_path):
    program = [sys.executable, compiled("busy_cell", tmp_path), "--frames", "120"]
    printed = subprocess.check_output(program, cwd=tmp_path, text=True, timeout=60)
    # The channels end at 26.6, 14.8 and 5.8 samples.
    taps = np.array(re.findall(r"\(taps \. (\d+)\)", printed)[-3:], int)
    np.testing.assert_allclose(taps, [33, 21, 12], atol=3)
    motion = np.array(re.findall(r"motion \. #\[(.*?)\]", printed)[-1].split(), float)
    assert motion[0] > 4 * motion[1:].max()


@pytest.mark.parametrize(
    ("name", "expected"),
    [("usrp_ue", r"range_m \. #\[(29[5-9]|300)\."), ("usrp_bs", r"silent \. #\[1")],
)
def test_the_usrp_examples_run_on_the_virtual_device(tmp_path, name, expected):
    program = [sys.executable, compiled(name, tmp_path), "--frames", "3"]
    assert 'device = "type=virtual"' in (tmp_path / "bench.toml").read_text()
    printed = subprocess.check_output(program, cwd=tmp_path, text=True, timeout=60)
    assert len(re.findall(expected, printed)) == 3


def test_the_loopback_example_runs_in_a_window(tmp_path):
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
    program = ["timeout", "60", sys.executable, "-u", compiled("loopback", tmp_path)]
    with subprocess.Popen(program, env=environment, stdout=subprocess.PIPE, text=True) as process:
        # The radar gets this far only if the base station's branch takes its samples too.
        line = next((line for line in process.stdout if "(frame . 16)" in line), "")
        process.terminate()
    assert_three_targets(line)
