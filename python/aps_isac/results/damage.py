# SPDX-License-Identifier: GPL-3.0-or-later
"""How a damaged result file shows, and what is said of it."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..common import InputError
from ..phy.waveform import Waveform

DAMAGE = (OSError, ValueError, LookupError, TypeError, RuntimeError, csv.Error)
FOREIGN = "it is from another run"


def problem_of(path: Path) -> str:
    return "is damaged" if path.exists() else "is missing"


def refusal(path: Path, error: Exception) -> InputError:
    cause = f" ({' '.join(str(error).split())})" if path.exists() else ""
    return InputError(f"{path} {problem_of(path)}{cause}; restore it, or run again")


def check_origin(file: Any, names: Sequence[str], waveform: Waveform) -> None:
    """A ValueError unless an HDF5 file has the summary's UEs and subcarriers."""
    same_ues = file["ue"].asstr()[:].tolist() == list(names)
    if not same_ues or not np.array_equal(file["subcarrier"][:], waveform.active_k):
        raise ValueError(FOREIGN)
