# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole cell: its waveform, its UEs, and what the simulator puts around them."""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..common import InputError, SettingError, checks
from ..common.settings import from_table, table_of
from ..common.units import quantity
from ..fusion.layout import Clock, FusionSettings, Layout
from ..mac.allocation import AUTO, Allocation, allocate, check_data_fits, check_streams
from ..mac.payloads import FilePayload, Payload, RandomPayload, check_no_payload
from ..phy.antennas import ONE, Antennas
from ..phy.antennas.array import check_size, written
from ..phy.frontend.settings import Cleaning
from ..phy.radar.settings import RadarSettings
from ..phy.radar.thresholds import check_detector
from ..phy.uplink.sensing import check_interval
from ..phy.waveform import Assignment, Waveform, pilot_digest
from ..phy.waveform.assignment import longest_channel
from ..sim.budget import Question
from ..sim.front_ends import check_band
from ..sim.hardware import Hardware
from ..sim.scene import Scene
from ..sim.uplink import Channel
from .document import Table, inside, override, read_document, read_table, with_defaults
from .keys import DATA_KEYS, FORMAT, KEYS
from .radios import RadioSettings, VirtualSettings
from .scenes import placed, read_scene, with_scene
from .ues import Ue, read_ues

BS_NAME = "bs"
TIMING_MARGIN = 4  # taps that a sounded UE's window has beyond its channel, half on each side


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A checked, immutable cell. Make one with `load` or `from_dict`.

    Like an allocation, it yields the UEs' assignments, and is indexed by name or position.
    """

    seed: int
    frames: int
    allocation: Allocation
    ues: tuple[Ue, ...]
    bs_snr_db: float
    estimator: str
    spill_db: float
    sensing_frames: int
    radar_snr_db: float
    radar: RadarSettings
    radio: RadioSettings  # what all nodes start from
    bs_radio: RadioSettings
    virtual: VirtualSettings
    cleaning: Cleaning = field(default_factory=Cleaning)
    hardware: Hardware = field(default_factory=Hardware)
    bs_antennas: Antennas = ONE
    radar_antennas: Antennas = ONE  # of every UE
    _scene: Scene | None = None
    _fusion: FusionSettings = field(default_factory=FusionSettings)
    _question: Question = field(default_factory=Question)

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

    @property
    def channels(self) -> list[Channel]:
        """Each UE's simulated channel, as `uplink_channel` takes them."""
        return [ue.channel for ue in self.ues]

    @property
    def is_adaptive(self) -> bool:
        """Whether its windows or its grants change while it runs."""
        return any(AUTO in (ue.taps, ue.modulation) or ue.join or ue.leave for ue in self.ues)

    @property
    def max_taps(self) -> int:
        """The longest window that any of its UEs can come to have."""
        return _max_taps(self.waveform, self.ues)

    def ue(self, ue: str | int) -> Ue:
        """All that the scenario says of a UE, by its name or position."""
        return self.ues[self.allocation.position(ue)]

    def _antennas(self, ue: str | int | None) -> Antennas:
        """Those of a UE's radar, with its calibration; or with None the base station's."""
        if ue is None:
            return self.bs_antennas
        shared = self.radar_antennas
        return replace(shared, calibration=shared.calibration or self.ue(ue).calibration)

    def _hardware(self, ue: str | int) -> Hardware:
        """That of a UE's radar, with the leakage that its isolation leaves."""
        level_db = self._scene.leakage_db(self.allocation.position(ue)) if self._scene else None
        if level_db is None:
            return self.hardware
        return replace(self.hardware, leakage_db=min(max(level_db, -200), 100))

    def _layout(self, *, is_simulated: bool = False) -> Layout:
        """What fusion may know, which is nothing of the objects."""
        if not (scene := self._scene):
            raise InputError("a map needs to know where the radars are; give every UE a position")
        return Layout(
            waveform=self.waveform,
            antennas=self.radar_antennas,
            names=tuple(ue.name for ue in self.ues),
            motions=scene.sites,
            headings_deg=tuple(each.heading_deg for each in scene.sites),
            station=scene.station.position if scene.station else None,
            shares_clock=is_simulated or not any(map(_may_be_sounded, self.ues)),
            drops_still=self.radar.clutter == "mean",
            settings=self._fusion,
            clock=scene.clock,
        )

    @property
    def _has_map(self) -> bool:
        """Whether its radars together can place an object."""
        return bool(self._scene) and sum(ue.radar for ue in self.ues) * len(self.radar_antennas) > 1

    def _with_clock(self, clock: Clock) -> "Scenario":
        if not self._scene:
            return self
        scene = replace(self._scene, clock=clock)
        return replace(self, _scene=scene, ues=placed(self.ues, scene))

    def _payload(self, ue: str | int) -> Payload:
        """What a command sends for a UE."""
        file = self.ue(ue).payload
        return (
            FilePayload(Path(file))
            if file
            else RandomPayload(self.seed, self.allocation.position(ue))
        )

    def on_device(self, device: str | None) -> "Scenario":
        """The same cell, with these UHD arguments in place of every node's."""
        if device is None:
            return self
        return replace(
            self,
            radio=replace(self.radio, device=device),
            bs_radio=replace(self.bs_radio, device=device),
            ues=tuple(replace(ue, radio=replace(ue.radio, device=device)) for ue in self.ues),
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, overrides: Iterable[str] = ()) -> "Scenario":
        """Read a TOML file, or raise a ValueError that names the key and the remedy.

        Args:
            overrides: Settings such as "bs.snr_db=30", as for `--set`.
        """
        document = read_document(Path(path))
        override(document, overrides)
        try:
            return cls.from_dict(document, folder=Path(path).parent)
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None

    @classmethod
    def from_dict(
        cls, document: Mapping[str, Any], *, folder: str | os.PathLike[str] = "."
    ) -> "Scenario":
        """Check nested dictionaries with a scenario file's keys. Paths start at `folder`."""
        if quantity("format", document.get("format", FORMAT)) != FORMAT:
            remedy = f"this version reads format {FORMAT}; upgrade gr-aps-isac"
            raise SettingError("format", document["format"], remedy)
        folder = Path(folder)
        top = with_defaults(read_table(document, "", folder), "")
        signal, sharing, bs, radar, shared, virtual = (
            with_defaults(read_table(top.get(kind, {}), kind, folder), kind)
            for kind in ("waveform", "allocation", "bs", "radar", "radio", "virtual")
        )
        data = (
            with_defaults(read_table(top["data"], "data", folder), "data") if "data" in top else {}
        )
        try:
            waveform = from_table(Waveform, signal | sharing | data)
        except SettingError as error:
            home = (
                "waveform" if error.key in signal else "data" if error.key in data else "allocation"
            )
            raise error.within(home) from None
        radio, settings = RadioSettings(**shared), from_table(RadarSettings, radar)
        ues = read_ues(
            top.get("ue", []),
            waveform,
            folder,
            radio,
            listens="radar" in top,
            is_aimed=bool(bs["position"]),
        )
        if scene := read_scene(top, ues, waveform, folder):
            ues = placed(ues, scene)
        for ue, entry in zip(ues, top["ue"], strict=True):
            for key in (key for key in DATA_KEYS if key in entry and not data):
                remedy = "it needs a [data] section, without which every symbol is a pilot"
                raise SettingError(f"ue[{ue.name!r}].{key}", entry[key], remedy)
        with inside("bs"):
            bs_antennas = from_table(Antennas, bs, calibration=bs["calibration"])
            check_bs_size(bs_antennas, waveform, len(ues))
        with inside("radar"):
            radar_antennas = from_table(Antennas, radar)
            check_radar_size(radar_antennas, waveform, settings)
            if any(ue.radar for ue in ues):
                check_detector(waveform, settings)
        try:
            if length := bs["sensing_frames"]:
                check_interval(length, len(ues), _max_taps(waveform, ues))
        except SettingError as error:
            remedy = f"{error.remedy}; 0 turns it off"
            raise SettingError("bs.sensing_frames", length, remedy) from None
        hardware = Hardware(**read_table(top.get("hardware", {}), "hardware", folder))
        check_band(waveform, hardware)
        allocation = _allocation(waveform, ues, sharing, data.get("streams", 1))
        with inside("data"):
            check_streams(allocation, len(bs_antennas))
        return cls(
            seed=top["seed"],
            frames=top["frames"],
            allocation=allocation,
            bs_antennas=bs_antennas,
            radar_antennas=radar_antennas,
            ues=ues,
            bs_snr_db=bs["snr_db"] if not scene or scene.uplinks_by_snr else 0.0,
            estimator=bs["estimator"],
            spill_db=bs["spill_db"],
            sensing_frames=length,
            radar_snr_db=radar["snr_db"] if not scene or scene.echoes_by_snr else 0.0,
            radar=settings,
            cleaning=Cleaning(**read_table(top.get("clean", {}), "clean", folder)),
            hardware=hardware,
            radio=radio,
            bs_radio=replace(radio, **read_table(bs.get("radio", {}), "bs.radio", folder)),
            virtual=VirtualSettings(**virtual),
            _scene=scene,
            _fusion=from_table(FusionSettings, read_table(top.get("fusion", {}), "fusion", folder)),
            _question=from_table(Question, read_table(top.get("budget", {}), "budget", folder)),
        )

    def to_dict(self) -> Table:
        """Every setting with its default filled in, fit for JSON and for `from_dict`."""
        waveform, allocation = self.waveform, self.allocation
        values = table_of(waveform) | {"guard": allocation.guard, "cover": allocation.cover}
        values |= {"format": FORMAT, "active": waveform.active_count, **vars(self)}
        values |= {"pilot": waveform.pilot.as_text()} if pilot_digest(waveform) else {}
        values |= {} if waveform.shares_band else {"ratio": 1 / waveform.slots}

        def table(kind: str, **own: Any) -> Table:
            return {name: values[name] for name in KEYS[kind] if name in values} | own

        optional = {"clean": self.cleaning.switched_off(), "hardware": self.hardware.table()}
        optional["data"] = table("data") if waveform.has_data else {}
        optional["data"] |= {"streams": allocation.streams} if allocation.streams > 1 else {}
        bs = table("bs", snr_db=_finite(self.bs_snr_db), radio=self.bs_radio.table(self.radio))
        bs |= {"calibration": file} if (file := self.bs_antennas.calibration) else {}
        radar = {"snr_db": _finite(self.radar_snr_db), **table_of(self.radar)}
        if self._scene:
            optional |= {"fusion": table_of(self._fusion), "budget": table_of(self._question)}
        document = table(
            "",
            waveform=table("waveform"),
            allocation=table("allocation"),
            bs=bs | written(self.bs_antennas),
            radar=radar | written(self.radar_antennas),
            ue=[ue.table(self.radio) for ue in self.ues],
            radio=table_of(self.radio),
            virtual=json.loads(json.dumps(table_of(self.virtual))),  # with lists for its tuples
            **{name: given for name, given in optional.items() if given},
        )
        return with_scene(document, self._scene) if self._scene else document


