# SPDX-License-Identifier: GPL-3.0-or-later
"""How many UEs each scheme holds, against the prefix and against the subcarriers."""

from ..common import checks
from .engine.comparison import Comparison
from .engine.study import Findings, Plan, Results, Settings, Study
from .population import admitted, count_tasks, doublings, expected_ues

_LAST_WINDOW = (
    "The paper divides N by the mean length. The last window rarely fits, which costs about half "
    "a UE."
)


def plan(settings: Settings) -> Plan:
    size = settings["subcarriers"]
    largest = settings["max_subcarriers"]
    cp = checks.whole("cp", settings["cp"], 2, largest)
    points = [("cp", size, each) for each in doublings(min(8, size // 4), size // 4)]
    points += [("subcarriers", each, cp) for each in doublings(4 * cp, largest)]
    return {point: count_tasks(settings, "normal", *point[1:]) for point in points}


def analyse(settings: Settings, results: Results) -> Findings:
    findings = Findings()
    for (sweep, size, cp), batch in results.items():
        ues = admitted(batch)
        expected = expected_ues("normal", size, cp, settings["guard"])
        findings.rows += [
            {
                "sweep": sweep,
                "subcarriers": size,
                "cp": cp,
                "scheme": scheme,
                "ues": mean.value,
                "margin": mean.margin,
                "formula": expected if scheme == "aps" else size // cp,
                "upper_bound": size,
            }
            for scheme, mean in ues.items()
        ]
        where = f"N = {size}, Ncp = {cp}"
        if sweep == "subcarriers":
            quantity, measured = f"aps: UEs at {where}", ues["aps"]
            formula, paper, tolerance = expected, 2 * size / cp, expected * 0.005
        else:
            quantity, measured = f"aps over ps at {where}", ues["aps"].over(ues["ps"].value)
            formula, paper, tolerance = expected / (size // cp), 2, 0.01
        findings.comparisons.append(
            Comparison(quantity, measured, formula, paper, tolerance, _LAST_WINDOW)
        )
    findings.notes.append(
        "Channel lengths are normal, with half the prefix as their mean. The formula is the exact "
        "mean of the renewal process. The bound N is reached when every channel has one tap."
    )
    return findings


STUDY = Study(
    "capacity",
    "UEs that fit",
    {"subcarriers": 1024, "cp": 16, "max_subcarriers": 4096, "guard": 0, "trials": 400, "seed": 1},
    plan,
    analyse,
)
