# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the recording in a SigMF archive. No name in it is ever used for a file."""

import bz2
import gzip
import itertools
import lzma
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from ...common import InputError, checks
from ..inputs import decode_text, file_size

META, DATA = ".sigmf-meta", ".sigmf-data"
MAX_META_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 2**32
PACKINGS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
ZIP = b"PK\x03\x04"
_MOST_MEMBERS, _MOST_HEADER_BYTES, _PIECE_BYTES = 10_000, 2**14, 2**20
_UNPACK = "unpack it, and name the recording"
_ONE_RECORDING = "it must hold one recording, with its data; unpack it and name one"
_DAMAGE = (
    *(tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError, OSError),
    *(ValueError, OverflowError, RuntimeError, IndexError),
)


class Contents(NamedTuple):
    meta: str
    start: int  # the byte at which the samples begin
    size: int
    unpacked: IO[bytes] | None = None  # a nameless file that holds them, if the archive does not


def open_archive(path: Path) -> Contents:
    whole = file_size(path)
    with path.open("rb") as file:
        head = file.read(16)
    opener = next((each for magic, each in PACKINGS.items() if head.startswith(magic)), None)
    try:
        if head.startswith(ZIP):
            return _unpacked(_zip_members(path))
        return _unpacked(_tar_members(opener(path))) if opener else _in_place(path, whole)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except _DAMAGE as error:
        cause = checks.clipped(str(error), 200)
        raise InputError(f"{path}: not a whole SigMF archive ({cause}); {_UNPACK}") from None


class _Bounded:
    """tarfile reads as much as an extended header claims to be long."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.tell, self.seek = file, file.tell, file.seek

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _MOST_HEADER_BYTES:
            raise ValueError("a header is too long")
        return self._file.read(size)


def _headers(file: IO[bytes]) -> Iterator[tarfile.TarInfo]:
    bounded: Any = _Bounded(file)
    with tarfile.open(fileobj=bounded, mode="r:") as archive:
        yield from itertools.islice(archive, _MOST_MEMBERS)


def _is_ours(name: str) -> bool:
    return name.endswith((META, DATA)) and not PurePosixPath(name).name.startswith("._")


def _is_plain(member: tarfile.TarInfo) -> bool:
    return member.isreg() and not member.issparse() and member.size >= 0 and _is_ours(member.name)


def _pair(names: list[str]) -> tuple[str, str]:
    metas = [name for name in names if name.endswith(META)]
    if len(metas) != 1 or (data := metas[0].removesuffix(META) + DATA) not in names:
        raise InputError(_ONE_RECORDING)
    return metas[0], data


def _meta_text(file: IO[bytes], size: int) -> str:
    if size > MAX_META_BYTES:
        raise InputError(f"its metadata is larger than the limit of {MAX_META_BYTES} bytes")
    return decode_text(file.read(size))


def _in_place(path: Path, whole: int) -> Contents:
    members: dict[str, tarfile.TarInfo] = {}
    with path.open("rb") as file:
        try:
            for member in filter(_is_plain, _headers(file)):
                members[member.name] = member
        except _DAMAGE:
            if len(members) < 2:  # with both files begun, it is only cut off
                raise
        meta, data = (members[name] for name in _pair(list(members)))
        file.seek(meta.offset_data)
        size = max(0, min(data.size, whole - data.offset_data))
        return Contents(_meta_text(file, meta.size), data.offset_data, size)


# Each member's name, its size, and a file from which to read it before taking the next.
_Members = Iterator[tuple[str, int, IO[bytes]]]


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES} bytes; {_UNPACK}"
        )


def _tar_members(file: IO[bytes]) -> _Members:
    with file:
        for member in _headers(file):
            _check_size(member.offset_data + member.size)
            if _is_plain(member):
                file.seek(member.offset_data)
                yield member.name, member.size, file
        file.read(_PIECE_BYTES)  # to its end, where the checksum is


def _zip_members(path: Path) -> _Members:
    with zipfile.ZipFile(path) as archive:
        for member in (each for each in archive.infolist() if _is_ours(each.filename)):
            _check_size(member.file_size)
            # Of the other methods, zipfile unpacks all that a piece holds, however much that is.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"it is packed with another method than deflate; {_UNPACK}")
            with archive.open(member) as file:
                yield member.filename, member.file_size, file


@contextmanager
def _closed_on_failure(file: IO[bytes]) -> Iterator[IO[bytes]]:
    try:
        yield file
    except BaseException:
        file.close()
        raise


def _unpacked(members: _Members) -> Contents:
    """The samples go to a temporary file, because the receivers look ahead and back in them."""
    names, text = list[str](), ""
    with _closed_on_failure(tempfile.TemporaryFile(buffering=0)) as out:
        for name, size, file in members:
            names.append(name)
            if len({each[-len(META) :] for each in names}) < len(names):
                raise InputError(_ONE_RECORDING)
            if name.endswith(META):
                text = _meta_text(file, size)
            else:
                _copy(file, out, size)
        _pair(names)
        return Contents(text, 0, out.tell(), out)


def _copy(file: IO[bytes], out: IO[bytes], size: int) -> None:
    if size > shutil.disk_usage(folder := tempfile.gettempdir()).free / 2:
        raise InputError(
            f"its {size} bytes would take over half the room in {folder}; set TMPDIR to a larger "
            f"disk, or {_UNPACK}"
        )
    while left := size - out.tell():
        piece = file.read(min(left, _PIECE_BYTES))
        if not piece or out.write(piece) != len(piece):
            raise EOFError("it is cut off, or the disk is full")
