# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells from a failed import what is wrong, and how to mend it."""

import importlib.machinery
import importlib.metadata
import re
import shlex
import sys
from pathlib import Path
from typing import NamedTuple

from .places import MODULE, PACKAGE, companion_python, copies
from .probe import error_text

_REBUILD = "build and install the module again, from an empty build folder"
_LINKED_TO_NUMPY = ("numpy", "scipy", "h5py", "matplotlib", "contourpy")
_NUMPY_SYMPTOMS = r"_ARRAY_API|multiarray failed to import|numpy\.dtype size changed|NumPy 1\.x"


class Fault(NamedTuple):
    kind: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


def explained(error: BaseException) -> ImportError:
    """The error to raise, or to show, in place of one from an import."""
    return ImportError(str(diagnose(error_text(error))), name=MODULE)


def diagnose(symptom: str) -> Fault:
    """`symptom` is the `error_text` of an import that failed in this Python."""
    if fault := _no_gnuradio():
        return fault
    for recognise in (_numpy, _pybind11, _stale_build, _missing_package):
        if fault := recognise(symptom):
            return fault
    first = symptom.partition("\n")[0]
    return Fault("unknown", f"an import failed ({first})", _REBUILD)


def _no_gnuradio() -> Fault | None:
    """Whatever else the wrong Python lacks, installing it there would not help."""
    if copies("gr"):
        return None
    if not (python := companion_python()):
        remedy = "install GNU Radio 3.10 (apt install gnuradio), and use the Python that it is for"
        return Fault("no-gnuradio", f"{sys.executable} cannot import GNU Radio", remedy)
    anew = f"`{python} -m venv --system-site-packages DIR`, and install the module there"
    is_based_on_it = Path(sys.executable).resolve() == Path(python).resolve()
    if is_based_on_it and sys.prefix != sys.base_prefix:
        cause = f"the environment {sys.prefix} hides the system's packages, and GNU Radio with them"
        return Fault("isolated-environment", cause, f"make a new one with {anew}")
    if is_based_on_it:
        remedy = "add the folder that holds its `gnuradio` package to PYTHONPATH"
        return Fault("no-gnuradio", f"{python} cannot find GNU Radio's modules", remedy)
    cause = f"{sys.executable} is the wrong Python: GNU Radio is installed for {python}"
    return Fault("wrong-python", cause, f"use that one, or make an environment with {anew}")


def _installed(name: str) -> tuple[str, str] | None:
    """The version and the folder of the copy that Python finds first."""
    try:
        found = importlib.metadata.distribution(name)
    except importlib.metadata.PackageNotFoundError:
        return None
    return found.version, str(found.locate_file(""))


def _numpy(symptom: str) -> Fault | None:
    if not re.search(_NUMPY_SYMPTOMS, symptom) or not (numpy := _installed("numpy")):
        return None
    version, folder = numpy
    beside = [name for name in _LINKED_TO_NUMPY if (_installed(name) or ("", ""))[1] == folder]
    outside = " --break-system-packages" if sys.prefix == sys.base_prefix else ""
    built_for = "another NumPy" if version.startswith("1.") else "NumPy 1"
    return Fault(
        "numpy",
        f"NumPy {version} in {folder} hides the system's, and GNU Radio or a package beside it "
        f"was built for {built_for}",
        f"run `{shlex.quote(sys.executable)} -m pip uninstall{outside} {' '.join(beside)}`, and "
        "take these from the system's packages",
    )


def _pybind11_abi(folders: list[Path], library: str) -> str:
    """Two libraries know each other's classes only if this name in them is the same."""
    for path in (path for folder in folders for path in folder.glob(f"{library}*.so")):
        if match := re.search(rb"__pybind11_internals_(v\w+?)__", path.read_bytes()):
            return match[1].decode()
    return "unknown"


def _pybind11(symptom: str) -> Fault | None:
    if "unknown base type" not in symptom:
        return None
    ours, theirs = _pybind11_abi([PACKAGE], "_native"), _pybind11_abi(copies("gr"), "gr_python")
    own = "the system's (apt install pybind11-dev)"
    if _is_conda():
        own = f"the environment's ({install_command('pybind11')})"
    return Fault(
        "pybind11",
        f"the module was built with another pybind11 or compiler ({ours}) than GNU Radio was "
        f"({theirs})",
        f"run `pip uninstall pybind11`, install {own}, and {_REBUILD}",
    )


def _stale_build(symptom: str) -> Fault | None:
    if "aps_isac._native'" in symptom:
        built = [path.name for path in PACKAGE.glob("_native*")]
        wanted = f"_native{importlib.machinery.EXTENSION_SUFFIXES[0]}"
        cause = (
            f"the module was built for another Python: {PACKAGE} holds {built[0]}, not {wanted}"
            if built
            else f"{PACKAGE} lacks the module's compiled part, {wanted}"
        )
        return Fault("stale-build", cause, _REBUILD)
    if match := re.search(r"(\S+): cannot open shared object|undefined symbol: \S+", symptom):
        if symptom.startswith("ImportError") and "_native" in symptom:
            lack = f"{match[1]} is gone" if match[1] else match[0]
            cause = f"the module was built for another release of GNU Radio or a library ({lack})"
            return Fault("stale-build", cause, _REBUILD)
        remedy = "install its package again, and check LD_LIBRARY_PATH"
        return Fault("library", f"a library cannot be loaded ({match[0]})", remedy)
    return None


def _missing_package(symptom: str) -> Fault | None:
    match = re.search(r"No module named '(\w+)'", symptom)
    if not match:
        return None
    remedy = f"install it ({install_command(match[1])})"
    return Fault("missing-package", f"{sys.executable} lacks the package {match[1]}", remedy)


def _is_conda() -> bool:
    return Path(sys.base_prefix, "conda-meta").is_dir()


def install_command(module: str) -> str:
    if _is_conda():
        name = {"zmq": "pyzmq", "PyQt5": "pyqt"}.get(module, module.lower())
        return f"conda install -c conda-forge {name}"
    return f"apt install python3-{module.lower()}"
