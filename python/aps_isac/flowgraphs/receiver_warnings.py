# SPDX-License-Identifier: GPL-3.0-or-later
"""Several receivers' warnings as one list, in which what they have in common is said once."""

import re
from collections.abc import Mapping, Sequence

from ..common import checks

_SINCE = re.compile(r"^(by frame \d+|in frame \d+ and perhaps later ones), ")


def joined(said: Mapping[str | None, Sequence[str]]) -> list[str]:
    """From each radar by its UE's name, and from the base station as None."""
    if len(said) == 1:
        return [text for texts in said.values() for text in texts]
    alike: dict[tuple[bool, str], dict[str | None, str]] = {}
    for ue, texts in said.items():
        for text in texts:
            alike.setdefault((ue is None, _SINCE.sub("", text)), {}).setdefault(ue, text)
    lines = []
    for (ue, text), *others in (each.items() for each in alike.values()):
        place = "the base station" if ue is None else f"the radar of {ue!r}"
        names = [str(name) for name, _ in others]
        also = f"; the same holds for {checks.listing(names)}" if names else ""
        lines.append(f"at {place}, {text}{also}")
    return lines
