# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's examples run, and its tables are whole."""

import re
import shlex
from pathlib import Path

import pytest
from gnuradio.aps_isac import __version__
from gnuradio.aps_isac.cli import _COMMANDS
from gnuradio.aps_isac.scenario.keys import KEYS

from docs import scenario_tables

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page):
    return re.findall(r"```(sh|python)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        f"docs/{n}.md"
        for n in (
            "antennas",
            "arrays",
            "blocks",
            "cleaning",
            "commands",
            "data",
            "paper",
            "recordings",
            "results",
            "scenario",
            "scene",
            "scheme",
            "sweeps",
            "usrps",
            "virtual-usrp",
        )
    ],
)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch, command, capsys, request):
    if page not in ("docs/results.md", "docs/sweeps.md"):
        request.getfixturevalue("without_pictures")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    examples = snippets(page)
    assert examples
    if "aps-isac init" not in str(examples):
        command("init", "cell.toml")
    for language, text in examples:
        if language == "sh":
            for line in text.splitlines():
                assert command(*shlex.split(line)[1:]).status == 0, line
        else:
            exec(text, {})
            assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", text)


def test_the_scenarios_tables_are_those_of_the_declared_keys():
    text = scenario_tables.PAGE.read_text("utf-8")
    assert text == scenario_tables.updated(text), scenario_tables.__doc__
    assert set(re.findall(r"<!-- keys: \[(.*)\]", text)) == set(KEYS) - {"bs.radio", "ue.radio"}


def test_every_command_is_documented():
    text = (ROOT / "docs/commands.md").read_text("utf-8")
    assert [name for name in _COMMANDS if not re.search(rf"^\| `{name}\b", text, re.M)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, section in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if section:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert section in anchors, file


@pytest.mark.usefixtures("without_pictures")
def test_the_readmes_commands_run(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    lines = [
        line for kind, text in snippets("README.md") if kind == "sh" for line in text.splitlines()
    ]
    lines = [line for line in lines if line.startswith("./run")]
    commands = [shlex.split(line, comments=True)[1:] for line in lines]
    ours = [each for each in commands if each[0] in _COMMANDS]
    small = {"sweep": ["--set=frames=1", "--seeds=2"]}
    assert [command(*each, *small.get(each[0], [])).status for each in ours] == [0] * 5
    (program,) = (text for kind, text in snippets("README.md") if kind == "python")
    exec(program, names := {})
    assert names["seen"].detections["range_m"].round().tolist() == [195] * 4
    assert all((ROOT / each[-1]).exists() for each in commands if each[0] == "exec")


def test_the_citation_and_the_recipe_name_this_version():
    assert f'version: "{__version__}"' in (ROOT / "conda/recipe.yaml").read_text("utf-8")
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
