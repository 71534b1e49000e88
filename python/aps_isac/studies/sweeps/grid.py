# SPDX-License-Identifier: GPL-3.0-or-later
"""The points of a sweep, from its --vary, each checked before any runs."""

import copy
import itertools
import math
import os
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from ...common import InputError, checks
from ...common.noise import SEED
from ...common.units import quantity
from ...flowgraphs.loopback import check_cell
from ...scenario import Scenario
from ...scenario.document import Table, key_at, override, parse_value, read_document

MAX_POINTS, MAX_RUNS = 2_000, 100_000
_RANGE = "write a range as START:STOP:STEP, such as 0:30:10"


class Point(NamedTuple):
    values: dict[str, Any]  # by the varied keys; a number with a unit is a plain number
    document: Table
    seeds: range


class Grid:
    """Every combination of the values, with the last key changing fastest.

    Attributes:
        axes: The values of each key.
        folder: Where the documents' paths start.
        scenario: With every default, at the first point.
        files: The size and the time of each that a point reads.
    """

    def __init__(self, path: Path, fixed: Sequence[str], varied: Sequence[str], seeds: int) -> None:
        document, self.folder = read_document(path), path.parent.absolute()
        override(document, fixed)
        texts = _axes(varied)
        if "seed" in texts and seeds > 1:
            raise InputError("--vary seed: leave out --seeds, or give the first with --set seed=N")
        count = checks.whole(
            "the number of points", math.prod(map(len, texts.values())), 1, MAX_POINTS
        )
        checks.whole("the number of points times --seeds", count * seeds, 1, MAX_RUNS)
        self.axes = {key: [_plain(key, each) for each in own] for key, own in texts.items()}
        for key, values in self.axes.items():
            if len(set(values)) < len(values):
                raise InputError(f"--vary {key}: a value is given twice")
        self.points: list[Point] = []
        self.files: dict[str, tuple[int, int]] = {}
        self.scenario: Table = {}
        for chosen in itertools.product(*texts.values()):
            settings = dict(zip(texts, chosen, strict=True))
            try:
                self._add(copy.deepcopy(document), settings, seeds)
            except InputError as error:
                at = checks.clipped(", ".join(map("=".join, settings.items())), 200)
                cause = str(error).replace("--set ", "--vary ")
                raise InputError(f"{path}{' with ' * bool(at)}{at}: {cause}") from None

    def _add(self, document: Table, settings: dict[str, str], seeds: int) -> None:
        override(document, map("=".join, settings.items()))
        cell = Scenario.from_dict(document, folder=self.folder)
        SEED.check("the last seed", cell.seed + seeds - 1)
        check_cell(cell)
        filled = cell.to_dict()
        self.scenario = self.scenario or filled
        for file in _files(filled):
            self.files[str(file)] = file.stat().st_size, file.stat().st_mtime_ns
        values = {key: _plain(key, text) for key, text in settings.items()}
        self.points.append(Point(values, document, range(cell.seed, cell.seed + seeds)))


def _files(tree: Any) -> Iterator[Path]:
    if isinstance(tree, dict | list):
        for each in tree.values() if isinstance(tree, dict) else tree:
            yield from _files(each)
    elif isinstance(tree, str) and os.path.isabs(tree) and os.path.isfile(tree):  # noqa: PTH113, PTH117
        yield Path(tree)


def _plain(key: str, text: str) -> Any:
    """A number or a flag, if it is one that a table can hold, and else the text."""
    value, known = parse_value(text), key_at(key)
    if known and known.kind.unit is not None:
        value = quantity(key, value, known.kind.unit)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if isinstance(value, int | float | str) else text


def _axes(varied: Sequence[str]) -> dict[str, list[str]]:
    axes: dict[str, list[str]] = {}
    for each in varied:
        key, equals, text = (part.strip() for part in each.partition("="))
        if not (key and equals and text):
            raise InputError(f"--vary {each}: write KEY=A,B,C, such as bs.snr_db=0,10,20")
        if key in axes:
            raise InputError(f"--vary {key}: it is given twice; put all its values in one list")
        axes[key] = []
        for item in _items(text):
            if not item:
                raise InputError(f"--vary {each}: a value is missing between the commas")
            axes[key] += _steps(key, item) or [item]
            checks.whole(f"the number of values of {key}", len(axes[key]), 1, MAX_POINTS)
    return axes


def _items(text: str) -> Iterator[str]:
    """Split at the commas that are in no brackets or quotes."""
    start, depth, quote = 0, 0, ""
    for n, letter in enumerate(text):
        if quote or letter in "\"'":
            quote = "" if letter == quote else quote or letter
        elif letter in "[{]}":
            depth += 1 if letter in "[{" else -1
        elif letter == "," and not depth:
            yield text[start:n].strip()
            start = n + 1
    yield text[start:].strip()


def _steps(key: str, item: str) -> list[str]:
    """The values of START:STOP:STEP, with STOP; none if it is no range."""
    ends = [_plain(key, part) for part in item.split(":")]
    if len(ends) < 2 or not all(type(each) in (int, float) for each in ends):
        return []
    if len(ends) > 3:
        raise InputError(f"--vary {key}={item}: {_RANGE}")
    start, stop, step = (Decimal(repr(each)) for each in [*ends, 1][:3])  # so that 0.1 adds up
    if not step or not 1 <= (stop - start) / step < MAX_POINTS:
        problem = f"the steps must lead from {start} to {stop}, and be 1 to {MAX_POINTS - 1}"
        raise InputError(f"--vary {key}={item}: {problem}; {_RANGE}")
    return [str(start + n * step) for n in range(int((stop - start) / step) + 1)]