def allocation_of(cell: Scenario | Allocation) -> Allocation:
    if not isinstance(cell, Scenario | Allocation):
        raise SettingError("cell", cell, "give Scenario.load(path), or the result of allocate()")
    return cell.allocation if isinstance(cell, Scenario) else cell


def check_bs_size(antennas: Antennas, waveform: Waveform, ues: int) -> None:
    check_size(antennas, waveform.frame_samples, "samples")
    check_size(antennas, ues * waveform.subcarriers, "responses")


def check_radar_size(antennas: Antennas, waveform: Waveform, settings: RadarSettings) -> None:
    check_size(antennas, math.prod(settings.map_shape(waveform)), "maps")
    check_size(antennas, waveform.frame_samples, "samples")


def with_payload(cell: Scenario, file: Path | None, ue: str | None = None) -> Scenario:
    """The same cell, in which one UE sends this file, or all do."""
    if file is None:
        return cell
    if not cell.waveform.has_data:
        check_no_payload(file)
    FilePayload(file)  # which may refuse it
    chosen = cell.ues if ue is None else [cell.ue(ue)]
    ues = (replace(e, payload=str(file.absolute())) if e in chosen else e for e in cell.ues)
    return replace(cell, ues=tuple(ues))


def _may_be_sounded(ue: Ue) -> bool:
    is_real = ue.radio.device and not ue.radio.is_virtual
    return bool(is_real or ue.radio.sounding or ue.clock_ppm is not None)


