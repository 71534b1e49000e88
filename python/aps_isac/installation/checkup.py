# SPDX-License-Identifier: GPL-3.0-or-later
"""Every check of the installation, in order."""

import importlib.util
import os
import platform
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .companion import Companion
from .faults import Fault, diagnose, install_command
from .places import MODULE, PACKAGE, companion_python, copies
from .probe import probe

OK, FIXED, NOTE, FAULT = "ok", "fixed", "note", "fault"
_NEEDED = ("numpy", "gnuradio.gr", "scipy", "h5py", "matplotlib", "rich", "threadpoolctl", MODULE)
_OPTIONAL = {
    "zmq": "the radios' control link",
    "pyqtgraph": "the live displays",
    "distributed": "study --scheduler",
}


class Finding(NamedTuple):
    """`check` names what was looked at, or for a fault its kind."""

    check: str
    status: str
    detail: str
    remedy: str = ""


def as_lines(findings: Sequence[Finding]) -> Iterator[str]:
    width = max(len(finding.check) for finding in findings)
    for check, status, detail, remedy in findings:
        yield f"{status.upper() if status == FAULT else status:5}  {check:{width}}  {detail}"
        if remedy:
            yield f"{'':5}  {'':{width}}  Remedy: {remedy}"


def examine(*, fix: bool) -> list[Finding]:
    """With `fix`, make the blocks of a sound installation usable in GRC."""
    findings = [Finding("python", OK, f"{platform.python_version()}, {sys.executable}")]
    findings += _imports()
    if all(finding.status != FAULT for finding in findings):
        findings += [*_companion(fix), *_options()]
    for other in copies("aps_isac")[1:]:
        detail = f"this copy hides another, {other}"
        findings.append(Finding("copies", NOTE, detail, "uninstall the one that you do not use"))
    return findings


def _finding(fault: Fault) -> Finding:
    return Finding(fault.kind, FAULT, fault.cause, fault.remedy)


def _imports() -> Iterator[Finding]:
    found = probe(sys.executable, _NEEDED, {"PYTHONPATH": os.pathsep.join(sys.path)})
    faults = []
    for name in _NEEDED:
        if "error" in found[name]:
            faults.append(diagnose(found[name]["error"]))
        else:
            facts = found[name]["version"], str(Path(found[name]["file"]).parent)
            yield Finding(name, OK, ", ".join(filter(None, facts)))
    yield from map(_finding, dict.fromkeys(faults))


def _companion(fix: bool) -> Iterator[Finding]:
    if not (python := companion_python()):
        yield Finding("grc", NOTE, "GNU Radio Companion is not on the PATH")
        return
    grc = Companion(python)
    if fix and (changes := list(grc.fix())):
        yield from (Finding("grc", FIXED, change) for change in changes)
        grc = Companion(python)
    faults = [fault for fault in (grc.blocks_fault(), grc.import_fault()) if fault]
    yield from map(_finding, faults)
    if not faults:
        yield Finding("grc", OK, f"it has the blocks of {grc.blocks}, and imports the module")


def _options() -> Iterator[Finding]:
    for name, use in _OPTIONAL.items():
        if importlib.util.find_spec(name) is None:
            remedy = install_command(name)
            yield Finding(name, NOTE, f"not installed; needed only for {use}", remedy)
    if not any(PACKAGE.glob("uhd_modules/*")):
        remedy = "to rehearse without radios, install libuhd-dev and build the module again"
        yield Finding("virtual-usrp", NOTE, "it was left out of this build", remedy)
