# SPDX-License-Identifier: GPL-3.0-or-later
"""Tries imports in a process of its own, which a broken library may crash.

It is also a script, which GNU Radio's Python can run without finding the module.
"""

import importlib
import inspect
import json
import os
import site
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import Any

_TIMEOUT_S = 120


def error_text(error: BaseException | None) -> str:
    """The error and those that led to it, a line each, with the module that each names."""
    lines: list[str] = []
    while error is not None and len(lines) < 20:
        name = getattr(error, "name", None)
        where = f" [{name}]" if name and name not in str(error) else ""
        lines.append(f"{type(error).__name__}: {error}{where}")
        error = error.__cause__ or error.__context__
    return "\n".join(lines)


def probe(python: str, modules: Sequence[str], variables: Mapping[str, str]) -> dict[str, Any]:
    """What that Python finds, with these environment variables added.

    Returns:
        For each module its `version` and `file`, or an `error`. If GNU Radio imports, then
        under "companion" what GRC goes by.
    """
    try:
        ended = subprocess.run(
            [python, __file__, *modules],
            env={**os.environ, **variables},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_TIMEOUT_S,
        )
        lines, outcome = ended.stdout.splitlines(), f"ended with status {ended.returncode}"
    except (OSError, subprocess.TimeoutExpired) as error:
        lines, outcome = [], f"did not run: {error}"
    found = dict(json.loads(line) for line in lines if line.startswith(b'["'))
    return {name: {"error": f"{python} {outcome}"} for name in modules} | found


def _module(name: str) -> dict[str, str]:
    try:
        module = importlib.import_module(name)
    except Exception as error:
        is_explained = isinstance(error, ImportError) and error.name == "gnuradio.aps_isac"
        return {"error": error_text((is_explained and error.__cause__) or error)}
    version = module.version() if name == "gnuradio.gr" else getattr(module, "__version__", "")
    return {"version": version, "file": module.__file__ or ""}


def _companion() -> dict[str, Any]:
    gr = importlib.import_module("gnuradio.gr")
    config = importlib.import_module("gnuradio.grc.core.Config")
    takes_prefix = "install_prefix" in inspect.signature(config.Config).parameters  # conda-forge's
    more = {"install_prefix": gr.prefix()} if takes_prefix else {}
    return {
        "block_paths": config.Config(version=gr.version(), prefs=gr.prefs(), **more).block_paths,
        "local_blocks_path": gr.prefs().get_string("grc", "local_blocks_path", ""),
        "user_site": site.getusersitepackages(),
    }


if __name__ == "__main__":
    del sys.path[0]  # this file's folder
    for each in sys.argv[1:]:
        print(json.dumps([each, _module(each)]), flush=True)
    print(json.dumps(["companion", _companion()]))
