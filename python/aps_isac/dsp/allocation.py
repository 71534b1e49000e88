# SPDX-License-Identifier: GPL-3.0-or-later
"""Who gets which window on the delay axis, or which comb or block of the band."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from types import MappingProxyType

from . import checks
from .checks import InputError, SettingError
from .covers import MAX_COVER
from .waveform import MAX_SUBCARRIERS, SCHEMES, Waveform, under_scheme

AUTO = "auto"


@dataclass(frozen=True)
class Assignment:
    """One UE's place in the pilot.

    Args:
        name: Identifies the UE in messages and results.
        shift: Cyclic delay of its pilot in samples, where its window starts.
        taps: Length of its window in samples. With 0 it has none and is silent.
        slot: Its comb or block under "ci" and "cb".
        cover: The number of its cover code, which never changes; 0 for none.
    """

    name: str
    _: KW_ONLY
    shift: float = 0
    taps: int = 1
    slot: int = 0
    cover: int = 0

    def __post_init__(self) -> None:
        shift = checks.real("shift", self.shift, -MAX_SUBCARRIERS, MAX_SUBCARRIERS, "samples")
        checks.settle(
            self,
            name=checks.name("name", self.name),
            shift=int(shift) if shift.is_integer() else shift,
            taps=checks.whole("taps", self.taps, 0, MAX_SUBCARRIERS),
            slot=checks.whole("slot", self.slot, 0, MAX_SUBCARRIERS),
            cover=checks.whole("cover", self.cover, 0, MAX_COVER),
        )

    def __str__(self) -> str:
        return self.name  # what GRC shows on a block's face


def check_assignment(waveform: Waveform, assignment: Assignment) -> None:
    """Raise a ValueError unless `waveform` has room for this assignment on its own."""
    if not isinstance(assignment, Assignment):
        raise SettingError("assignment", assignment, "give an Assignment, such as cell['car']")
    try:
        checks.whole("taps", assignment.taps, 0, waveform.cp)
        checks.whole("slot", assignment.slot, 0, waveform.slots - 1)
    except SettingError as error:
        raise error.within(f"ue[{assignment.name!r}]") from None


@dataclass(frozen=True)
class Allocation:
    """What `allocate` decided. Iterate over its assignments, or index it by name or position.

    Attributes:
        requested: The taps that each UE asked for, by name.
        refused: For each UE that did not fit, the reason. Its assignment has no taps.
    """

    waveform: Waveform
    guard: int
    cover: bool
    requested: Mapping[str, int | str]
    refused: Mapping[str, str]
    assignments: tuple[Assignment, ...]

    def __str__(self) -> str:
        return f"{len(self.admitted)} of {len(self)} UEs"

    def __len__(self) -> int:
        return len(self.assignments)

    def __iter__(self) -> Iterator[Assignment]:
        return iter(self.assignments)

    def __getitem__(self, ue: str | int) -> Assignment:
        return self.assignments[self.position(ue)]

    def __contains__(self, ue: object) -> bool:
        return ue in (self.requested if isinstance(ue, str) else self.assignments)

    def __reduce__(self) -> tuple[Callable[..., "Allocation"], tuple[object, ...]]:
        return partial(allocate, guard=self.guard, cover=self.cover), (
            self.waveform,
            dict(self.requested),
        )

    def position(self, ue: str | int) -> int:
        """A UE's place in the order, which is its row in the separator's output."""
        if not isinstance(ue, str):
            return checks.whole("ue", ue, 0, len(self) - 1)
        if ue not in self.requested:
            raise SettingError("ue", ue, f"no such UE; {checks.suggestion(ue, self.requested)}")
        return list(self.requested).index(ue)

    @property
    def admitted(self) -> tuple[Assignment, ...]:
        """The assignments of the UEs that fit."""
        return tuple(each for each in self if each.taps)


def default_name(position: int) -> str:
    """What a UE is called when nobody named it."""
    return f"ue{position}"


def longest_channel(waveform: Waveform) -> tuple[int, str]:
    """The most taps that one UE can have, and what sets that limit."""
    comb = waveform.subcarriers // waveform.stride
    if comb < waveform.usable_cp:
        return comb, f"a comb at ratio 1/{waveform.slots} resolves {comb}"
    shaped = f" beside rolloff = {waveform.rolloff}" if waveform.rolloff else ""
    return waveform.usable_cp, f"the prefix covers {waveform.usable_cp}{shaped}"


def longest_window(ues: Iterable[Assignment]) -> int:
    """In taps, and 1 if none has a window."""
    return max([1, *(each.taps for each in ues)])


def cir_length(waveform: Waveform, ues: Iterable[Assignment], max_taps: int | None) -> int:
    """A block's checked `max_taps`. None takes the longest window."""
    taps = longest_window(ues) if max_taps is None else max_taps
    return checks.whole("max_taps", taps, 1, waveform.cp)


def wanted_taps(name: str, taps: object) -> int | str:
    if isinstance(taps, str) and taps == AUTO:
        return AUTO
    return checks.whole(f"ue[{name!r}].taps", taps, 0, 2**31 - 1)


