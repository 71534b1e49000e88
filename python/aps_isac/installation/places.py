# SPDX-License-Identifier: GPL-3.0-or-later
"""Where this copy of the module is, and where GNU Radio's own Python is."""

import os
import shlex
import shutil
import sys
import traceback
from pathlib import Path
from typing import Any

MODULE = "gnuradio.aps_isac"
PACKAGE = Path(__file__).absolute().parent.parent


def copies(name: str) -> list[Path]:
    """The folders that hold `gnuradio.NAME` for this Python, in the order in which it looks."""
    folders = [Path(each, name) for each in getattr(sys.modules.get("gnuradio"), "__path__", ())]
    distinct: dict[Path, Path] = {}
    for folder in folders:
        if (folder / "__init__.py").is_file():
            distinct.setdefault((folder / "__init__.py").resolve(), folder)
    return list(distinct.values())


def block_folder() -> Path | None:
    """This copy's block definitions: under its prefix, or in its checkout."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent / "grc", parent / "share/gnuradio/grc/blocks"):
            if any(folder.glob("aps_isac_*.block.yml")):
                return folder
    return None


def companion_python() -> str | None:
    """The interpreter that starts GRC, and so the one that has GNU Radio."""
    if not (script := shutil.which("gnuradio-companion") or shutil.which("grcc")):
        return None
    try:
        with Path(script).open("rb") as file:
            words = shlex.split(file.readline(1024).decode().removeprefix("#!"))
    except (OSError, ValueError):
        return None
    return next((shutil.which(word) for word in words if "python" in Path(word).name), None)


def beside(folder: str, name: Any) -> Any:
    """A file's name from GRC: in the working folder, or else in this one. An array is kept."""
    is_elsewhere = isinstance(name, str | os.PathLike) and not os.path.exists(name)  # noqa: PTH110
    return str(Path(folder, name)) if is_elsewhere else name


def flowgraph_folder() -> str:
    """Of the .grc file that GRC is checking or compiling, which only its call stack can tell."""
    for frame, _ in traceback.walk_stack(None):
        caller = frame.f_locals.get("self")
        if path := getattr(getattr(caller, "_flow_graph", caller), "grc_file_path", None):
            return str(Path(path).absolute().parent)
    return ""
