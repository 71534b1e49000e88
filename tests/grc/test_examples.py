# SPDX-License-Identifier: GPL-3.0-or-later
"""Each example is compiled, and run in its window."""

import contextlib
import os
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from displays.screen import rows, run_until_it_says, says, until

ROOT = Path(__file__).parents[2]
APPS, PAGE = ROOT / "apps", (ROOT / "docs/first-flowgraph.md").read_text("utf-8")
EXAMPLES = [
    "antennas",
    "busy_cell",
    "data",
    "first",
    "headless",
    "loopback",
    "neighbours",
    "replay",
    "scene",
    "usrp_bs",
    "usrp_ue",
]
PAPERS_TARGETS, PAPERS_FRAME_S = [(200, -40), (400, 0), (600, 40)], 64 * 160 / 7.68e6


@pytest.fixture
def compiled(platform, tmp_path, monkeypatch):
    """Compiles an example into the working folder, beside its scenario."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    assert 'device = "type=virtual"' in Path(shutil.copy(APPS / "bench.toml", ".")).read_text()

    def compile_(name):
        graph = platform.make_flow_graph(str(APPS / f"{name}.grc"))
        graph.rewrite()
        graph.validate()
        assert graph.get_error_messages() == []
        platform.Generator(graph, str(tmp_path)).write()
        return tmp_path / f"{name}.py"

    return compile_


@pytest.fixture
def running(screen, compiled):
    @contextlib.contextmanager
    def run(name, edit=str):
        path = compiled(name)
        path.write_text(edit(path.read_text()))
        program = runpy.run_path(path)
        top = program[name]()
        program["snippets_main_after_init"](top)
        top.show()
        top.start()
        try:
            yield top
        finally:
            top.close()  # which stops it, and waits

    return run


def assert_shows(display, targets, frame_s):
    """The rings on a radar's map are where these targets have come to, in frames of this length."""
    until(lambda: says(display.widget, " detection"))
    picture = display.widget.feed.latest
    found = sorted((each[:2] for each in picture.detections), key=lambda each: each[1])
    true = [(start_m - mps * frame_s * picture.frame, mps) for start_m, mps in targets]
    np.testing.assert_allclose(found, true, atol=3)


def test_every_example_has_a_test_here_and_is_in_the_manual():
    assert sorted(path.stem for path in APPS.glob("*.grc")) == EXAMPLES
    assert [name for name in EXAMPLES if f"{name}.grc`" not in PAGE] == []