def room(waveform: Waveform) -> tuple[int, str]:
    """How much there is to hand out, and its unit."""
    if waveform.scheme == "aps":
        return waveform.subcarriers, "samples of the delay axis"
    if waveform.scheme == "ps":
        return waveform.subcarriers // waveform.cp, "prefix-long windows"
    return waveform.slots, "combs" if waveform.scheme == "ci" else "blocks"


def shift_step(waveform: Waveform) -> int:
    """Samples of shift in a unit of `room`; 0 where that is a comb or a block."""
    return {"aps": 1, "ps": waveform.cp}.get(waveform.scheme, 0)


def allocate(
    waveform: Waveform,
    taps: Mapping[str, int | str] | Iterable[int | str],
    *,
    guard: int = 0,
    cover: bool = False,
) -> Allocation:
    """Admit UEs in order while they fit. Once one finds no room, those after it wait too.

    Args:
        waveform: Its scheme decides the layout.
        taps: Each UE's channel length by name, or a list of them for "ue0", "ue1", ...
            A length of 0 asks for no window. "auto" gets the longest there can be, until an
            `allocator` block has measured the channel.
        guard: Empty samples after each window under "aps". The last window has them too,
            because the delay axis wraps round to the first.
        cover: Give each UE its own phase on each symbol, so that radars can cancel each other.
    """
    guard = checks.whole("guard", guard, 0, waveform.subcarriers - 1)
    if not isinstance(taps, Mapping):
        taps = {default_name(position): length for position, length in enumerate(taps)}
    longest, limit = longest_channel(waveform)
    total, unit = room(waveform)
    step = shift_step(waveform)
    assignments, requested, refused = [], {}, {}
    used, first_without_room = 0, ""
    # Where there is a slot for everyone, each UE has its own for good, also while it is away.
    reserved = not waveform.shares_band and len(taps) <= total
    for position, (name, wanted) in enumerate(taps.items()):
        asked = requested[name] = wanted_taps(name, wanted)
        length = longest if asked == AUTO else int(asked)
        used = position if reserved else used
        need = length + guard if waveform.scheme == "aps" else 1
        if length > longest:
            refused[name] = f"it has {length} taps and {limit}"
        elif length and first_without_room:
            refused[name] = f"it waits behind {first_without_room!r}"
        elif length and used + need > total:
            refused[name] = f"it needs {need} of the {total} {unit} and {total - used} are free"
            first_without_room = name
        elif length:
            slot = 0 if waveform.shares_band else used
            assignments.append(Assignment(name, shift=used * step, taps=length, slot=slot))
            used += need
            continue
        assignments.append(Assignment(name, taps=0, slot=position if reserved else 0))
    if checks.flag("cover", cover):
        assignments = [replace(each, cover=n) for n, each in enumerate(assignments, 1)]
    return Allocation(
        waveform,
        guard,
        cover,
        MappingProxyType(requested),
        MappingProxyType(refused),
        tuple(assignments),
    )


def fits_by_scheme(allocation: Allocation, taps: Mapping[str, int | str]) -> dict[str, int]:
    """How many UEs with these taps each scheme admits, in the same waveform."""
    waveforms = (under_scheme(allocation.waveform, scheme) for scheme in SCHEMES)
    return {w.scheme: len(allocate(w, taps, guard=allocation.guard).admitted) for w in waveforms}


def conflicts(waveform: Waveform, assignments: Sequence[Assignment]) -> dict[int, str]:
    """The UEs that a base station cannot separate, by position, each with the reason."""
    found = {}
    axis = waveform.subcarriers // waveform.stride
    present = [(position, each) for position, each in enumerate(assignments) if each.taps]
    for position, each in present:
        if each.shift and not waveform.shares_band:
            found[position] = f"its shift must be 0 under {waveform.scheme!r}"
        elif each.shift % 1 or not 0 <= each.shift <= axis - each.taps:
            found[position] = f"its window must lie on whole samples from 0 to {axis - 1}"

    slot, end, furthest = -1, 0.0, 0
    for position, each in sorted(present, key=lambda pair: (pair[1].slot, pair[1].shift)):
        if each.slot == slot and each.shift < end:
            found.setdefault(position, f"it overlaps {assignments[furthest].name!r}")
            found.setdefault(furthest, f"it overlaps {each.name!r}")
        if each.slot != slot or each.shift + each.taps > end:
            slot, end, furthest = each.slot, each.shift + each.taps, position
    return found


def check_separable(waveform: Waveform, assignments: Sequence[Assignment]) -> None:
    """Raise a ValueError unless a base station can tell all these UEs apart."""
    checks.whole("the number of UEs", len(assignments), 1, MAX_SUBCARRIERS)
    names = set()
    for each in assignments:
        check_assignment(waveform, each)
        if each.name in names:
            raise InputError(f"two UEs are named {each.name!r}; give each its own name")
        names.add(each.name)
    for position, reason in conflicts(waveform, assignments).items():
        raise InputError(f"UE {assignments[position].name!r} cannot be separated: {reason}")
