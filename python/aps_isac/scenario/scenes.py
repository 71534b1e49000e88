# SPDX-License-Identifier: GPL-3.0-or-later
"""The keys that make a cell a scene, and what follows from them for each UE."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..common import InputError, SettingError, checks
from ..common.settings import from_table, table_of
from ..fusion.layout import Clock
from ..phy.waveform import Waveform
from ..sim.links import Link
from ..sim.scene import MAX_SITES, NEAREST_M, Hearing, PlacedLink, Reflector, Scene, StationSite
from ..sim.targets import MAX_TARGETS
from .document import Table, inside, read_list, read_table
from .keys import SITE_KEYS, STATION_KEYS
from .ues import Ue

_OF_SENDING, _OF_HEARING = ("power_dbm", "antenna_gain_dbi"), ("noise_figure_db", "isolation_db")
_OF_STATION = "antenna_gain_dbi", "noise_figure_db"
Given = Iterator[tuple[str, Any]]  # keys in full, and their values


def _given(place: str, table: Mapping[str, Any], keys: Sequence[str]) -> Given:
    return ((f"{place}.{key}", table[key]) for key in keys if table.get(key) not in (None, []))


def _refuse(given: Given, remedy: str) -> None:
    for key, value in given:
        if isinstance(value, list) and isinstance(value[0], Mapping):
            raise InputError(f"{key}: {remedy}")
        raise SettingError(key, value, remedy)


def read_scene(top: Table, ues: Sequence[Ue], waveform: Waveform, folder: Path) -> Scene | None:
    """From a document whose other tables have been checked. None if no UE has a position."""
    bs, entries = (
        top.get("bs", {}),
        {f"ue[{ue.name!r}]": e for ue, e in zip(ues, top["ue"], strict=True)},
    )

    def of_ues(*keys: str) -> Given:
        return (each for place, entry in entries.items() for each in _given(place, entry, keys))

    listed = read_list(top.get("object", []), "object", "object")
    checks.whole("the number of objects", len(listed), 0, MAX_TARGETS)
    objects = tuple(_reflector(each, n, folder) for n, each in enumerate(listed))
    for name in ("scene", "budget", "fusion"):
        read_table(top.get(name, {}), name, folder)
    if not (sites := tuple(ue._site for ue in ues if ue._site)):
        remedy = "it belongs to a scene; give every UE a position"
        _refuse(itertools.chain(of_ues(*SITE_KEYS), _given("bs", bs, list(STATION_KEYS))), remedy)
        for name in (each for each in ("object", "scene", "budget", "fusion") if top.get(each)):
            raise InputError(f"{name}: {remedy}")
        return None
    for ue in (ue for ue in ues if not ue._site):
        raise InputError(f"ue[{ue.name!r}].position: missing; if one UE has one, all need one")
    if len(ues) > MAX_SITES:
        raise InputError(f"ue: there are {len(ues)}; the limit in a scene is {MAX_SITES}")
    _refuse(
        of_ues("target", "neighbour"),
        "with positions, every echo and neighbour follows from the scene; write an [[object]], or "
        "remove the positions",
    )
    station = None
    if bs.get("position") is None:
        _refuse(_given("bs", bs, list(STATION_KEYS)), "it needs bs.position")
    else:
        station = from_table(StationSite, read_table(bs, "bs", folder))
        changes = (
            each
            for place, entry in entries.items()
            for change in entry.get("change", [])
            for each in _given(f"{place}.change", change, ["angle"])
        )
        _refuse(itertools.chain(of_ues("angle"), changes), "it follows from bs.position; give one")
    _check_apart(ues, station)

    echoes_by_snr, uplinks_by_snr = "snr_db" in top.get("radar", {}), "snr_db" in bs
    twice = "{} sets the same level; give either the SNR, or powers, gains and noise figures"
    if echoes_by_snr:
        _refuse(of_ues(*_OF_SENDING, *_OF_HEARING), twice.format("radar.snr_db"))
    else:
        leakage = _given("hardware", top.get("hardware", {}), ["leakage_db"])
        _refuse(leakage, "in a scene the leakage follows from each UE's isolation_db")
    if station and uplinks_by_snr:
        _refuse(
            itertools.chain(_given("bs", bs, _OF_STATION), of_ues(*_OF_SENDING)),
            twice.format("bs.snr_db"),
        )
    return Scene(
        waveform=waveform,
        sites=sites,
        station=station,
        objects=objects,
        echoes_by_snr=echoes_by_snr,
        uplinks_by_snr=uplinks_by_snr or not station,
        seed=top["seed"],
        clock=_clock(read_table(top.get("scene", {}), "scene", folder), waveform),
    )


def _reflector(table: Table, position: int, folder: Path) -> Reflector:
    given = read_table(table, "object", folder, place := f"object[{position}]")
    with inside(place):
        return from_table(Reflector, given)


def _clock(given: Table, waveform: Waveform) -> Clock:
    interval_s, frame_s = given.get("frame_interval"), waveform.frame_duration_s
    if interval_s and interval_s < frame_s * (1 - 1e-9):
        raise SettingError("scene.frame_interval", interval_s, f"a frame lasts {frame_s:.6g} s")
    return Clock(lapse=(interval_s or frame_s) / frame_s)


def _check_apart(ues: Sequence[Ue], station: StationSite | None) -> None:
    places = {"the base station": station.position} if station else {}
    for ue in ues:
        assert ue._site
        for name, place in places.items():
            if math.dist(place, ue._site.position) < NEAREST_M:
                remedy = f"{name} is there too; keep them {NEAREST_M:g} m apart at least"
                raise SettingError(f"ue[{ue.name!r}].position", list(ue._site.position), remedy)
        places[repr(ue.name)] = ue._site.position


def placed(ues: Sequence[Ue], scene: Scene) -> tuple[Ue, ...]:
    """With the targets, the neighbours and the uplinks of this scene."""

    def aimed(link: Link, u: int) -> Link:
        kept = {each.name: getattr(link, each.name) for each in fields(Link) if each.init}
        kept["angle_deg"] = scene.uplink(u, 0).angle_deg
        return PlacedLink(**kept, scene=scene, ue=u)

    return tuple(
        replace(
            ue,
            targets=scene.sightings(u) if ue.radar else (),
            neighbours={
                other.name: Hearing(scene, n, u)
                for n, other in enumerate(ues)
                if ue.radar and n != u
            },
            links=tuple((n, link and aimed(link, u)) for n, link in ue.links)
            if scene.station
            else ue.links,
        )
        for u, ue in enumerate(ues)
    )


def with_scene(document: Table, scene: Scene) -> Table:
    """The inverse of `read_scene`: it adds the keys that hold, and drops those that do not."""

    def written(own: object, *unused: str) -> Table:
        table = {key: value for key, value in table_of(own).items() if key not in unused}
        return {key: _listed(value) for key, value in table.items()}

    by_snr = scene.echoes_by_snr or (scene.station and scene.uplinks_by_snr)
    unused = *_OF_HEARING * scene.echoes_by_snr, *_OF_SENDING * bool(by_snr)
    for entry, site in zip(document["ue"], scene.sites, strict=True):
        entry |= written(site, *unused)
    if scene.station:
        document["bs"] |= written(scene.station, *_OF_STATION * scene.uplinks_by_snr)
    for name, is_given in ("radar", scene.echoes_by_snr), ("bs", scene.uplinks_by_snr):
        if not is_given:
            del document[name]["snr_db"]
    if scene.clock.lapse != 1:
        document["scene"] = {"frame_interval": scene.clock.lapse * scene.waveform.frame_duration_s}
    return document | {"object": list(map(written, scene.objects))}


def _listed(value: Any) -> Any:
    return list(map(_listed, value)) if isinstance(value, tuple) else value
