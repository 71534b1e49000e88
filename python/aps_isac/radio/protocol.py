# SPDX-License-Identifier: GPL-3.0-or-later
"""The control link's messages, as versioned JSON.

Hellos and orders say all that their sender knows, and are repeated, so none depends on an earlier
one. A report that is lost costs the map one radar in one update.
"""

import hashlib
import json
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from ..common import InputError, checks
from ..mac.byte_stream import Receipt
from ..mac.grants import Grant
from ..phy.sync.frame_timing import Timing
from ..phy.waveform import Assignment, pilot_digest
from ..scenario import Scenario

VERSION = 1
MAX_BYTES = 4096
MAX_WINDOWS, MAX_SPANS, MAX_GRANTS, MAX_ROWS = 16, 48, 8, 64
MAX_SHIFTS = 64
_OPTIONAL = "grants", "receipt", "shifts"
_HUGE = 2**62
NEVER = _HUGE  # as a tick


def cell_digest(cell: Scenario) -> str:
    """Of what the nodes must agree on."""
    agreed = cell.to_dict()
    if own := pilot_digest(cell.waveform):  # whose file each node may keep in another place
        agreed["waveform"]["pilot"] = own
    data = [agreed["data"], cell.allocation.rates] if cell.waveform.has_data else []
    return _digest(agreed["waveform"], agreed["allocation"], [ue.name for ue in cell.ues], *data)


def rehearsal_digest(cell: Scenario, ue: str) -> str:
    """Of what a virtual base station must also agree on, in order to know a UE's true channel."""
    return _digest(cell.seed, cell.ue(ue).clock_ppm, cell.radio.backoff_db)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class _Message:
    cell: str
    ue: str
    run: str  # drawn anew whenever the sender starts
    count: int  # rises with each message of a run

    def __post_init__(self) -> None:
        for key in ("cell", "ue", "run"):
            checks.name(key, getattr(self, key))
        checks.settle(self, count=checks.whole("count", self.count, 0, _HUGE))