@pytest.mark.parametrize("name", ["replay", "usrp_bs", "usrp_ue"])
def test_an_example_compiles_from_any_folder(platform, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert platform.load_and_generate_flow_graph(str(APPS / f"{name}.grc"), ".")[1]


def test_a_program_finds_the_scenario_beside_its_flowgraph(screen, platform, tmp_path, monkeypatch):
    (folder := tmp_path / "Zoë's bench").mkdir()
    (folder / "bench.toml").write_text((APPS / "bench.toml").read_text().replace("= 100", "= 77"))
    monkeypatch.chdir(tmp_path)
    example = shutil.copy(APPS / "usrp_bs.grc", folder.name)
    program = Path(platform.load_and_generate_flow_graph(example, ".")[1]).resolve()
    monkeypatch.chdir("/")
    assert runpy.run_path(program)["usrp_bs"]().cell.frames == 77


def test_the_headless_example_runs_to_its_end(compiled):
    program = [sys.executable, compiled("headless"), "--frames", "3"]
    printed = subprocess.check_output(program, text=True, timeout=60)
    ranges = re.findall(r"range_m \. #\[(.*?)\]", printed)
    assert len(ranges) == 3
    assert sorted(map(float, ranges[-1].split())) == pytest.approx([200, 400, 600], abs=3)
    cfr = np.fromfile("headless_cfr.cfile", np.complex64).reshape(3, 3, 128)
    taps = abs(np.fft.ifft(np.fft.ifftshift(cfr, axes=-1))) > 1e-3
    assert taps.sum(axis=-1).tolist() == [[6, 14, 4]] * 3


def test_the_first_example_runs_as_a_program_and_ends_with_its_window(screen, compiled):
    run_until_it_says(compiled("first"), "3 detections")


def test_the_manuals_steps_make_the_first_example(platform):
    graph = platform.make_flow_graph(str(APPS / "first.grc"))
    graph.rewrite()
    drawn = []
    for block in (each for each in graph.blocks if each is not graph.options_block):
        default, changed = platform.make_flow_graph().new_block(block.key), ("", "")
        for key, parameter in block.params.items():
            is_named = key != "id" or block.is_variable
            if is_named and (value := parameter.get_value()) != default.params[key].get_value():
                assert changed == ("", ""), "the table has one setting a block"
                changed = parameter.name.replace("Id", "ID"), parameter.options.get(value, value)
        drawn.append((block.label.removesuffix(" (old)"), *changed))
    table = PAGE.split("## ")[1].split("|---|\n")[1].split("\n\n")[0]
    told = [tuple(cell.strip(" `") for cell in row.split("|")[1:4]) for row in table.splitlines()]
    assert sorted(told) == sorted(drawn)


def test_the_loopback_shows_the_papers_scene_and_obeys_its_sliders(running):
    with running("loopback") as top:
        assert_shows(top.radar_map, PAPERS_TARGETS, PAPERS_FRAME_S)
        until(lambda: says(top.table.widget, "3 settled"))
        assert [row[1] for row in rows(top.table.widget)] == ["0 to 5", "6 to 19", "20 to 23"]
        top.set_pfa_exponent(-2)
        until(lambda: len(top.radar_map.widget.feed.latest.detections) > 30)
        top.set_pfa_exponent(-8)
        top.set_echo_snr_db(-60)
        top.set_uplink_snr_db(-60)
        until(lambda: says(top, "0 detections") and says(top, "3 silent"))


def test_the_busy_cell_makes_room_for_all_and_senses_the_mover(running):
    with running("busy_cell") as top:
        until(lambda: says(top.windows.widget, "3 of 6 UEs"))
        top.throttle.set_sample_rate(1e9)
        until(lambda: says(top.windows.widget, "6 of 6 UEs") and top.channel.widget.feed.spectra)
        # The first three channels end at 26.6, 14.8 and 5.8 samples.
        taps = top.windows.widget.feed.latest.status.taps
        np.testing.assert_allclose(taps[:3], [33, 21, 12], atol=3)
        # A frame is 1/3 ms, so the scatterer's 562.5 Hz is 6 of 32 bins above the middle one.
        car = sum(spectra[0] for _, spectra in top.channel.widget.feed.spectra)
        assert np.argmax(car[19:]) + 19 == 16 + 6


def test_the_data_example_carries_udp_while_it_senses(running):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        free = probe.getsockname()
    with (
        running("data", lambda program: program.replace("52001", str(free[1]))) as top,
        socket.socket(type=socket.SOCK_DGRAM) as user,
    ):
        user.bind(("127.0.0.1", 0))
        user.settimeout(60)
        assert_shows(top.radar_map, PAPERS_TARGETS, 64 * 288 / 7.68e6)
        for datagram in (b"hello", bytes(range(256)) * 30):  # the second takes several packets
            user.sendto(datagram, free)
            assert user.recv(10_000) == datagram
        until(lambda: says(top.link.widget, "Mbit/s in the cell"))


def test_the_antennas_example_shows_every_angle_and_obeys_its_slider(running):
    with running("antennas") as top:
        above = top.radar_map.widget.above

        def angles():
            return sorted(round(each.angle_deg) for each in above.found)

        until(lambda: above.isVisible() and angles() == [-40, 0, 25])
        until(
            lambda: (
                [round(float(row[-2] if row[-2] != "-" else 0)) for row in rows(top.table.widget)]
                == [20, -35]
            )
        )
        left, ahead = above.at(400, 25), above.at(400, 0)
        assert left.x() < ahead.x() and left.y() > ahead.y()
        top.set_angle(60)
        until(lambda: angles() == [-40, 0, 60])


def test_the_map_example_puts_a_track_on_each_object(running):
    shutil.copy(APPS / "scene.toml", ".")
    with running("scene") as top:
        until(lambda: says(top.view.widget, "3 tracks"))
        picture = top.view.widget.feed.latest
        apart = np.linalg.norm(picture.tracks[:, None, 1:3] - picture.objects, axis=-1)
        assert apart.min(axis=0).max() < 1


def test_only_the_radar_that_cancels_its_neighbours_finds_the_targets(running):
    with running("neighbours") as top:
        assert_shows(top.cancelling_map, PAPERS_TARGETS, PAPERS_FRAME_S)
        until(lambda: says(top.plain_map.widget, "0 detections"))


def test_the_replay_shows_the_recordings_that_the_manual_makes(running, command):
    (line,) = re.findall(r"```sh\n(.*?)\n```", PAGE, re.DOTALL)
    assert command(*shlex.split(line)[1:], frames=2).status == 0
    with running("replay") as top:
        assert_shows(top.radar_map, [(300, 20)], frame_s=0)  # the loop brings it back
        until(lambda: says(top.table.widget, "1 settled"))


def test_the_ue_on_a_virtual_usrp_finds_its_target(running):
    with running("usrp_ue") as top:
        until(lambda: says(top, "1 detection"))
        assert_shows(top.radar_map, [(300, 20)], frame_s=256 * 320 / 5e6)


@pytest.mark.parametrize("name", ["usrp_bs", "usrp_ue"])
def test_an_example_obeys_every_radio_key(screen, compiled, name):
    keys = """channel = 1
converter = "4 GHz"
lo_offset = "3 MHz"
clock_source = "external"
time_source = "gpsdo"
tx_gain = 7
rx_gain = 21"""
    text = Path("bench.toml").read_text().replace("rx_gain = 20", keys)
    Path("bench.toml").write_text(text.replace('"type=virtual"', '"type=virtual,model=x310"'))
    top = runpy.run_path(compiled(name))[name]()
    radios = {top.source: 21} | ({top.sink: 7} if name == "usrp_ue" else {})
    for radio, gain in radios.items():
        assert (radio.get_center_freq(0), radio.get_gain(0)) == (1.8e9, gain)
        assert (radio.get_clock_source(0), radio.get_time_source(0)) == ("external", "gpsdo")
        assert {"rx1", "tx1"} & set(dict(radio.get_usrp_info(0)).values())
    air = top.node.device.air
    state = air.air.radios.look(*[air.number(top.node.name)] * 2)[1]
    assert state.lo_offset_hz == (3e6 if name == "usrp_ue" else 0)


def test_the_base_station_hears_a_ue_in_another_process(running):
    device = f"type=virtual,air=examples{os.getpid()}"
    Path("bench.toml").write_text(Path("bench.toml").read_text().replace("type=virtual", device))
    program = [sys.executable, "-m", "gnuradio.aps_isac", "radio", "bench.toml", "--node=car"]
    with subprocess.Popen([*program, "--out=car", "--set=frames=1e6"]) as ue:
        try:
            with running("usrp_bs") as top:
                until(lambda: says(top, "1 settled") and not says(top, "Silent: car"))
        finally:
            ue.terminate()
