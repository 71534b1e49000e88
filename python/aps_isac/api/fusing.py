# SPDX-License-Identifier: GPL-3.0-or-later
"""One map from the results of several radars."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._version import __version__
from ..common import Index, InputError, Real, SettingError, checks
from ..common.settings import from_table
from ..flowgraphs.map_maker import SETTLED, MapMaker
from ..fusion.direct_paths import DirectPaths
from ..fusion.layout import Layout
from ..fusion.measurements import FRAME, NONE, RECEIVER, SENDER, as_rows, own_echoes, renumbered
from ..fusion.motion import Motion
from ..fusion.tracker import no_tracks
from ..results.folder import DETECTIONS
from ..results.scene.files import BISTATIC
from ..results.stored_summary import read_summary, stored_waveform
from ..results.summary import FORMAT, Summary
from ..scenario import Scenario
from .inputs import Cell, as_scenario
from .loading import read_table
from .results import Radar, Run

_OF_ECHOES, _OF_PATHS = ("range_m", "velocity_mps", "snr_db"), ("path_m", "path_rate_mps", "snr_db")
_MUST_AGREE = "subcarriers", "cp", "symbols", "sample_rate", "carrier"
_EMPTY_UPDATES = 12  # after the last measurement, by when every track has ended


class _Source(NamedTuple):
    name: str
    tables: list[Any]
    summary: Summary | None = None


def fuse(cell: Cell, *results: Any) -> Run:
    """One set of tracks in x and y from several radars, as `aps-isac fuse` gives.

    The result has the table `tracks`, the `summary` with its score, and `plot()`.

    Args:
        cell: A Scenario with positions, or its file.
        results: Each what `detect_targets`, `simulate` or `load_results` gave, a folder of results,
            or a table with the columns of detections.csv or of bistatic.csv. Lists of them do too.
    """
    run = fused(as_scenario(cell), results)
    for text in run.warnings:
        warnings.warn(text, stacklevel=2)
    return run


def fused(cell: Scenario, results: Iterable[Any]) -> Run:
    layout, sources, found = cell._layout(), list(_sources(results)), list[str]()
    if not sources:
        raise InputError("there is nothing to fuse; give the results of the UEs' radars")
    start_s = max((each.summary or {}).get("scene_start_s", 0.0) for each in sources)
    layout = replace(layout, clock=replace(layout.clock, start_s=start_s))
    paths = DirectPaths(layout)
    measured = [_measured(each, layout, paths) for each in sources]
    _check_distinct(layout, sources, measured)
    rows = np.vstack([NONE, *measured])
    found += [
        f"{e.name} was stopped before the end"
        for e in sources
        if e.summary and not e.summary["complete"]
    ]

    mapping, tables = MapMaker(cell, layout, layout.frames_an_update(), paths), [no_tracks(layout)]
    mapping.keepers.append(lambda frame, tracks: tables.append(tracks))
    mapping.add(_frames(rows, mapping.step).tolist(), rows)
    made = mapping.summary()
    if made["updates"] <= SETTLED:
        found.append(
            f"there are measurements for only {made['updates']} updates, and tracks need "
            f"{SETTLED + 1} to settle"
        )
    summary = {"format": FORMAT, "version": __version__, "command": "fuse", "complete": True} | {
        "scenario": cell.to_dict(),
        "ues": [{"name": name} for name in layout.names],
        "map": made,
        "warnings": found + mapping.warnings(),
    }
    return Run(summary=summary, tracks=np.concatenate(tables))


def _sources(results: Iterable[Any]) -> Iterator[_Source]:
    for n, each in enumerate(results):
        if isinstance(each, list | tuple):
            yield from _sources(each)
        elif isinstance(each, str | os.PathLike):
            yield _folder(Path(each))
        elif isinstance(each, Run):
            yield _Source(f"results[{n}]", [each.detections, each.bistatic], each.summary)
        elif isinstance(each, Radar):
            yield _Source(f"the radar of {each.ue!r}", [each.detections, each.bistatic], each._made)
        else:
            yield _Source(f"results[{n}]", [each])


def _folder(path: Path) -> _Source:
    summary = read_summary(path)
    if "frames" not in summary:
        raise InputError(f"{path} holds the results of {summary['command']}, and no detections")
    names = [DETECTIONS, *[BISTATIC] * (path / BISTATIC).exists()]
    return _Source(str(path), [read_table(path / name, summary) for name in names], summary)


def _measured(source: _Source, layout: Layout, paths: DirectPaths) -> Real:
    """With true lengths, in the base station's frames."""
    try:
        rows = np.vstack([NONE, *(_rows(e, layout) for e in source.tables if e is not None)])
        if not source.summary:
            return rows
        if "scenario" not in source.summary:
            raise InputError("these are not the results of a radar")
        theirs = stored_waveform(source.summary)
        for key in _MUST_AGREE:
            if (own := getattr(layout.waveform, key)) != getattr(theirs, key):
                raise InputError(f"its waveform.{key} is {getattr(theirs, key):g}, not {own:g}")
        offsets = source.summary.get("frame_offsets", {})
        rows = renumbered(rows, np.array([int(offsets.get(name, 0)) for name in layout.names]))
        rows = rows[rows[:, FRAME] >= 0]
        given = {ue.get("name"): ue for ue in source.summary["scenario"].get("ue", [])}
        if not any("position" in ue for ue in given.values()):
            return paths.referenced(rows)
        motions = (
            from_table(Motion, given[name]) if name in given else own
            for name, own in zip(layout.names, layout.motions, strict=True)
        )
        return paths.moved(rows, replace(layout, motions=tuple(motions)))
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


