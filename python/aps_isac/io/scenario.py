# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole cell: its waveform, its UEs, and what the simulator puts around them."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..dsp import checks
from ..dsp.allocation import Allocation, Assignment, allocate, default_name, longest_channel
from ..dsp.checks import InputError, SettingError
from ..dsp.echoes import MAX_TARGETS, Target
from ..dsp.noise import MAX_SEED
from ..dsp.radar import RadarSettings
from ..dsp.thresholds import check_detector
from ..dsp.waveform import Waveform
from .document import KEYS, Table, inside, override, read_document, read_list, read_table

FORMAT = 1
MAX_FRAMES = 10**9
MAX_CSI_VALUES = 2**25
_REQUIRED = ("subcarriers", "cp", "symbols", "sample_rate", "carrier")


@dataclass(frozen=True, kw_only=True)
class Ue:
    """One [[ue]] table. `radar` says whether a simulation runs its radar."""

    name: str
    taps: int
    radar: bool
    clock_ppm: float | None
    targets: tuple[Target, ...]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A checked, immutable cell, in which every UE fits. Make one with `load` or `from_dict`.

    Like an allocation, it yields the UEs' assignments, and is indexed by name or position.
    """

    seed: int
    frames: int
    allocation: Allocation
    ues: tuple[Ue, ...]
    bs_snr_db: float
    estimator: str
    radar_snr_db: float
    radar: RadarSettings
    loop_delay: float
    overflows: tuple[tuple[int, int], ...]

    def __str__(self) -> str:
        return str(self.allocation)

    def __len__(self) -> int:
        return len(self.allocation)

    def __iter__(self) -> Iterator[Assignment]:
        return iter(self.allocation)

    def __getitem__(self, ue: str | int) -> Assignment:
        return self.allocation[ue]

    def __contains__(self, ue: object) -> bool:
        return ue in self.allocation

    @property
    def waveform(self) -> Waveform:
        return self.allocation.waveform

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, overrides: Iterable[str] = ()) -> "Scenario":
        """Read a TOML file, or raise a ValueError that names the key and the remedy.

        Args:
            overrides: Settings such as "bs.snr_db=30", as for `--set`.
        """
        document = read_document(Path(path))
        override(document, overrides)
        try:
            return cls.from_dict(document)
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Scenario":
        """Check nested dictionaries with the keys of a scenario file."""
        if document.get("format", FORMAT) != FORMAT:
            remedy = f"this version reads format {FORMAT}; upgrade gr-aps-isac"
            raise SettingError("format", document["format"], remedy)
        top = read_table(document, "")
        signal, sharing, bs, radar, virtual = (
            read_table(top.get(kind, {}), kind)
            for kind in ("waveform", "allocation", "bs", "radar", "virtual")
        )
        guard = sharing.pop("guard", 0)
        if checks.flag("allocation.cover", sharing.pop("cover", False)):
            raise SettingError("allocation.cover", True, "this version has no cover codes")
        waveform = _waveform(signal | sharing)
        ues = _ues(top.get("ue", []), waveform, listens="radar" in top)
        with inside("radar"):
            radar_snr_db = checks.snr("snr_db", radar.pop("snr_db", 10.0))
            checks.choice("clutter", radar.pop("clutter", "none"), ["none"])
            settings = RadarSettings(**radar)
            settings.map_shape(waveform)
            if any(ue.radar for ue in ues):
                check_detector(waveform, settings)
        return cls(
            seed=checks.whole("seed", top.get("seed", 0), 0, MAX_SEED),
            frames=checks.whole("frames", top.get("frames", 20), 1, MAX_FRAMES),
            allocation=_allocation(waveform, ues, guard),
            ues=ues,
            bs_snr_db=checks.snr("bs.snr_db", bs.get("snr_db", 20.0)),
            estimator=checks.choice("bs.estimator", bs.get("estimator", "window"), ["window"]),
            radar_snr_db=radar_snr_db,
            radar=settings,
            loop_delay=checks.real("virtual.loop_delay", virtual.get("loop_delay", 0), 0, 1e6),
            overflows=_overflows(virtual.get("overflows", [])),
        )

    def to_dict(self) -> Table:
        """Every setting with its default filled in, fit for JSON and for `from_dict`."""
        waveform = self.waveform
        fields = asdict(waveform) | {
            "active": waveform.active_count,
            "guard": self.allocation.guard,
        }
        fields |= {"cover": False} | ({} if waveform.shares_band else {"ratio": 1 / waveform.slots})
        signal, sharing = (
            {key: fields[key] for key in KEYS[kind] if fields[key] is not None}
            for kind in ("waveform", "allocation")
        )
        return {
            "format": FORMAT,
            "seed": self.seed,
            "frames": self.frames,
            "waveform": signal,
            "allocation": sharing,
            "bs": {"snr_db": _finite(self.bs_snr_db), "estimator": self.estimator},
            "radar": {
                "snr_db": _finite(self.radar_snr_db),
                **asdict(self.radar),
                "clutter": "none",
            },
            "ue": [_ue_table(ue) for ue in self.ues],
            "virtual": {
                "loop_delay": self.loop_delay,
                "overflows": list(map(list, self.overflows)),
            },
        }


def allocation_of(cell: Scenario | Allocation) -> Allocation:
    if not isinstance(cell, Scenario | Allocation):
        raise SettingError("cell", cell, "give Scenario.load(path), or the result of allocate()")
    return cell.allocation if isinstance(cell, Scenario) else cell


def _finite(snr_db: float) -> float | str:
    return "inf" if math.isinf(snr_db) else snr_db


def _ue_table(ue: Ue) -> Table:
    targets = [
        {"range": each.range_m, "velocity": each.velocity_mps, "gain_db": each.gain_db}
        for each in ue.targets
    ]
    clock = {} if ue.clock_ppm is None else {"clock_ppm": ue.clock_ppm}
    return {"name": ue.name, "taps": ue.taps, "radar": ue.radar, **clock, "target": targets}


def _waveform(fields: Table) -> Waveform:
    if missing := [f"waveform.{key}" for key in _REQUIRED if key not in fields]:
        raise InputError(f"{', '.join(missing)}: missing; `aps-isac init` writes an example")
    try:
        return Waveform(**fields)
    except SettingError as error:
        raise error.within("waveform" if error.key in KEYS["waveform"] else "allocation") from None


def _ues(tables: object, waveform: Waveform, *, listens: bool) -> tuple[Ue, ...]:
    entries = read_list(tables, "ue", "ue")
    if not entries:
        raise InputError("ue: there is none; add a [[ue]] table")
    if len(entries) * waveform.subcarriers > MAX_CSI_VALUES:
        most = MAX_CSI_VALUES // waveform.subcarriers
        raise InputError(f"ue: there are {len(entries)}; the limit at these subcarriers is {most}")
    # A [radar] section in a cell without targets asks for false alarms, so the first UE listens.
    listens = listens and not any(entry.get("target") for entry in entries)
    ues: dict[str, Ue] = {}
    for position, entry in enumerate(entries):
        key = f"ue[{position}].name"
        name = checks.name(key, entry.get("name", default_name(position)))
        if name in ues:
            raise SettingError(key, name, "another UE has that name; give each its own")
        ues[name] = _ue(entry, name, waveform, listens=listens and position == 0)
    return tuple(ues.values())


def _ue(entry: Table, name: str, waveform: Waveform, *, listens: bool) -> Ue:
    place = f"ue[{name!r}]"
    if entry.get("taps") == "auto":
        raise SettingError(f"{place}.taps", "auto", "this version needs the number of taps")
    fields = read_table(entry, "ue", place)
    tables = read_list(fields.get("target", []), "ue.target", f"{place}.target")
    if len(tables) > MAX_TARGETS:
        raise InputError(f"{place}.target: there are {len(tables)}; the limit is {MAX_TARGETS}")
    targets = tuple(_target(each, f"{place}.target[{n}]") for n, each in enumerate(tables))
    with inside(place):
        longest, limit = longest_channel(waveform)
        taps = checks.whole("taps", fields.get("taps", longest), 1, 2**31 - 1)
        if taps > longest:
            raised = "waveform.cp" if longest == waveform.usable_cp else "allocation.ratio"
            raise SettingError("taps", taps, f"{limit}; shorten the channel or raise {raised}")
        ppm = fields.get("clock_ppm")
        return Ue(
            name=name,
            taps=taps,
            radar=checks.flag("radar", fields.get("radar", listens or bool(targets))),
            clock_ppm=None if ppm is None else checks.real("clock_ppm", ppm, -1000, 1000),
            targets=targets,
        )


def _target(table: Table, place: str) -> Target:
    fields = read_table(table, "ue.target", place)
    if "range" not in fields:
        raise InputError(f"{place}.range: missing; give it in metres")
    with inside(place):
        return Target(fields["range"], fields.get("velocity", 0), gain_db=fields.get("gain_db", 0))


def _allocation(waveform: Waveform, ues: Iterable[Ue], guard: Any) -> Allocation:
    with inside("allocation"):
        allocation = allocate(waveform, {ue.name: ue.taps for ue in ues}, guard=guard)
    if not allocation.refused:
        return allocation
    (first, reason), *others = allocation.refused.items()
    behind = f", nor after it {checks.listing([name for name, _ in others])}" if others else ""
    remedy = {
        "aps": "shorten taps or allocation.guard, or raise waveform.subcarriers",
        "ps": "shorten waveform.cp, or set allocation.scheme to 'aps'",
    }.get(waveform.scheme, "lower allocation.ratio, or set allocation.scheme to 'aps'")
    raise InputError(f"UE {first!r} does not fit{behind}: {reason}; remove UEs, {remedy}")


def _overflows(pairs: object) -> tuple[tuple[int, int], ...]:
    key = "virtual.overflows"
    if not isinstance(pairs, list) or not all(isinstance(p, list) and len(p) == 2 for p in pairs):
        raise SettingError(key, pairs, "must be a list of [frame, samples lost] pairs")
    return tuple(
        (checks.whole(key, frame, 0, MAX_FRAMES), checks.whole(key, lost, 1, 2**40))
        for frame, lost in pairs
    )
