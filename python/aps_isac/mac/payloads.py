# SPDX-License-Identifier: GPL-3.0-or-later
"""What a UE has to send: a file, bytes, endless test bytes, or a queue of PDUs."""

import math
import os
import stat
import weakref
from functools import lru_cache
from pathlib import Path

from ..common import InputError, SettingError
from ..common.noise import Stream, generator

MAX_PDU_BYTES, QUEUE_BYTES = 2**16, 2**18
_BLOCK_BYTES = 2**16


class Payload:
    """A stream of bytes, which can be read at any place that has not been released.

    Attributes:
        size: Of all of it, if it has an end.
        is_framed: It holds PDUs.
    """

    size = math.inf
    is_framed = False

    def read(self, place: int, count: int) -> bytes:
        """Fewer if there are no more for now."""
        raise NotImplementedError

    def release(self, place: int) -> None:
        """Nothing before this will be read again."""


class BytesPayload(Payload):
    def __init__(self, data: bytes) -> None:
        self._data, self.size = data, len(data)

    def read(self, place: int, count: int) -> bytes:
        return self._data[place : place + count]


class FilePayload(Payload):
    """Of any size, as it was when it was opened."""

    def __init__(self, path: Path) -> None:
        try:
            if not stat.S_ISREG((about := path.stat()).st_mode):
                raise InputError(f"{path}: a payload must be a plain file, not a folder or a pipe")
            self._file = os.open(path, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"{path}: cannot read the payload: {error.strerror}") from None
        weakref.finalize(self, os.close, self._file)
        self._path, self.size = path, about.st_size

    def read(self, place: int, count: int) -> bytes:
        count = int(max(0, min(count, self.size - place)))
        if len(data := os.pread(self._file, count, place) if count else b"") < count:
            raise InputError(f"{self._path}: the payload became shorter while it was being sent")
        return data


class RandomPayload(Payload):
    """The test bytes, which follow from a scenario's seed and the UE's position."""

    def __init__(self, seed: int, ue: int) -> None:
        self._block = lru_cache(maxsize=4)(
            lambda block: generator(seed, Stream.PAYLOAD, ue, block).bytes(_BLOCK_BYTES)
        )

    def read(self, place: int, count: int) -> bytes:
        block, skip = divmod(place, _BLOCK_BYTES)
        data = bytes(self._block(block)[skip : skip + count])
        return data + self.read(place + len(data), count - len(data)) if len(data) < count else data


class PduQueue(Payload):
    """PDUs between the marks of SLIP (RFC 1055), by which a receiver finds the next after a loss.

    Args:
        most_bytes: That may wait for their first turn. A PDU that finds more is dropped.

    Attributes:
        dropped: The number of those.
    """

    is_framed = True

    def __init__(self, most_bytes: int) -> None:
        self._most, self._held, self._first, self._sent = most_bytes, bytearray(), 0, 0
        self.dropped = 0

    def put(self, pdu: bytes) -> bool:
        """False if it was dropped."""
        if not 0 < len(pdu) <= MAX_PDU_BYTES:
            self.dropped += 1
            raise InputError(f"it has {len(pdu)} bytes, and must have 1 to {MAX_PDU_BYTES}")
        waiting = self._first + len(self._held) - self._sent
        if waiting and waiting + len(pdu) > self._most:
            self.dropped += 1
            return False
        escaped = pdu.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
        self._held += b"\xc0" + escaped + b"\xc0"
        return True

    def read(self, place: int, count: int) -> bytes:
        data = bytes(self._held[place - self._first : place - self._first + count])
        self._sent = max(self._sent, place + len(data))
        return data

    def release(self, place: int) -> None:
        del self._held[: place - self._first]
        self._first = place


def as_payload(given: object) -> Payload:
    """From bytes or a file's name."""
    if isinstance(given, Payload):
        return given
    if isinstance(given, str | os.PathLike):
        return FilePayload(Path(given))
    try:
        view = memoryview(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise SettingError("payload", given, "must be bytes, or the name of a file") from None
    return BytesPayload(view.tobytes())


def check_no_payload(given: object) -> None:
    """In a cell without data."""
    if given is not None:
        raise InputError("a payload needs a cell with data; add [data] to the scenario")
