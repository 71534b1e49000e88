# SPDX-License-Identifier: GPL-3.0-or-later
"""The shipped scenarios, as people and their editors would write them."""

import os
import re
import subprocess
import sys
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from gnuradio.aps_isac import Scenario

ROOT = Path(__file__).parents[2]
SHIPPED = sorted([*ROOT.glob("apps/*.toml"), *ROOT.glob("python/aps_isac/scenario/*.toml")])


def retyped(pattern, replacement):
    def change(text):
        changed, count = re.subn(pattern, replacement, text, flags=re.MULTILINE)
        assert count
        return changed.encode()

    return change


VARIANTS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"# Größe\r\n{text}".encode("cp1252", "replace"),
    "old mac": retyped("\n", "\r"),
    "web page": retyped(" = ", "\N{NO-BREAK SPACE}= \N{ZERO WIDTH SPACE}"),
    "decimals": retyped(r"^(\w+ = \d+)(?=\s)", r"\1.0"),
    "quoted": retyped(r"^(\w+ = )(-?\d[\d.e]*)(?=\s)", r'\1"\2"'),
}


@pytest.mark.parametrize("shipped", SHIPPED, ids=lambda path: path.name)
def test_every_shipped_scenario_reads_the_same_however_it_is_saved(tmp_path, shipped):
    expected = Scenario.load(shipped).to_dict()
    for kind, variant in VARIANTS.items():
        (tmp_path / "cell.toml").write_bytes(variant(shipped.read_text("utf-8")))
        assert Scenario.load(tmp_path / "cell.toml").to_dict() == expected, kind


@pytest.mark.parametrize(
    ("form", "encoding"), [("NFC", "utf-8"), ("NFD", "utf-8"), ("NFC", "cp1252")]
)
def test_a_name_with_accents_is_the_one_that_is_typed(cell_file, caplog, form, encoding):
    name = unicodedata.normalize(form, "Zoë 1")
    cell_file.write_text(cell_file.read_text().replace('"car"', f'"{name}"'), encoding)
    assert Scenario.load(cell_file, overrides=["ue.Zoë 1.taps=3"])["Zoë 1"].taps == 3
    assert ("line 17 was read in Windows' Western" in caplog.text) == (encoding == "cp1252")


def test_accents_and_spaces_work_in_an_ascii_locale(cell_file):
    folder = Path(os.fsdecode("mes données".encode()))
    folder.mkdir()
    np.save(folder / os.fsdecode("réponse 1.npy".encode()), np.ones(3, complex))
    text = cell_file.read_text().replace('"bus"', "'Zoë 1'\nchannel = '.\\réponse 1.npy'")
    (folder / "c.toml").write_text(text, "utf-8")
    arguments = ["generate", folder / "c.toml", "--ue", "Zoë 1".encode(), "--out", folder / "x"]
    subprocess.run(
        [sys.executable, "-m", "gnuradio.aps_isac", *arguments],
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        check=True,
    )
    assert (folder / "x.sigmf-data").stat().st_size == 4 * 64 * (128 + 32) * 8


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ('background = "C:\\Users\\x.npy"', "single quotes"),
        ("seed: 3", "key = value"),
        ("seed = .5", "like 0.5"),
        ("```toml", "remove the lines"),
        ("[ue]", r"\[\[ue\]\]"),
    ],
)
def test_a_slip_gets_its_line_and_its_fix(cell_file, line, hint):
    cell_file.write_text(f"[[ue]]\n{line}\n")
    with pytest.raises(ValueError, match=f"line 2.*{hint}"):
        Scenario.load(cell_file)


def test_a_misspelt_choice_gets_the_likely_word(cell_file):
    with pytest.raises(ValueError, match="did you mean 'zadoff-chu'"):
        Scenario.load(cell_file, overrides=["waveform.pilot=zadof chu"])
