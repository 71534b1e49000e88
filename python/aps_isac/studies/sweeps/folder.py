# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep's folder: `sweep.csv`, the summary, and the checkpoints until it is finished."""

import json
from collections import defaultdict
from functools import partial
from pathlib import Path

from ..._version import __version__
from ...common import InputError
from ...io.outputs import json_text, make_way, write_whole
from ...io.tables import csv_text
from ...results.summary import FORMAT, REPORT, SUMMARY, SWEEP, Summary
from ..engine.folder import Checkpoints
from ..engine.study import Plan, Results, Row
from .grid import Grid
from .trial import ANGLE_COLUMNS, COLUMNS, DATA_COLUMNS, MAP_COLUMNS, run_trial, unpacked

_MOST_WARNINGS, _POINTS_NAMED = 100, 3


class SweepFolder:
    """An unfinished sweep goes on only if its scenario, files, points and seeds are the same."""

    def __init__(self, path: Path, grid: Grid, *, impl: str, force: bool) -> None:
        self.path, self._grid = path, grid
        self.plan: Plan = {
            n: [partial(run_trial, point.document, grid.folder, seed, impl) for seed in point.seeds]
            for n, point in enumerate(grid.points)
        }
        self.summary: Summary = {
            "format": FORMAT,
            "version": __version__,
            "command": "sweep",
            "complete": False,
            "scenario": grid.scenario,
            "varied": grid.axes,
            "seeds": len(grid.points[0].seeds),
            "warnings": [],
        }
        same = {"points": repr(grid.points), "files": grid.files, "impl": impl}
        self.checkpoints = Checkpoints(path, "sweep", same)
        self.summary["digest"] = self.checkpoints.digest
        earlier = self._earlier()
        is_same = earlier.get("digest") == self.checkpoints.digest
        if is_same and earlier.get("complete") and not force:
            raise InputError(f"{path} already holds these results; compute them again with --force")
        if earlier.get("command") == "sweep" and not (is_same or force):
            raise InputError(
                f"{path} holds a sweep with another scenario, file, point or seed, so this one "
                "cannot go on from it; choose another name, or overwrite it with --force"
            )
        if force or not is_same:
            make_way([path / name for name in (SUMMARY, SWEEP, REPORT)], force=force, remove=True)
            self.checkpoints.clear()
        write_whole(path / SUMMARY, json_text(self.summary))

    def _earlier(self) -> Summary:
        try:
            return dict(json.loads((self.path / SUMMARY).read_bytes()))
        except (OSError, ValueError, TypeError, RecursionError):
            return {}

    def finish(self, results: Results) -> None:
        rows, warned = [], defaultdict[str, dict[str, None]](dict)
        for n, point in enumerate(self._grid.points):
            for seed, result in zip(point.seeds, results[n], strict=True):
                own, warnings = unpacked(result)
                rows += [point.values | {"seed": seed} | _rounded(row) for row in own]
                for text in warnings:
                    warned[text][", ".join(f"{k}={v}" for k, v in point.values.items())] = None
        more = (
            key
            for key in (*DATA_COLUMNS, *ANGLE_COLUMNS, *MAP_COLUMNS)
            if any(key in row for row in rows)
        )
        columns = list(dict.fromkeys([*self._grid.axes, "seed", "ue", *COLUMNS, *more]))
        write_whole(self.path / SWEEP, csv_text(columns, rows, digits=15))
        placed = [self._placed(text, list(points)) for text, points in warned.items()]
        self.summary |= {"complete": True, "warnings": placed[:_MOST_WARNINGS]}
        write_whole(self.path / SUMMARY, json_text(self.summary))
        self.checkpoints.clear()

    def _placed(self, warning: str, points: list[str]) -> str:
        if len(points) == len(self._grid.points):
            return warning
        more = f" and {len(points) - _POINTS_NAMED} more" if points[_POINTS_NAMED:] else ""
        return f"at {'; '.join(points[:_POINTS_NAMED])}{more}: {warning}"


def _rounded(row: Row) -> Row:
    """The figures to seven digits. The varied keys keep all of theirs."""
    return {key: float(f"{v:.7g}") if isinstance(v, float) else v for key, v in row.items()}
