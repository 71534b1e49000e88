# SPDX-License-Identifier: GPL-3.0-or-later
import compileall
import contextlib
import gc
import inspect
import io
import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from gnuradio import aps_isac, gr
from gnuradio.aps_isac.cli import main
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
threadpool_limits(1)

CELL = """
seed = 3
frames = 4

[waveform]
subcarriers = 128
cp = 32
symbols = 64
sample_rate = 7.68e6
carrier = 24e9

[[ue]]
name = "bus"
taps = 14

[[ue]]
name = "car"
taps = 6
[[ue.target]]
range = 200
velocity = -40
[[ue.target]]
range = 600
velocity = 40
"""


# At a low rate, the tenth of a second for which a UE holds its frames is few samples.
BENCH = """
frames = 12
waveform = {subcarriers=128, active=100, cp=32, symbols=32, sample_rate=5e5, carrier=5.8e9}
allocation.guard = 4
bs.snr_db = 25
radar = {snr_db = 20, clutter = "mean"}
radio.device = "type=virtual"
ue = [{name="car", taps=6, target=[{range=3000, velocity=12}]}, {name="bus", taps=9}]
"""


def pytest_configure(config):
    """Under PYTHONDONTWRITEBYTECODE, every process that a test starts would compile the module."""
    if not hasattr(config, "workerinput"):
        for each in Path(aps_isac.__file__).parent.iterdir():  # links, in a build's folder
            (compileall.compile_dir if each.is_dir() else compileall.compile_file)(each, quiet=2)


def pytest_collection_finish():
    """Spares the garbage collector its walks through all the libraries and the collected tests."""
    given(st.none())(lambda _: None)()  # its first run looks for referrers, and sees no frozen one
    gc.collect()
    gc.freeze()


@pytest.fixture(params=["cpp", "python"])
def impl(request):
    return request.param


@pytest.fixture
def data():
    folder = os.environ.get("APS_ISAC_TEST_DATA")
    if not folder:
        pytest.skip("APS_ISAC_TEST_DATA does not name the folder of public vectors")
    return Path(folder)


@pytest.fixture
def cell_file(tmp_path, monkeypatch):
    """A small scenario in the working folder, which is otherwise empty."""
    monkeypatch.chdir(tmp_path)
    path = Path("cell.toml")
    path.write_text(CELL)
    return path


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    Path("bench.toml").write_text(BENCH)
    return "bench.toml"


@pytest.fixture(scope="session")
def platform():
    """GRC's library of blocks."""
    from gnuradio.grc.core.platform import Platform

    takes_prefix = "install_prefix" in inspect.signature(Platform.Config).parameters
    more = {"install_prefix": gr.prefix()} if takes_prefix else {}
    library = Platform(name="test", prefs=gr.prefs(), version=gr.version(), **more)
    library.build_library([*library.config.block_paths, str(Path(__file__).parents[1] / "grc")])
    return library


@pytest.fixture
def without_pictures(monkeypatch):
    """For tests that look at none, since drawing takes most of a short command's time."""
    monkeypatch.setattr("gnuradio.aps_isac.cli.running.folder_report", lambda folder: "")
    monkeypatch.setattr("gnuradio.aps_isac.cli.sweep.sweep_report", lambda sweep: "")
    monkeypatch.setattr("gnuradio.aps_isac.view.studies.draw", lambda name, findings: ({}, {}))


@pytest.fixture
def small_pictures(monkeypatch):
    """The studies draw all their figures, but coarsely."""
    from gnuradio.aps_isac.view.studies.style import PRINT

    monkeypatch.setitem(PRINT, "savefig.dpi", 50)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def command():
    """Runs aps-isac in this process, with --set for each keyword such as bs__snr_db."""

    def call(*arguments, **settings):
        sets = [f"--set={key.replace('__', '.')}={value}" for key, value in settings.items()]
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main([*map(str, arguments), *sets])
        return Outcome(status, out.getvalue(), err.getvalue())

    return call
