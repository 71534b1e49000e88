# SPDX-License-Identifier: GPL-3.0-or-later
"""Real operations and control bits for one symbol, by the paper's count."""

import math

from ..common import SettingError, checks
from ..mac.allocation import allocate
from .engine.comparison import Comparison, Estimate
from .engine.study import Findings, Plan, Results, Row, Settings, Study
from .population import SCHEMES, fraction, waveform_of

_LABELS = {
    "ues": "UEs",
    "control_bits": "control bits",
    "ue_add": "UE additions",
    "ue_mult": "UE multiplications",
    "bs_add": "BS additions",
    "bs_mult": "BS multiplications",
}
# The paper's table, by scheme and 1 / ratio: the UEs, then the totals.
_PAPER = {
    ("aps", 4): (8, 64, 43040, 14368, 53800, 13352),
    ("aps", 8): (16, 128, 86080, 28736, 96840, 23624),
    ("aps", 16): (32, 256, 172160, 57472, 182920, 44168),
    ("ps", 4): (4, 8, 21520, 7184, 32280, 8216),
    ("ps", 8): (8, 24, 43040, 14368, 53800, 13352),
    ("ps", 16): (16, 64, 86080, 28736, 96840, 23624),
    ("ci", 4): (4, 8, 21520, 5136, 48420, 12068),
    ("ci", 8): (8, 24, 43040, 10272, 91460, 22340),
    ("ci", 16): (16, 64, 86080, 20544, 177540, 42884),
}


def _row(size: int, scheme: str, ratio: float) -> Row:
    cp = round(size * checks.real("ratio", ratio, 2 / size, 1 / 2))
    waveform = waveform_of(subcarriers=size, cp=cp, scheme=scheme, ratio=ratio)
    ues = len(allocate(waveform, [cp // 2] * size).admitted)  # every channel has the mean length
    stages = size.bit_length() - 1
    additions, multiplications = 3 * size * stages - 3 * size + 4, size * stages - 3 * size + 4
    transforms = 2 * ues + 1 if scheme == "ci" else ues + 2
    totals = {
        "control_bits": ues * (stages if scheme == "aps" else math.ceil(math.log2(ues))),
        "ue_add": ues * additions,
        "ue_mult": ues * (multiplications + (0 if scheme == "ci" else 2 * size)),
        "bs_add": transforms * additions,
        "bs_mult": transforms * multiplications + 2 * size,
    }
    per_ue = {f"{key}_per_ue": -(-total // ues) for key, total in totals.items()}
    return {"scheme": scheme, "ratio": ratio, "ues": ues} | totals | per_ue


def _rows(settings: Settings) -> list[Row]:
    size = settings["subcarriers"]
    if size & (size - 1):
        remedy = "the count is for a split-radix FFT; use a power of two"
        raise SettingError("subcarriers", size, remedy)
    return [_row(size, scheme, ratio) for scheme in SCHEMES for ratio in settings["ratio"]]


def plan(settings: Settings) -> Plan:
    _rows(settings)  # refuses what it cannot count; there is nothing to send to a worker
    return {}


def analyse(settings: Settings, results: Results) -> Findings:
    findings = Findings(_rows(settings))
    for row in findings.rows:
        papers = _PAPER.get((row["scheme"], round(1 / row["ratio"])), [None] * len(_LABELS))
        for (key, label), paper in zip(_LABELS.items(), papers, strict=True):
            quantity = f"{row['scheme']} {fraction(row['ratio'])}: {label}"
            findings.comparisons.append(Comparison(quantity, Estimate(row[key]), paper=paper))
    findings.notes.append(
        "These are counts for a split-radix FFT, not timings. The allocator gives the UEs, with "
        "every channel half a prefix long. The paper's printed formula for the base station's "
        "additions disagrees with its own table; the corrected one is used."
    )
    return findings


STUDY = Study(
    "cost",
    "Cost of one symbol",
    {"subcarriers": 256, "ratio": [1 / 4, 1 / 8, 1 / 16]},
    plan,
    analyse,
)
