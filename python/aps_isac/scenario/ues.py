# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario's [[ue]] tables."""

import functools
from dataclasses import dataclass
from pathlib import Path

from ..common import checks
from ..common.arrays import Complex
from ..common.checks import InputError, SettingError
from ..io.arrays.array_files import SUFFIXES, open_arrays
from ..io.arrays.responses import MAX_VALUES, pick_responses
from ..io.inputs import composed
from ..mac.allocation import AUTO, default_name
from ..phy.waveform import MAX_SUBCARRIERS, Waveform
from ..phy.waveform.assignment import longest_channel
from ..sim.links import MAX_SCATTERERS, Link, Scatterer, Timeline
from ..sim.targets import MAX_TARGETS, Target
from ..sim.uplink import Channel, check_link
from .document import KEYS, Table, inside, path_in, read_list, read_table
from .radios import MAX_FRAMES, RadioSettings, read_radio

MAX_CSI_VALUES = 2**25
_LINK_KEYS = [key for key in KEYS["ue.change"] if key != "frame"]
_FILE_KEYS = ("channel_variable", "channel_index", "channel_taps", "channel_rate")


@dataclass(frozen=True, kw_only=True)
class Ue:
    """One [[ue]] table. `radar` says whether a simulation runs its radar."""

    name: str
    taps: int | str  # or "auto"
    radar: bool
    join: int
    leave: int | None
    clock_ppm: float | None
    targets: tuple[Target, ...]
    neighbours: dict[str, list[Scatterer]]  # the paths by which its radar hears each, by name
    background: str | None
    radio: RadioSettings
    links: Timeline  # empty for the paper's channel, which `taps` describes
    written: Table  # the keys that describe the links, with numbers as numbers and full paths

    @property
    def channel(self) -> Channel:
        return self.links or int(self.taps)

    def table(self, shared: RadioSettings) -> Table:
        targets = [
            {"range": each.range_m, "velocity": each.velocity_mps, "gain_db": each.gain_db}
            for each in self.targets
        ]
        optional: Table = {
            "clock_ppm": self.clock_ppm,
            "join": self.join or None,
            "leave": self.leave,
        }
        heard = [
            {"name": name, "delay": p.delay_samples, "doppler": p.doppler_hz, "gain_db": p.gain_db}
            for name, paths in self.neighbours.items()
            for p in paths
        ]
        optional |= {"background": self.background, "neighbour": heard or None}
        optional["radio"] = self.radio.table(shared) or None
        given = {key: value for key, value in optional.items() if value is not None}
        return {
            "name": self.name,
            "taps": self.taps,
            "radar": self.radar,
            **given,
            **self.written,
            "target": targets,
        }


