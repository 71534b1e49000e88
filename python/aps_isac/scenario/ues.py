# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario's [[ue]] tables."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

from ..common import Complex, InputError, SettingError, checks
from ..common.settings import from_table, table_of
from ..io.arrays.array_files import SUFFIXES, open_arrays
from ..io.inputs import composed
from ..mac.allocation import AUTO, default_name
from ..phy.waveform import MAX_SUBCARRIERS, Waveform
from ..phy.waveform.assignment import longest_channel
from ..sim.links import MAX_SCATTERERS, MODELS, Link, Scatterer, Timeline
from ..sim.scene import Hearing, Site
from ..sim.targets import MAX_TARGETS, Target
from ..sim.uplink import Channel, check_link
from .document import Table, inside, is_auto, path_in, read_list, read_table, with_defaults
from .keys import DATA_KEYS, FILE_KEYS, KEYS, LINK_KEYS, SITE_KEYS
from .radios import MAX_FRAMES, RadioSettings
from .responses import MAX_VALUES, pick_responses

MAX_CSI_VALUES = 2**25
_FIELDS = [key for key in KEYS["ue"] if key not in LINK_KEYS | SITE_KEYS]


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
    neighbours: dict[str, list[Scatterer] | Hearing]  # the paths from each to its radar, by name
    background: str | None
    radio: RadioSettings
    links: Timeline  # empty for the paper's channel, which `taps` describes
    written: Table  # the keys that describe the links, with numbers as numbers and full paths
    modulation: str | None = None  # these three only in a cell with data
    code_rate: float | None = None
    payload: str | None = None
    calibration: str | None = None
    _site: Site | None = None  # in a scene, from which its targets and neighbours then follow

    @property
    def channel(self) -> Channel:
        return self.links or int(self.taps)

    def table(self, shared: RadioSettings) -> Table:
        listed = {n: paths for n, paths in self.neighbours.items() if isinstance(paths, list)}
        heard = [{"name": n, **table_of(path)} for n, paths in listed.items() for path in paths]
        own = {name: vars(self)[name] for name in _FIELDS}
        own |= {"join": self.join or None, "neighbour": heard or None}
        own["radio"] = self.radio.table(shared) or None
        given = {name: value for name, value in own.items() if value is not None}
        return (
            given
            | self.written
            | {"target": [] if self._site else list(map(table_of, self.targets))}
        )


