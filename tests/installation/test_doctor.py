# SPDX-License-Identifier: GPL-3.0-or-later
"""Installations with the usual faults, each in a folder and a home of its own."""

import configparser
import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac.installation.faults import diagnose

ROOT = Path(__file__).parents[2]
LAUNCH = "import sys, aps_isac_launcher; sys.exit(aps_isac_launcher.main())"
pytestmark = pytest.mark.skipif(not shutil.which("grcc"), reason="GRC is not installed")


class Prefix:
    """A copy of the module, laid out as pip leaves it."""

    def __init__(self, root):
        self.root, self.python, self.site = root, sys.executable, root / "lib/site-packages"
        self.package, self.blocks = (
            self.site / "gnuradio/aps_isac",
            root / "share/gnuradio/grc/blocks",
        )
        shutil.copytree(Path(aps_isac.__file__).parent, self.package)
        shutil.copytree(ROOT / "grc", self.blocks)
        shutil.copy(ROOT / "python/aps_isac_launcher.py", self.site)
        self.home = root / "home"
        self.home.mkdir()

    def run(self, code, *arguments):
        ours = ("PYTHON", "GRC_", "GR_", "XDG_")
        variables = {key: value for key, value in os.environ.items() if not key.startswith(ours)}
        return subprocess.run(
            [
                self.python,
                "-c",
                f"import sys; sys.path[0] = {str(self.site)!r}; {code}",
                *arguments,
            ],
            env=variables | {"HOME": str(self.home)},
            capture_output=True,
            text=True,
            timeout=300,
        )

    def doctor(self, *options):
        """Each check that was not simply in order."""
        ended = self.run(LAUNCH, "doctor", "--json", *options)
        report = json.loads(ended.stdout)
        assert (ended.returncode, ended.stderr) == (int(not report["ok"]), "")
        return [each for each in report["checks"] if each["status"] in ("fault", "fixed")]

    def assert_every_way_in_says(self, fault):
        message = f"{fault['detail']}; {fault['remedy']}\n"
        ended = self.run(LAUNCH, "demo")
        assert (ended.returncode, ended.stderr) == (1, f"aps-isac: {message}")
        assert self.run("import gnuradio.aps_isac").stderr.endswith(f"ImportError: {message}")


@pytest.fixture
def prefix(tmp_path):
    return Prefix(tmp_path)


@pytest.mark.parametrize("kind", ["isolated-environment", "wrong-python"])
def test_a_python_without_gnu_radio_is_told_from_a_missing_package(prefix, kind):
    venv.create(prefix.root / "env", symlinks=kind != "wrong-python")  # a copy is another Python
    prefix.python = prefix.root / "env/bin/python"
    (fault,) = prefix.doctor()
    assert fault["check"] == kind
    assert "-m venv --system-site-packages" in fault["remedy"]
    prefix.assert_every_way_in_says(fault)


def test_a_numpy_that_gnu_radio_was_not_built_for_is_named_with_its_folder(prefix):
    (prefix.site / "numpy.py").write_text(
        "raise ImportError('numpy.core.multiarray failed to import')"  # as under NumPy 2.4
    )
    (prefix.site / "numpy-2.4.6.dist-info").mkdir()
    (prefix.site / "numpy-2.4.6.dist-info/METADATA").write_text("Name: numpy\nVersion: 2.4.6\n")
    (fault,) = prefix.doctor()
    assert f"NumPy 2.4.6 in {prefix.site}" in fault["detail"]
    assert "pip uninstall" in fault["remedy"]
    prefix.assert_every_way_in_says(fault)


def test_fix_shows_the_blocks_to_grc_and_keeps_the_users_settings(prefix):
    ask = "import os; os.system('gnuradio-config-info --userprefsdir')"
    settings = Path(prefix.run(ask).stdout.strip(), "config.conf")
    settings.parent.mkdir(parents=True, exist_ok=True)
    settings.write_text("# mine\n[grc]\nlocal_blocks_path = /mine\neditor = vi\n")

    assert [each["status"] for each in prefix.doctor("--fix")] == ["fixed", "fixed"]
    parser = configparser.ConfigParser()
    parser.read(settings)
    assert dict(parser["grc"]) == {"local_blocks_path": f"/mine:{prefix.blocks}", "editor": "vi"}
    assert settings.read_text().startswith("# mine\n")
    (link,) = prefix.home.glob(".local/lib/python*/site-packages/gnuradio/aps_isac")
    assert link.resolve() == prefix.package.resolve()


def test_without_fix_blocks_that_grc_cannot_see_are_a_fault_and_nothing_changes(prefix):
    faults = prefix.doctor()
    assert [each["check"] for each in faults] == ["grc-blocks", "grc-import"]
    assert all("doctor --fix" in each["remedy"] for each in faults)
    assert not [*prefix.home.rglob("config.conf"), *prefix.home.rglob("aps_isac")]


@pytest.mark.parametrize(
    ("symptom", "kind", "remedy"),
    [
        (
            'ImportError: generic_type: type "pilot_inserter" referenced unknown base type '
            '"gr::sync_block"',
            "pybind11",
            "apt install pybind11-dev",
        ),
        (
            "ImportError: libgnuradio-runtime.so.3.10.1: cannot open shared object file: No such "
            "file or directory [_native]",
            "stale-build",
            "build and install the module again",
        ),
        ("ModuleNotFoundError: No module named 'h5py'", "missing-package", "python3-h5py"),
    ],
    ids=["pybind11", "upgraded", "missing"],
)
def test_a_symptom_leads_to_its_remedy(symptom, kind, remedy, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    fault = diagnose(symptom)
    assert fault.kind == kind
    assert remedy in fault.remedy
    (tmp_path / "conda-meta").mkdir()
    assert ("conda install" in diagnose(symptom).remedy) == (kind != "stale-build")
