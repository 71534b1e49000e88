# SPDX-License-Identifier: GPL-3.0-or-later
"""Text as people and their editors write it."""

import json
import os
import unicodedata
from pathlib import Path

from ..common import InputError, checks

WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_LONGEST_DECOMPOSED = 4 * checks.MAX_NAME_LENGTH  # composing takes the square of the length


def read_bytes(path: Path, what: str, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: too large for a {what}; the limit is {max_bytes} bytes")
    return data


def read_text(path: Path, what: str, max_bytes: int) -> str:
    """A small file, in any encoding that `decode_text` knows."""
    return decode_text(read_bytes(path, what, max_bytes))


def decode_marked(data: bytes) -> str:
    """UTF-8, 16 or 32, with or without a byte-order mark. Other bytes stay, as surrogates."""
    encoding = json.detect_encoding(data)
    text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_text(data: bytes) -> str:
    """Like `decode_marked`, with the other bytes taken from Windows' Western code page."""
    return decode_marked(data).translate(WESTERN)


def composed(name: object) -> object:
    """Accents as they are typed, where macOS keeps them apart. What is not text is kept."""
    is_name = isinstance(name, str) and len(name) <= _LONGEST_DECOMPOSED
    return unicodedata.normalize("NFC", str(name)) if is_name else name


def on_disk(name: str) -> str:
    """A file's name as this locale spells it, or else as UTF-8 does."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode())
    return name


def file_size(path: Path, what: str = "the samples") -> int:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file; save {what} to one first")
        with path.open("rb") as file:
            return file.seek(0, 2)
    except OSError as error:
        raise InputError(f"{path}: cannot read {what}: {error.strerror}") from None