def read_ues(
    tables: object,
    waveform: Waveform,
    folder: Path,
    radio: RadioSettings,
    *,
    listens: bool,
    is_aimed: bool,
) -> tuple[Ue, ...]:
    """`folder` is where relative paths start.

    `listens` says if there is a [radar] section, and `is_aimed` if the base station has a position.
    """
    entries = read_list(tables, "ue", "ue")
    if not entries:
        raise InputError("ue: there is none; add a [[ue]] table")
    if len(entries) > (most := min(MAX_SUBCARRIERS, MAX_CSI_VALUES // waveform.subcarriers)):
        raise InputError(f"ue: there are {len(entries)}; the limit at these subcarriers is {most}")
    # Reading that many takes seconds. Fewer are read, to say which is the first not to fit.
    lasting = sum(not (is_auto(e.get("taps")) or e.get("join") or "leave" in e) for e in entries)
    if lasting > max(waveform.subcarriers, 1000):
        raise InputError(
            f"ue: {lasting} UEs do not fit in {waveform.subcarriers} subcarriers, since each needs "
            "one at least; remove UEs, or raise waveform.subcarriers"
        )
    # A [radar] section in a cell without targets asks for false alarms, so the first UE listens.
    listens = listens and not any(entry.get("target") for entry in entries)
    reader = _Reader(waveform, folder, radio, is_aimed)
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


class _Reader:
    def __init__(
        self, waveform: Waveform, folder: Path, radio: RadioSettings, is_aimed: bool
    ) -> None:
        self._is_aimed = is_aimed
        self._waveform, self._folder, self._radio = waveform, folder, radio
        self._arrays = functools.lru_cache(maxsize=2)(open_arrays)
        self._room = MAX_VALUES

    def ue(self, entry: Table, name: str, *, listens: bool) -> Ue:
        place = f"ue[{name!r}]"
        given = read_table(entry, "ue", self._folder, place)
        fields = with_defaults(given, "ue")
        targets, heard, movers, changes = (
            self._tables(given, kind, place)
            for kind in ("target", "neighbour", "scatterer", "change")
        )
        neighbours: dict[str, list[Scatterer]] = {}
        for each in heard:
            path = from_table(Scatterer, with_defaults(each, "ue.neighbour"))
            neighbours.setdefault(each["name"], []).append(path)
        own = read_table(given.get("radio", {}), "ue.radio", self._folder, f"{place}.radio")
        with inside(place):
            changes = [{"frame": each["frame"], **self._link_keys(each)} for each in changes]
            written, links, taps = self._link_keys(given), [], fields["taps"]
            longest, limit = longest_channel(self._waveform)
            if self._is_aimed and "channel" not in written:
                written = {"channel": "los", "doppler": 0.0} | written
            if taps == AUTO or written or movers or changes:
                written = {"channel": "tdl-a" if taps == AUTO else "rayleigh"} | written
                scatterers = [from_table(Scatterer, each) for each in movers]
                links = self._timeline(written, changes, taps or longest, scatterers)
                written |= {k: v for k, v in (("scatterer", movers), ("change", changes)) if v}
            lengths = (link.length(self._waveform) for _, link in links)
            taps = taps or min(longest, max(lengths, default=longest))
            if taps != AUTO and taps > longest:
                raised = (
                    "waveform.cp" if longest == self._waveform.usable_cp else "allocation.ratio"
                )
                raise SettingError("taps", taps, f"{limit}; shorten the channel or raise {raised}")
            if fields["leave"] is not None:
                checks.whole("leave", fields["leave"], fields["join"] + 1, MAX_FRAMES)
            if not self._waveform.has_data:
                fields |= dict.fromkeys(DATA_KEYS)
            site = from_table(Site, given) if given.get("position") else None
        radar = (
            listens or bool(targets or heard or site)
            if fields["radar"] is None
            else fields["radar"]
        )
        fields |= {"name": name, "taps": taps, "radar": radar}
        return Ue(
            **{key: fields[key] for key in _FIELDS},
            _site=site,
            targets=tuple(from_table(Target, each) for each in targets),
            neighbours=dict(neighbours),
            radio=replace(self._radio, **own) if own else self._radio,
            links=tuple(links),
            written=written,
        )

    def _tables(self, fields: Table, name: str, place: str) -> list[Table]:
        kind, place = f"ue.{name}", f"{place}.{name}"
        entries = read_list(fields.get(name, []), kind, place)
        if len(entries) > (most := MAX_SCATTERERS if name == "scatterer" else MAX_TARGETS):
            raise InputError(f"{place}: there are {len(entries)}; the limit is {most}")
        return [read_table(e, kind, self._folder, f"{place}[{n}]") for n, e in enumerate(entries)]

    def _link_keys(self, table: Table) -> Table:
        keys = {key: table[key] for key in LINK_KEYS if key in table}
        if (keys.get("channel") or "").lower().endswith(SUFFIXES):
            keys["channel"] = path_in(self._folder, "channel", keys["channel"])
        return keys

    def _timeline(
        self, first: Table, changes: list[Table], taps: int | str, scatterers: list[Scatterer]
    ) -> list[tuple[int, Link]]:
        links, keys = [(0, self._link(first, first, taps, scatterers))], first
        for n, change in enumerate(changes):
            with inside(f"change[{n}]"):
                frame = checks.whole("frame", change["frame"], links[-1][0] + 1, MAX_FRAMES)
                keys = keys | change
                links.append((frame, self._link(keys, change, taps, scatterers)))
        return links

    def _responses(self, name: str, keys: Table) -> Complex:
        variable, index, crop = (
            keys.get(f"channel_{key}") for key in ("variable", "index", "taps")
        )
        try:
            responses = pick_responses(self._arrays(Path(name)), variable, index, crop, self._room)
        except SettingError:
            raise
        except InputError as error:
            remedy = str(error).removeprefix(f"{name}: ")
            raise SettingError("channel", name, remedy) from None
        self._room -= responses.size
        return responses

    def _link(self, keys: Table, new: Table, taps: int | str, scatterers: list[Scatterer]) -> Link:
        model, responses = keys["channel"], None
        if isinstance(model, str) and model.lower().endswith(SUFFIXES):
            model, responses = "measured", self._responses(model, keys)
        if responses is None and checks.choice("channel", model, MODELS) == "rayleigh":
            if taps == AUTO:
                raise SettingError("channel", model, "it needs a number of taps, not 'auto'")
        else:
            taps = 1
        keys = {"angle": 0.0} | keys if self._is_aimed else keys  # until the scene has said
        link = from_table(
            Link, keys, model=model, taps=taps, scatterers=scatterers, responses=responses
        )
        unused = ["doppler"] if responses is not None else list(FILE_KEYS)
        unused += [] if link.model.startswith("tdl") else ["delay_spread"]
        for key in sorted(set(unused) & set(new)):
            raise SettingError(key, new[key], f"it does not apply to the channel {link.model!r}")
        check_link(self._waveform, link)
        return link
