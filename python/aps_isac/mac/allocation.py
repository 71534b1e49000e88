# SPDX-License-Identifier: GPL-3.0-or-later
"""Who gets which window on the delay axis, or which comb or block of the band.

Under "aps", UE u has the shift n_u = sum over i < u of (taps_i + guard) (Sümer et al., 2025).
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

from ..common import InputError, SettingError, checks
from ..common.settings import FLAG, Key, whole
from ..phy.waveform import MAX_SUBCARRIERS, Assignment, Waveform
from ..phy.waveform.assignment import longest_channel
from ..phy.waveform.numerology import SCHEMES, under_scheme
from .grants import AUTO, CODE_RATE, MODULATION, STREAMS, Grant, Rate, check_room, equal_shares

GUARD = Key(whole(0, MAX_SUBCARRIERS, "samples"), "Left empty after each window under `aps`", 0)
COVER = Key(FLAG, "Cover codes, with which a radar cancels its neighbours", False)


@dataclass(frozen=True)
class Allocation:
    """What `allocate` decided. Iterate over its assignments, or index it by name or position.

    Attributes:
        requested: The taps that each UE asked for, by name.
        refused: For each UE that did not fit, the reason. Its assignment has no taps.
        rates: For each UE, the modulation and code rate of its data, if the waveform has any.
        streams: How many UEs may send data on one subcarrier at once.
    """

    waveform: Waveform
    guard: int
    cover: bool
    requested: Mapping[str, int | str]
    refused: Mapping[str, str]
    assignments: tuple[Assignment, ...]
    rates: tuple[Rate, ...] = ()
    streams: int = 1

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
        columns = zip(Rate._fields, zip(*self.rates, strict=True), strict=False)
        rates: dict[str, Any] = {
            key: dict(zip(self.requested, of, strict=True)) for key, of in columns
        }
        again = partial(allocate, guard=self.guard, cover=self.cover, streams=self.streams, **rates)
        return again, (self.waveform, dict(self.requested))

    @cached_property
    def _grants(self) -> list[Grant]:
        """Those with which the UEs start. None without data."""
        return equal_shares(self.waveform, self.rates, self.streams) if self.rates else []

    def position(self, ue: str | int) -> int:
        """A UE's place in the order, which is its row in the separator's output."""
        if not isinstance(ue, str):
            return checks.whole("ue", ue, 0, len(self) - 1)
        if ue not in self.requested:
            raise SettingError("ue", ue, f"no such UE; {checks.suggestion(ue, self.requested)}")
        return self._positions[ue]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.requested)}

    @property
    def admitted(self) -> tuple[Assignment, ...]:
        """The assignments of the UEs that fit."""
        return tuple(each for each in self if each.taps)


def default_name(position: int) -> str:
    """What a UE is called when nobody named it."""
    return f"ue{position}"


def wanted_taps(name: str, taps: object) -> int | str:
    if isinstance(taps, str) and taps == AUTO:
        return AUTO
    return checks.whole(f"ue[{name!r}].taps", taps, 0, 2**31 - 1)


def capacity(waveform: Waveform) -> tuple[int, str]:
    """How much there is to hand out, and its unit."""
    if waveform.scheme == "aps":
        return waveform.subcarriers, "samples of the delay axis"
    if waveform.scheme == "ps":
        return waveform.subcarriers // waveform.cp, "prefix-long windows"
    return waveform.slots, "combs" if waveform.scheme == "ci" else "blocks"


def shift_step(waveform: Waveform) -> int:
    """Samples of shift in a unit of `capacity`; 0 where that is a comb or a block."""
    return {"aps": 1, "ps": waveform.cp}.get(waveform.scheme, 0)


def allocate(
    waveform: Waveform,
    taps: Mapping[str, int | str] | Iterable[int | str],
    *,
    guard: int = GUARD.default,
    cover: bool = COVER.default,
    modulation: str | Mapping[str, str] = MODULATION.default,
    code_rate: float | Mapping[str, float] = CODE_RATE.default,
    streams: int = STREAMS.default,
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
        modulation: Of the data, if the waveform has a `pilot_every`: "qpsk", "16qam", "64qam",
            "256qam" or "auto". One for all UEs, or one for each by its name.
        code_rate: Likewise, from 0.1 to 0.93.
        streams: UEs on a subcarrier at once. The base station needs as many antennas.
    """
    guard = checks.whole("guard", guard, 0, waveform.subcarriers - 1)
    if (streams := STREAMS.check("streams", streams)) > 1:
        if not waveform.has_data:
            raise SettingError("streams", streams, "it needs data; give the waveform a pilot_every")
        if not waveform.shares_band:
            remedy = f"under {waveform.scheme!r} each UE has subcarriers of its own; use 'aps'"
            raise SettingError("streams", streams, remedy)
    if not isinstance(taps, Mapping):
        taps = {default_name(position): length for position, length in enumerate(taps)}
    longest, limit = longest_channel(waveform)
    total, unit = capacity(waveform)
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
    if COVER.check("cover", cover):
        assignments = [replace(each, cover=n) for n, each in enumerate(assignments, 1)]
    return Allocation(
        waveform,
        guard,
        cover,
        MappingProxyType(requested),
        MappingProxyType(refused),
        tuple(assignments),
        _rates(waveform, list(taps), modulation, code_rate),
        streams,
    )


def _rates(
    waveform: Waveform, names: list[str], modulation: object, code_rate: object
) -> tuple[Rate, ...]:
    columns = []
    for name, key, given in zip(
        Rate._fields, (MODULATION, CODE_RATE), (modulation, code_rate), strict=True
    ):
        if isinstance(given, Mapping):
            checks.known_keys(name, given, names)
            columns.append([key.check(name, given.get(ue, key.default)) for ue in names])
        else:
            columns.append([key.check(name, given)] * len(names))
    rates = tuple(map(Rate, *columns))
    if not waveform.has_data and set(rates) - {Rate()}:
        raise InputError("a modulation or a code_rate needs data; give the waveform a pilot_every")
    return rates if waveform.has_data else ()


def check_data_fits(allocation: Allocation) -> None:
    """Raise a ValueError unless every UE's share holds a packet."""
    for ue, grant in zip(allocation, allocation._grants, strict=False):
        check_room(allocation.waveform, ue.name, ue.slot, grant)


def check_streams(allocation: Allocation, antennas: int) -> None:
    if allocation.streams > antennas:
        remedy = f"the base station needs as many antennas to part them, and has {antennas}"
        raise SettingError("streams", allocation.streams, remedy)


def fits_by_scheme(allocation: Allocation, taps: Mapping[str, int | str]) -> dict[str, int]:
    """How many UEs with these taps each scheme admits, in the same waveform."""
    waveforms = (under_scheme(allocation.waveform, scheme) for scheme in SCHEMES)
    return {w.scheme: len(allocate(w, taps, guard=allocation.guard).admitted) for w in waveforms}