@dataclass(frozen=True)
class Hello(_Message):
    """From a UE: its clock now, whether it wants a window, and whether it has to be sounded.

    Attributes:
        vouched: Before this tick it has sent what it was told to, except within `damaged`.
        damaged: The latest (first tick, end) in which it has not.
        sounds_from: The tick since which it has been sending the sounding code without a break.
        rehearsal: Its `rehearsal_digest`.
    """

    tick: int
    present: bool
    sounding: bool
    vouched: int | None = None
    damaged: tuple[tuple[int, int], ...] = ()
    sounds_from: int = 0
    rehearsal: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.text("rehearsal", self.rehearsal or "none")
        checks.flag("present", self.present)
        checks.flag("sounding", self.sounding)
        # The order that answers it names a later tick, which must still be in range.
        checks.settle(self, tick=checks.whole("tick", self.tick, -_HUGE // 2, _HUGE // 2))
        if self.vouched is not None:
            checks.settle(self, vouched=checks.whole("vouched", self.vouched, 0, _HUGE))
        checks.whole("damaged", len(self.damaged), 0, MAX_SPANS)
        tick = partial(checks.whole, "damaged", low=-_HUGE, high=_HUGE)
        checks.settle(self, sounds_from=checks.whole("sounds_from", self.sounds_from, 0, _HUGE))
        checks.settle(self, damaged=tuple((tick(first), tick(end)) for first, end in self.damaged))


@dataclass(frozen=True)
class Order(_Message):
    """From the base station. Frames are its own, and ticks the UE's.

    Attributes:
        answers: The UE's run.
        sound_db: The power at which to send the sounding code, if at all.
        windows: The latest (frame, shift, taps, slot), ascending.
        final: No window will be added for a frame before this one.
        grants: In a cell with data, the latest (frame, grant), ascending.
        receipt: And what it lacks of the UE's bytes.
        shifts: With cover codes, the latest of all UEs, from which a radar measures their paths.
    """

    answers: str
    sound_db: float | None
    timing: Timing | None
    windows: tuple[tuple[int, float, int, int], ...]
    final: int | None = None
    grants: tuple[tuple[int, Grant], ...] | None = None
    receipt: Receipt | None = None
    shifts: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.name("answers", self.answers)
        if self.final is not None:
            checks.settle(self, final=checks.whole("final", self.final, 0, 2**40))
        if self.sound_db is not None:
            checks.real("sound_db", self.sound_db, -100, 0)
        if self.timing is not None:
            frame, tick, fraction, clock_offset, frequency = self.timing
            timing = Timing(
                checks.whole("frame", frame, 0, 2**40),
                checks.whole("tick", tick, -_HUGE, _HUGE),
                checks.real("fraction", fraction, -1, 1),
                checks.real("clock_offset", clock_offset, -1e-3, 1e-3),
                checks.real("frequency", frequency, -0.5, 0.5),
            )
            checks.settle(self, timing=timing)
        checks.whole("windows", len(self.windows), 0, MAX_WINDOWS)
        windows = []
        for frame, shift, taps, slot in self.windows:
            own = Assignment(self.ue, shift=shift, taps=taps, slot=slot)
            windows.append((checks.whole("frame", frame, 0, 2**40), own.shift, own.taps, own.slot))
        checks.settle(self, windows=tuple(windows))
        if self.grants is not None:
            checks.whole("grants", len(self.grants), 0, MAX_GRANTS)
            grants = ((checks.whole("frame", n, 0, 2**40), _grant(each)) for n, each in self.grants)
            checks.settle(self, grants=tuple(grants))
        if self.receipt is not None:
            checks.settle(self, receipt=Receipt.read(*self.receipt))
        if self.shifts is not None:
            checks.whole("shifts", len(self.shifts), 0, MAX_SHIFTS)
            checks.settle(
                self, shifts=tuple(Assignment(self.ue, shift=e).shift for e in self.shifts)
            )


@dataclass(frozen=True)
class Report(_Message):
    """From a UE's radar in a scene: some of what it measured in one of the base station's frames.

    Attributes:
        rows: Each the sender's position in the cell, a path's length, its rate, SNR and angle.
        is_last: No more of that frame follow.
    """

    frame: int
    rows: tuple[tuple[int, float, float, float, float | None], ...]
    is_last: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flag("is_last", self.is_last)
        checks.whole("rows", len(self.rows), 0, MAX_ROWS)
        whole = partial(checks.whole, "rows", low=0, high=2**16)
        number = partial(checks.real, "rows", low=-1e9, high=1e9)
        rows = tuple(
            (
                whole(sender),
                number(path),
                number(rate),
                number(snr),
                None if angle is None else number(angle),
            )
            for sender, path, rate, snr, angle in self.rows
        )
        checks.settle(self, frame=checks.whole("frame", self.frame, 0, 2**40), rows=rows)


def _grant(given: Any) -> Grant:
    return given if isinstance(given, Grant) else Grant.read(*given)


def encode(message: Hello | Order | Report) -> bytes:
    head = {"version": VERSION, "type": type(message).__name__.lower()}
    body = {k: v for k, v in vars(message).items() if v is not None or k not in _OPTIONAL}
    return json.dumps(head | body, allow_nan=False, default=Grant.written).encode()


def decode(data: bytes, *kinds: Any) -> Any:
    """One of these kinds, or an InputError. Keys that a release adds may be there or not."""
    try:
        if len(data) > MAX_BYTES:
            raise InputError(f"it is longer than {MAX_BYTES} bytes")
        content = json.loads(data)
        named = {each.__name__.lower(): each for each in kinds}
        if content["version"] != VERSION or not (kind := named.get(content["type"])):
            raise InputError(f"it is no {next(iter(named))} of version {VERSION}")
        return kind(
            **{each.name: content[each.name] for each in fields(kind) if each.name in content}
        )
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        raise InputError("it is malformed") from None
