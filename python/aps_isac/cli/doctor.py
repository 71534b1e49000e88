# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac doctor"""

from argparse import ArgumentParser, Namespace

from ..installation.checkup import FAULT, as_lines, examine
from ..io.outputs import json_text

FORMAT = 1


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--fix", action="store_true", help="make this installation's blocks usable in GRC"
    )
    parser.add_argument("--json", action="store_true", help="print only the findings, as JSON")


def run(arguments: Namespace) -> bool:
    """False if a fault remains."""
    findings = examine(fix=arguments.fix)
    is_sound = all(finding.status != FAULT for finding in findings)
    if arguments.json:
        checks = [finding._asdict() for finding in findings]
        print(json_text({"format": FORMAT, "ok": is_sound, "checks": checks}), end="")
        return is_sound
    print(*as_lines(findings), sep="\n")
    if is_sound:
        print("The installation is sound.")
    return is_sound
