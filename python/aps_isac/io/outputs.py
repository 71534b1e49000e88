# SPDX-License-Identifier: GPL-3.0-or-later
"""Making output files without losing earlier ones."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..common import InputError


def make_way(paths: Iterable[Path], *, force: bool, remove: bool = False) -> None:
    """Make the folders of `paths`, and refuse if any exists.

    With `force` it is left for `write_whole` to replace, or with `remove` as well it goes now.
    """
    paths = list(paths)
    taken = [path for path in paths if os.path.lexists(path)]
    for path in taken:
        if path.is_dir() and not path.is_symlink():
            raise InputError(f"{path} is a folder; choose another name")
        if not force:
            raise InputError(f"{path} exists; choose another name, or overwrite it with --force")
    for folder in {path.parent for path in paths}:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: cannot write there; choose another folder")
    for path in taken if remove else ():
        path.unlink()


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name into the error of a failed write, as on a full disk."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, error.filename or str(path)) from None


def write_whole(path: Path, content: str | bytes) -> None:
    """Write a file so that a reader finds the old one or the new one, never a part."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with naming(path), draft.open("xb") as file:
            file.write(
                content.encode(errors="backslashreplace") if isinstance(content, str) else content
            )
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def json_text(content: object) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def spreadsheet_text(text: str) -> str:
    """`text`, with an apostrophe in front where a spreadsheet would take it for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
