# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether GRC sees this copy's blocks and can import it, and the two changes that make it so."""

import os
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

from ..io.outputs import write_whole
from .faults import Fault
from .places import MODULE, PACKAGE, block_folder
from .probe import probe

_FIX = "run `aps-isac doctor --fix`"


class Companion:
    """GRC as it would start from this shell, under the Python `python`."""

    def __init__(self, python: str) -> None:
        self.python, self.blocks = python, block_folder()
        found = probe(python, [MODULE], {})
        self._module, self._settings = found[MODULE], found.get("companion")

    def blocks_fault(self) -> Fault | None:
        if self.blocks is None:
            cause = f"no block definitions were installed with {PACKAGE}"
            return Fault("grc-blocks", cause, "install the module again")
        if self._settings is None:
            cause = f"{self.python} cannot load GRC"
            return Fault("grc-blocks", cause, "run `grcc --help` to see why")
        seen = {  # of two definitions, GRC keeps the later
            name: Path(folder, name)
            for path in self._settings["block_paths"]
            for folder, _, names in os.walk(path)
            for name in names
        }
        for ours in sorted(self.blocks.glob("aps_isac_*.yml")):
            if ours.name not in seen or not seen[ours.name].exists():
                remedy = f"{_FIX}, or add that folder to GRC_BLOCKS_PATH"
                return Fault("grc-blocks", f"GRC cannot see the blocks in {self.blocks}", remedy)
            if seen[ours.name].read_bytes() != ours.read_bytes():
                cause = f"GRC takes the blocks of another release, from {seen[ours.name].parent}"
                return Fault("grc-blocks", cause, f"uninstall that one, and {_FIX}")
        return None

    def import_fault(self) -> Fault | None:
        if "error" in self._module:
            cause = f"GRC runs under {self.python}, which cannot import the module"
            if f"No module named '{MODULE}'" in self._module["error"]:
                return Fault("grc-import", cause, _FIX)
            return Fault("grc-import", cause, f"run `{self.python} -c 'import {MODULE}'` for why")
        if not (PACKAGE / "__init__.py").samefile(self._module["file"]):
            cause = f"GRC imports another copy, {Path(self._module['file']).parent}"
            return Fault("grc-import", cause, f"{_FIX}, and if that does not help, remove it")
        return None

    def fix(self) -> Iterator[str]:
        """Change what is needed in the user's home, and yield each change in words."""
        if self._settings is None:
            return
        if self.blocks and self.blocks_fault():
            others = self._settings["local_blocks_path"].split(os.pathsep)
            paths = [path for path in others if path not in ("", str(self.blocks))]
            preferences = _set_blocks_path(os.pathsep.join([*paths, str(self.blocks)]))
            yield f"added {self.blocks} to local_blocks_path in {preferences}"
        link = Path(self._settings["user_site"], "gnuradio", "aps_isac")
        is_free = link.is_symlink() or not link.exists()
        if self.import_fault() and is_free and link != PACKAGE:
            link.parent.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.symlink_to(PACKAGE)
            yield f"linked {link} to {PACKAGE}"


def _set_blocks_path(value: str) -> Path:
    """Edits the one line, because GNU Radio's own `save` would write out every default too."""
    folder = subprocess.run(["gnuradio-config-info", "--userprefsdir"], capture_output=True).stdout
    path = Path(os.fsdecode(folder.strip()) or Path.home() / ".gnuradio", "config.conf").resolve()
    text = path.read_bytes() if path.exists() else b""
    line = b"local_blocks_path = " + os.fsencode(value)
    for pattern, kept in ((rb"^[ \t]*local_blocks_path[ \t]*=.*", 0), (rb"^[ \t]*\[grc\].*", 1)):
        if match := re.search(pattern, text, re.MULTILINE):
            text = text[: match.start()] + (match[0] + b"\n") * kept + line + text[match.end() :]
            break
    else:
        text += b"\n[grc]\n" + line + b"\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, text)
    return path