def read_ues(
    tables: object, waveform: Waveform, folder: Path, radio: RadioSettings, *, listens: bool
) -> tuple[Ue, ...]:
    """`folder` is where relative paths start, and `listens` says if there is a [radar] section."""
    entries = read_list(tables, "ue", "ue")
    if not entries:
        raise InputError("ue: there is none; add a [[ue]] table")
    if len(entries) > (most := min(MAX_SUBCARRIERS, MAX_CSI_VALUES // waveform.subcarriers)):
        raise InputError(f"ue: there are {len(entries)}; the limit at these subcarriers is {most}")
    # Reading that many takes seconds. Fewer are read, to say which is the first not to fit.
    lasting = sum(not (_is_auto(each) or each.get("join") or "leave" in each) for each in entries)
    if lasting > max(waveform.subcarriers, 1000):
        raise InputError(
            f"ue: {lasting} UEs do not fit in {waveform.subcarriers} subcarriers, since each needs "
            "one at least; remove UEs, or raise waveform.subcarriers"
        )
    # A [radar] section in a cell without targets asks for false alarms, so the first UE listens.
    listens = listens and not any(entry.get("target") for entry in entries)
    reader = _Reader(waveform, folder, radio)
    ues: dict[str, Ue] = {}
    for position, entry in enumerate(entries):
        key = f"ue[{position}].name"
        name = checks.name(key, composed(entry.get("name", default_name(position))))
        if name in ues:
            raise SettingError(key, name, "another UE has that name; give each its own")
        ues[name] = reader.ue(entry, name, listens=listens and position == 0)
    for ue in ues.values():
        for name in ue.neighbours:
            if name == ue.name or name not in ues:
                remedy = f"name another UE; {checks.suggestion(name, set(ues) - {ue.name})}"
                raise SettingError(f"ue[{ue.name!r}].neighbour.name", name, remedy)
    return tuple(ues.values())


def _is_auto(entry: Table) -> bool:
    return isinstance(entry.get("taps"), str) and entry["taps"].strip().lower() == AUTO


def _tables(fields: Table, kind: str, place: str, required: tuple[str, ...]) -> list[Table]:
    entries = read_list(fields.get(kind, []), f"ue.{kind}", f"{place}.{kind}")
    if len(entries) > (most := MAX_SCATTERERS if kind == "scatterer" else MAX_TARGETS):
        raise InputError(f"{place}.{kind}: there are {len(entries)}; the limit is {most}")
    tables = [
        read_table(each, f"ue.{kind}", f"{place}.{kind}[{n}]") for n, each in enumerate(entries)
    ]
    for n, table in enumerate(tables):
        if missing := [key for key in required if key not in table]:
            raise InputError(f"{place}.{kind}[{n}].{missing[0]}: missing")
    return tables


class _Reader:
    def __init__(self, waveform: Waveform, folder: Path, radio: RadioSettings) -> None:
        self._waveform, self._folder, self._radio = waveform, folder, radio
        self._arrays = functools.lru_cache(maxsize=2)(open_arrays)
        self._room = MAX_VALUES

    def ue(self, entry: Table, name: str, *, listens: bool) -> Ue:
        place = f"ue[{name!r}]"
        is_auto = _is_auto(entry)
        fields = read_table({**entry, "taps": 1} if is_auto else entry, "ue", place)
        targets, scatterers = [], []
        for n, each in enumerate(_tables(fields, "target", place, ("range",))):
            with inside(f"{place}.target[{n}]"):
                targets.append(
                    Target(each["range"], each.get("velocity", 0), gain_db=each.get("gain_db", 0))
                )
        neighbours: dict[str, list[Scatterer]] = {}
        for n, each in enumerate(_tables(fields, "neighbour", place, ("name",))):
            with inside(f"{place}.neighbour[{n}]"):
                path = Scatterer.of([each.get(key, 0) for key in ("delay", "doppler", "gain_db")])
                neighbours.setdefault(checks.name("name", composed(each["name"])), []).append(path)
        written = self._link_keys(fields)
        movers = _tables(fields, "scatterer", place, ("delay", "doppler"))
        for n, each in enumerate(movers):
            with inside(f"{place}.scatterer[{n}]"):
                gain_db = each.get("gain_db", Scatterer.gain_db)
                scatterers.append(Scatterer(each["delay"], each["doppler"], gain_db=gain_db))
        changes = [
            {"frame": each["frame"], **self._link_keys(each)}
            for each in _tables(fields, "change", place, ("frame",))
        ]

        own = fields.get("radio", {})
        radio = read_radio(own, "ue.radio", f"{place}.radio", self._radio, self._folder)

        with inside(place):
            longest, limit = longest_channel(self._waveform)
            taps = checks.whole("taps", fields.get("taps", longest), 1, 2**31 - 1)
            first = {"channel": "tdl-a" if is_auto else "rayleigh"} | written
            links = []
            if is_auto or written or movers or changes:
                links = self._timeline(first, changes, None if is_auto else taps, scatterers)
                if "taps" not in fields:
                    taps = min(longest, max(link.length(self._waveform) for _, link in links))
            if taps > longest:
                raised = (
                    "waveform.cp" if longest == self._waveform.usable_cp else "allocation.ratio"
                )
                raise SettingError("taps", taps, f"{limit}; shorten the channel or raise {raised}")
            join = checks.whole("join", fields.get("join", 0), 0, MAX_FRAMES)
            leave, ppm = fields.get("leave"), fields.get("clock_ppm")
            extras = {"scatterer": movers, "change": changes}
            return Ue(
                name=name,
                taps=AUTO if is_auto else taps,
                radar=checks.flag(
                    "radar", fields.get("radar", listens or bool(targets or neighbours))
                ),
                neighbours=neighbours,
                radio=radio,
                background=self._path("background", fields.get("background")),
                join=join,
                leave=None if leave is None else checks.whole("leave", leave, join + 1, MAX_FRAMES),
                clock_ppm=None if ppm is None else checks.real("clock_ppm", ppm, -1000, 1000),
                targets=tuple(targets),
                links=tuple(links),
                written=(first if links else {})
                | {key: value for key, value in extras.items() if value},
            )

    def _path(self, key: str, name: object) -> str | None:
        return None if name is None else path_in(self._folder, key, name)

    def _link_keys(self, table: Table) -> Table:
        keys = {key: table[key] for key in _LINK_KEYS if key in table}
        if isinstance(name := keys.get("channel"), str) and name.lower().endswith(SUFFIXES):
            keys["channel"] = self._path("channel", name)
        return keys

    def _timeline(
        self, first: Table, changes: list[Table], taps: int | None, scatterers: list[Scatterer]
    ) -> list[tuple[int, Link]]:
        links, keys = [(0, self._link(first, first, taps, scatterers))], first
        for n, change in enumerate(changes):
            with inside(f"change[{n}]"):
                frame = checks.whole("frame", change["frame"], links[-1][0] + 1, MAX_FRAMES)
                keys = keys | change
                links.append((frame, self._link(keys, change, taps, scatterers)))
        return links

    def _responses(self, name: str, keys: Table) -> Complex:
        variable, index, crop = (keys.get(key) for key in _FILE_KEYS[:3])
        try:
            responses = pick_responses(self._arrays(Path(name)), variable, index, crop, self._room)
        except SettingError:
            raise
        except InputError as error:
            remedy = str(error).removeprefix(f"{name}: ")
            raise SettingError("channel", name, remedy) from None
        self._room -= responses.size
        return responses

    def _link(self, keys: Table, new: Table, taps: int | None, scatterers: list[Scatterer]) -> Link:
        model, responses = keys["channel"], None
        if isinstance(model, str) and model.lower().endswith(SUFFIXES):
            model, responses = "measured", self._responses(model, keys)
        link = Link(
            model,
            taps=taps or 1,
            delay_spread_s=keys.get("delay_spread", Link.delay_spread_s),
            doppler_hz=keys.get("doppler"),
            power_db=keys.get("power_db", 0),
            timing_offset=keys.get("timing_offset", 0),
            frequency_offset_hz=keys.get("frequency_offset", 0),
            scatterers=scatterers,
            responses=responses,
            tap_rate_hz=keys.get("channel_rate"),
        )
        unused = ["doppler"] if responses is not None else list(_FILE_KEYS)
        unused += [] if link.model.startswith("tdl") else ["delay_spread"]
        for key in sorted(set(unused) & set(new)):
            raise SettingError(key, new[key], f"it does not apply to the channel {link.model!r}")
        if link.model == "rayleigh" and taps is None:
            raise SettingError("channel", model, "it needs a number of taps, not 'auto'")
        check_link(self._waveform, link)
        return link
