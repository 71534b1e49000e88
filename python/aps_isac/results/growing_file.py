# SPDX-License-Identifier: GPL-3.0-or-later
"""A file that grows by whole rows."""

import csv
import io
from pathlib import Path

from ..io.outputs import naming, spreadsheet_text


def csv_cell(text: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow([spreadsheet_text(text)])
    return line.getvalue().removesuffix("\r\n")


class GrowingFile:
    def __init__(self, path: Path) -> None:
        self._path, self._file = path, path.open("xb", buffering=0)

    def _append(self, text: str) -> None:
        left, whole = memoryview(text.encode()), self._file.tell()
        with naming(self._path):
            try:
                while left:
                    left = left[self._file.write(left) :]
            except OSError:
                self._file.truncate(whole)  # half a row would read as a wrong number
                raise

    def close(self) -> None:
        self._file.close()