def _max_taps(waveform: Waveform, ues: Sequence[Ue]) -> int:
    def taps(ue: Ue) -> int:
        return longest if ue.taps == AUTO else int(ue.taps) + TIMING_MARGIN * _may_be_sounded(ue)

    longest = longest_channel(waveform)[0]
    return min(longest, max(map(taps, ues)))


def _finite(snr_db: float) -> float | str:
    return "inf" if math.isinf(snr_db) else snr_db


def _allocation(waveform: Waveform, ues: Sequence[Ue], sharing: Table, streams: int) -> Allocation:
    """UEs may wait only for room that can come free."""
    guard, cover = sharing["guard"], sharing["cover"]
    with inside("data"):
        allocate(waveform, (), streams=streams)
    with inside("allocation"):
        start = allocate(
            waveform,
            {ue.name: 0 if ue.join else ue.taps for ue in ues},
            guard=guard,
            cover=cover,
            modulation={ue.name: ue.modulation for ue in ues if ue.modulation},
            code_rate={ue.name: ue.code_rate for ue in ues if ue.code_rate},
            streams=streams,
        )
    lasting = [ue for ue in ues if ue.taps != AUTO and not ue.join and ue.leave is None]
    needed = {ue.name: ue.taps for ue in (lasting if waveform.shares_band else ues)}
    allocation = allocate(waveform, needed, guard=guard)
    if not allocation.refused:
        check_data_fits(start)
        return start
    (first, reason), *others = allocation.refused.items()
    behind = f", nor after it {checks.listing([name for name, _ in others])}" if others else ""
    remedy = {
        "aps": "shorten taps or allocation.guard, or raise waveform.subcarriers",
        "ps": "shorten waveform.cp, or set allocation.scheme to 'aps'",
    }.get(waveform.scheme, "lower allocation.ratio, or set allocation.scheme to 'aps'")
    raise InputError(f"UE {first!r} does not fit{behind}: {reason}; remove UEs, {remedy}")
