# SPDX-License-Identifier: GPL-3.0-or-later
"""The notebook runs in a real kernel, and shows what its text says."""

import re
from pathlib import Path

import pytest

NOTEBOOK = Path(__file__).parents[2] / "apps/arrays.ipynb"


def test_the_notebook_runs(tmp_path, monkeypatch):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    monkeypatch.chdir(tmp_path)
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    ran = nbclient.execute(nbformat.read(NOTEBOOK, 4), timeout=120)
    outputs = [each for cell in ran.cells for each in cell.get("outputs", [])]
    assert sum("image/png" in each.get("data", {}) for each in outputs) == 3
    text = "".join(each.get("text") or each["data"]["text/plain"] for each in outputs)
    assert re.search(r"range_m +234.0\nvelocity_mps +20.0", text) and "Warning" not in text