def _rows(table: Any, layout: Layout) -> Real:
    """From a structured array, a data frame or a dictionary of columns."""
    names = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "keys", list)()
    is_bistatic = "sender" in names
    numeric = "frame", *(_OF_PATHS if is_bistatic else _OF_ECHOES)
    if missing := [each for each in ("ue", *numeric) if each not in names]:
        remedy = "give a radar's results, or a table like detections.csv or bistatic.csv"
        raise InputError(f"it has no column {missing[0]!r}; {remedy}")
    try:
        wanted = *numeric, *["angle_deg"] * ("angle_deg" in names and not is_bistatic)
        frames, *values = np.broadcast_arrays(*(np.array(table[e], float, ndmin=1) for e in wanted))
        radars = _positions(table["ue"], layout)
        if not np.all((frames >= 0) & (frames < 2**40) & (frames == np.rint(frames))):
            raise InputError("its frames must be whole numbers from 0")
        if is_bistatic:
            return as_rows(frames, radars, _positions(table["sender"], layout), *values, np.nan)
        return own_echoes(frames, radars, *values)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("its columns must be numbers, and of one length") from None


def _positions(column: Any, layout: Layout) -> Index:
    names, order = np.array(column, str, ndmin=1), np.argsort(layout.names)
    known = np.array(layout.names)[order]
    at = known.searchsorted(names).clip(max=len(known) - 1)
    for name in names[known[at] != names][:1].tolist():
        remedy = f"it is not in the scenario; {checks.suggestion(name, layout.names)}"
        raise SettingError("ue", name, remedy)
    return np.asarray(order[at])


def _check_distinct(layout: Layout, sources: list[_Source], measured: list[Real]) -> None:
    """The same echoes twice would make a second track on each object."""
    count, held = len(layout.names), list[Index]()
    for source, rows in zip(sources, measured, strict=True):
        codes = 2 * (rows[:, FRAME] * count + rows[:, RECEIVER])
        own = np.unique((codes + (rows[:, RECEIVER] == rows[:, SENDER])).astype(np.int64))
        for other, theirs in zip(sources, held, strict=False):
            for code in np.intersect1d(own, theirs, assume_unique=True)[:1].tolist():
                raise InputError(
                    f"{other.name} and {source.name} both hold frame {code // 2 // count} of the "
                    f"radar of {layout.names[code // 2 % count]!r}; give each radar's results once"
                )
        held.append(own)


def _frames(rows: Real, step: int) -> Index:
    """Those in which a track could exist, so that a long pause costs nothing."""
    heard = np.unique(rows[:, FRAME].astype(np.int64) // step * step)
    frames = np.unique(heard[:, None] + step * np.arange(_EMPTY_UPDATES))
    return np.asarray(frames[frames <= heard.max(initial=0)])
