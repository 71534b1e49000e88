# SPDX-License-Identifier: GPL-3.0-or-later
"""One UE's place in the pilot, and whether a base station can tell such places apart."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

from ...common import InputError, SettingError, checks
from .cover_codes import MAX_COVER
from .numerology import MAX_SUBCARRIERS, Waveform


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
