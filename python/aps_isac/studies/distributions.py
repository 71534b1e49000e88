# SPDX-License-Identifier: GPL-3.0-or-later
"""How many UEs fit when most channels are short, middling or long."""

from ..common import checks
from .engine.comparison import Comparison
from .engine.study import Findings, Plan, Results, Settings, Study
from .population import DISTRIBUTIONS, admitted, count_tasks, doublings, expected_ues

# The paper's words are "nearly 1,000" and "about 250", read here as within 3%.
_PAPER = {("gamma", "aps"): 1000, ("gamma", "ps"): 250, ("gamma", "ci"): 250}
_ROUGHLY = 0.03


def plan(settings: Settings) -> Plan:
    cp = checks.whole("cp", settings["cp"], 2, settings["subcarriers"])
    return {
        (distribution, size): count_tasks(settings, distribution, size, cp)
        for distribution in DISTRIBUTIONS
        for size in doublings(4 * cp, settings["subcarriers"])
    }


def analyse(settings: Settings, results: Results) -> Findings:
    cp = settings["cp"]
    findings = Findings(columns=("distribution", "subcarriers", "scheme", "ues"))
    for (distribution, size), batch in results.items():
        for scheme, mean in admitted(batch).items():
            row = {"distribution": distribution, "subcarriers": size, "scheme": scheme}
            findings.rows.append(row | {"ues": mean.value, "margin": mean.margin})
            paper = _PAPER.get((distribution, scheme))
            if size == settings["subcarriers"] and (paper or scheme == "aps"):
                exact = expected_ues(distribution, size, cp, settings["guard"])
                formula = exact if scheme == "aps" else size // cp
                quantity = f"{scheme}: UEs at N = {size}, {distribution}"
                findings.comparisons.append(
                    Comparison(quantity, mean, formula, paper, formula * _ROUGHLY)
                )
    findings.notes.append(
        "The mean lengths are a quarter, a half and three quarters of the prefix. Only aps gains "
        "from short channels: ps and ci reserve a whole prefix for every UE."
    )
    return findings


STUDY = Study(
    "distributions",
    "UEs that fit, by the distribution of channel lengths",
    {"subcarriers": 4096, "cp": 16, "guard": 0, "trials": 100, "seed": 1},
    plan,
    analyse,
)
