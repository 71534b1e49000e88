# SPDX-License-Identifier: GPL-3.0-or-later
"""Imports point one way, and folders stay small."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE, LIB = ROOT / "python/aps_isac", ROOT / "lib"
# Lowest first. Each may use only those before it.
PYTHON_LAYERS = [
    *("_version", "common", "io", "io/arrays"),
    *(
        "phy/waveform",
        "phy/antennas",
        "phy/frontend",
        "phy/uplink",
        "phy/radar",
        "phy/sync",
        "phy/data",
    ),
    *(
        "mac",
        "fusion",
        "sim",
        "io/recording",
        "installation",
        "scenario",
        "results",
        "blocks/runtime",
    ),
    *("blocks", "radio", "flowgraphs", "studies/engine", "studies", "view"),
    *("api", "displays", "cli"),
]
CPP_LAYERS = [
    *(
        "common",
        "math",
        "phy/waveform",
        "phy/antennas",
        "phy/frontend",
        "phy/uplink/joint",
        "phy/uplink",
    ),
    *("phy/radar/echoes", "phy/radar", "phy/sync", "phy/data", "runtime", "blocks", "virtual_usrp"),
]


def height(layers, path):
    holding = [layer for layer in layers if f"{path.as_posix()}/".startswith(f"{layer}/")]
    assert holding, f"{path} is in no layer; give its folder a place in this test's list"
    return layers.index(max(holding, key=len))


def imports(file):
    """What a module of the package imports from it, as paths within the package."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            yield from ((base / each.name).relative_to(PACKAGE) for each in node.names)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "aps_isac" not in ast.unparse(node), f"{file} must import relatively"


def test_python_imports_only_from_lower_layers():
    files = list(PACKAGE.glob("*/**/*.py"))
    upward = [
        f"{file.relative_to(PACKAGE)} imports {name}"
        for file in files
        for name in imports(file)
        if height(PYTHON_LAYERS, name) > height(PYTHON_LAYERS, file.relative_to(PACKAGE))
    ]
    assert len(files) > 100 and upward == []


def test_the_mathematics_and_the_files_need_no_gnu_radio():
    below_blocks = PYTHON_LAYERS[: PYTHON_LAYERS.index("blocks/runtime")]
    for file in (each for layer in below_blocks for each in (PACKAGE / layer).glob("*.py")):
        assert not re.search(r"^(import|from) (gnuradio|pmt)", file.read_text("utf-8"), re.M), file


def test_cpp_includes_only_from_lower_layers():
    files = [*LIB.rglob("*.cc"), *LIB.rglob("*.h")]
    upward = [
        f"{file.relative_to(LIB)} includes {name}"
        for file in files
        for name in re.findall(r'#include "(.*/.*)"', file.read_text("utf-8"))
        if height(CPP_LAYERS, Path(name)) > height(CPP_LAYERS, file.relative_to(LIB))
    ]
    assert len(files) > 50 and upward == []


@pytest.mark.parametrize("tree", [PACKAGE, LIB, ROOT / "tests"], ids=lambda tree: tree.name)
def test_no_folder_holds_much_over_fifteen_files(tree):
    for folder in (each for each in (tree, *tree.rglob("*")) if each.is_dir()):
        sources = [each for each in folder.iterdir() if each.suffix in (".py", ".cc", ".h")]
        assert len(sources) <= 17, folder
