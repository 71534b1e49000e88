# SPDX-License-Identifier: GPL-3.0-or-later
"""`report.html` for a folder of studies, made from its summary and its pictures."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..results.summary import Summary
from .page import CREDIT, Page
from .tables import Table

Record = Mapping[str, Any]


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value + 0.0:.5g}"


def _measured(comparison: Record) -> str:
    value, margin = comparison["measured"], comparison["margin"]
    if value is None or not margin:
        return _number(value)
    places = max(0, 1 - int(f"{margin:e}".split("e")[1]))  # two digits of the margin
    return f"{value:.{places}f} ± {margin:.{places}f}"


def _verdict(comparison: Record) -> str:
    if comparison["differs_from"]:
        return "differs from the " + " and the ".join(comparison["differs_from"])
    return "" if comparison["paper"] is None and comparison["formula"] is None else "agrees"


def settings_text(settings: Record) -> str:
    return ", ".join(f"{key} = {json.dumps(value)}" for key, value in settings.items())


def comparison_table(record: Record) -> Table:
    rows = [
        [c["quantity"], _number(c["paper"]), _number(c["formula"]), _measured(c), _verdict(c)]
        for c in record["comparisons"]
    ]
    if not record["in_paper"] and not any(row[4] for row in rows):
        return Table("Measured", ["Quantity", "Measured"], [[row[0], row[3]] for row in rows])
    return Table("Side by side", ["Quantity", "Paper", "Formula", "Measured", "Verdict"], rows)


def overview_table(summary: Summary) -> Table:
    def tally(record: Record, source: str) -> str:
        given = [each for each in record["comparisons"] if each[source] is not None]
        agreeing = sum(source not in each["differs_from"] for each in given)
        return f"{agreeing} of {len(given)}" if given else "-"

    rows = [
        [name, tally(record, "paper"), tally(record, "formula")]
        for name, record in summary["studies"].items()
    ]
    return Table("Figures that agree", ["Study", "With the paper", "With the formula"], rows)


def _differences(record: Record) -> list[str]:
    """One sentence for each cause."""
    by_reason: dict[str, list[str]] = {}
    for each in record["comparisons"]:
        if each["differs_from"]:
            source = each["differs_from"][0]
            against = f"{_measured(each)} against the {source}'s {_number(each[source])}"
            by_reason.setdefault(each["reason"], []).append(f"{each['quantity']}: {against}")
    return [
        f"{cases[0]}{f', and {len(cases) - 1} more like it' if cases[1:] else ''}. {reason}".strip()
        for reason, cases in by_reason.items()
    ]


def study_report(summary: Summary, folder: Path) -> str:
    page, studies = Page("APS-ISAC against its paper"), summary["studies"]
    if not summary["complete"]:
        page.warning("Stopped before the end. Run the same command again to resume.")
    page.paragraph(
        "± gives a 95% confidence interval. A measurement agrees with a figure that lies in that "
        "interval, widened by the tolerance that summary.json gives."
    )
    page.table(overview_table(summary))
    page.heading("Where they differ")
    differences = [f"{name}. {text}" for name in studies for text in _differences(studies[name])]
    for text in differences:
        page.warning(text)
    if not differences:
        page.paragraph("Nowhere.")
    for name, record in studies.items():
        page.heading(f"{record['title']} ({name}.csv)")
        text = f"Settings: {settings_text(record['settings'])}."
        if record["in_paper"] and not record["papers_settings"]:
            text += " These are not the paper's, so its figures are left out."
        page.paragraph(text)
        for file, caption in record["pictures"].items():
            if (picture := folder / Path(file).name).is_file():
                page.png(picture.read_bytes(), caption)
        for note in record["notes"]:
            page.paragraph(note)
        page.table(comparison_table(record))
    page.heading("Made with")
    page.paragraph(f"gr-aps-isac {summary['version']}. {CREDIT}")
    return page.html()
