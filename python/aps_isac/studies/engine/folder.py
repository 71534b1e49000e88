# SPDX-License-Identifier: GPL-3.0-or-later
"""A folder of studies: their files, one summary, and the checkpoints of those not yet finished."""

import hashlib
import io
import json
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._version import __version__
from ...common import InputError
from ...io.outputs import json_text, make_way, write_whole
from ...io.tables import csv_text
from ...results.summary import FORMAT, REPORT, SUMMARY
from .study import Findings, Result, Settings

_CHECKPOINTS = ".checkpoints"
_RECORD_KEYS = {"title", "settings", "papers_settings", "comparisons", "notes", "pictures"}


class Checkpoints:
    """The results of a study's tasks, one file each, for these settings and this version only."""

    def __init__(self, folder: Path, name: str, settings: Settings) -> None:
        self.digest = hashlib.sha256(json.dumps([__version__, settings]).encode()).hexdigest()[:16]
        self._path = folder / _CHECKPOINTS / f"{name}-{self.digest}"

    def exist(self) -> bool:
        return self._path.is_dir()

    def load(self, number: int) -> Result | None:
        """None if the task has not run, or its file is damaged."""
        try:
            with np.load(self._path / f"{number}.npz", allow_pickle=False) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, number: int, result: Result) -> None:
        data = io.BytesIO()
        np.savez(data, **result)
        self._path.mkdir(parents=True, exist_ok=True)
        write_whole(self._path / f"{number}.npz", data.getvalue())

    def clear(self) -> None:
        shutil.rmtree(self._path, ignore_errors=True)
        if self._path.parent.is_dir() and not any(self._path.parent.iterdir()):
            self._path.parent.rmdir()


class StudyFolder:
    """Studies may be added to a folder one by one; the summary and the report hold them all.

    Attributes:
        pending: The studies still to run. One that is there with the same settings is not.
    """

    def __init__(
        self,
        path: Path,
        wanted: Mapping[str, Settings],
        files: Mapping[str, list[str]],
        *,
        force: bool,
    ) -> None:
        self.path = path
        self.checkpoints = {name: Checkpoints(path, name, wanted[name]) for name in wanted}
        earlier = self._earlier_studies()
        self._studies = earlier or {}
        same = {n for n, record in self._studies.items() if record["settings"] == wanted.get(n)}
        self.pending = [name for name in wanted if force or name not in same]
        if not self.pending:
            raise InputError(f"{path} already holds these results; compute them again with --force")
        shared = [path / SUMMARY, path / REPORT] if earlier is None else []
        # A study cut off while writing its files still has its checkpoints, and may finish them.
        own = [
            path / file
            for name in self.pending
            if name in self._studies or not self.checkpoints[name].exist()
            for file in files[name]
        ]
        make_way(shared + own, force=force)
        self._save_summary()

    def _earlier_studies(self) -> dict[str, Any] | None:
        try:
            summary = json.loads((self.path / SUMMARY).read_bytes())
            ours = summary["command"] == "study" and summary["format"] == FORMAT
            whole = ours and all(
                set(record) >= _RECORD_KEYS for record in summary["studies"].values()
            )
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        return dict(summary["studies"]) if whole else None

    def summary(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": __version__,
            "command": "study",
            "complete": not self.pending,
            "studies": self._studies,
        }

    def add(
        self, name: str, record: dict[str, Any], findings: Findings, files: Mapping[str, bytes]
    ) -> None:
        """Write a finished study: its table, its other files, and its record in the summary."""
        columns = findings.columns or list(findings.rows[0])
        write_whole(self.path / f"{name}.csv", csv_text(columns, findings.rows))
        for file, content in files.items():
            write_whole(self.path / file, content)
        self._studies[name] = record
        self.pending.remove(name)
        self._save_summary()
        self.checkpoints[name].clear()

    def _save_summary(self) -> None:
        write_whole(self.path / SUMMARY, json_text(self.summary()))
