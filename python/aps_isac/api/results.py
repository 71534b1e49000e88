# SPDX-License-Identifier: GPL-3.0-or-later
"""What the array functions return."""

import itertools
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common import Complex, Index, InputError, Real, SettingError, checks
from ..io.tables import Table, as_table
from ..phy.antennas.array import Antennas, angle_axis_deg, angle_delay_power
from ..phy.radar.detector import Detection, as_detections
from ..phy.uplink.separator import impulse_response
from ..phy.waveform import Waveform
from ..results.detections_file import detection_rows
from ..results.last_frame import RadarFrame
from ..results.scene.stored import columns_of, overview
from ..results.summary import Summary
from ..view.tables import counted, outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLOTTED = 10


def _described(title: str, lines: dict[str, str], warnings: Sequence[str]) -> str:
    width = max(map(len, lines))
    told = [f"  .{name:{width}}  {text}" for name, text in lines.items()]
    warned = [f"  warning: {textwrap.shorten(each, 200)}" for each in warnings[:3]]
    more = [f"  and {len(warnings) - 3} more in .warnings"] if warnings[3:] else []
    return "\n".join([title, *told, *warned, *more])


def _span(axis: Real, unit: str) -> str:
    if axis.size == 1:
        return f"{axis[0]:.4g} {unit}"
    return f"{axis[0]:.4g} to {axis[-1]:.4g} {unit}" if axis.size else "empty"


def _rows(table: Table) -> str:
    return f"{counted(len(table), 'row')} of {', '.join(table.dtype.names or ())}"


def _plots() -> Any:
    from ..view import array_plots  # Matplotlib is slow to load

    return array_plots


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Frames:
    frame: Index
    warnings: list[str]
    _waveform: Waveform
    _antennas: Antennas

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def time_s(self) -> Real:
        """[frame]: when each frame began."""
        return self.frame * self._waveform.frame_duration_s

    def _index(self, frame: int | None) -> int:
        if not len(self):
            raise InputError("there is no frame to plot")
        if frame is None:
            return len(self) - 1
        if frame not in self.frame:
            remedy = f"give one of .frame, which runs from {self.frame[0]} to {self.frame[-1]}"
            raise SettingError("frame", frame, remedy)
        return int(np.searchsorted(self.frame, frame))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Channels(_Frames):
    """The base station's estimates. What is not known is NaN.

    Attributes:
        cfr: [frame, ue, subcarrier]: each UE's frequency response, at the first antenna.
        cfr_antennas: [frame, ue, antenna, subcarrier]: the same at each, as calibrated.
        status: [frame, ue], with the fields of a `status` message, as in `status["snr_db"]`.
        nmse_db: [frame, ue]: each estimate's error, where a simulation knows the true channel.
        frame: The frames' numbers, which skip those that were dropped.
        ue: The UEs' names.
        data: In a cell with data, each UE's payload by its name.
        packets: Then also a table with the columns of packets.csv; otherwise None.
        warnings: What may be wrong with the signal.
    """

    cfr_antennas: Complex
    status: Table
    nmse_db: Real
    ue: list[str]
    _taps: int
    data: dict[str, bytes] = field(default_factory=dict)
    packets: Table | None = None

    @property
    def cfr(self) -> Complex:
        return self.cfr_antennas[:, :, 0]

    @cached_property
    def cir(self) -> Complex:
        """[frame, ue, delay]: each UE's impulse response, from the start of its window."""
        return impulse_response(self._waveform, self.cfr, self._taps)

    def angle_delay(self, ue: str, *, frame: int | None = None) -> tuple[Real, Real, Real]:
        """One UE's power[angle, delay] in a frame, with `angle_deg` and `delay_s` as its axes.

        It needs several antennas. Unless a frame is named, it is of the last.
        """
        if len(self._antennas) == 1:
            raise InputError("angles need several antennas, and these results are of one")
        cfr = self.cfr_antennas[self._index(frame), self._position(ue)]
        angles, delays = angle_axis_deg(self._antennas), np.arange(4 * self._taps) / 4
        power = angle_delay_power(self._waveform, self._antennas, cfr, delays, angles)
        return power, angles, delays / self._waveform.sample_rate

    def _position(self, ue: str) -> int:
        if ue not in self.ue:
            raise SettingError("ue", ue, checks.suggestion(str(ue), self.ue))
        return self.ue.index(ue)

    @property
    def subcarrier(self) -> Index:
        """[subcarrier]: their numbers, with DC at 0."""
        return self._waveform.active_k

    @property
    def frequency_hz(self) -> Real:
        """[subcarrier]: from the carrier."""
        return self.subcarrier * self._waveform.spacing_hz

    @property
    def delay_s(self) -> Real:
        """[delay]"""
        return np.arange(self._taps) / self._waveform.sample_rate

    @property
    def table(self) -> Table:
        """The status and the error, with a row for each frame and UE, for pandas."""
        axes: dict[str, Any] = {
            "frame": self.frame[:, None],
            "time_s": self.time_s[:, None],
            "ue": self.ue,
        }
        fields = {name: self.status[name] for name in self.status.dtype.names or ()}
        return as_table(axes | fields | {"nmse_db": self.nmse_db}).ravel()

    def __repr__(self) -> str:
        lines = {
            "cfr": f"{self.cfr.shape}: [frame, ue, subcarrier]",
            "cir": f"{(*self.cfr.shape[:2], self._taps)}: [frame, ue, delay]",
            "status": "[frame, ue] of snr_db, frequency_offset_hz, delay_spread_s and more",
            "table": "the status, with a row for each frame and UE",
            "time_s": _span(self.time_s, "s"),
            "frequency_hz": _span(self.frequency_hz, "Hz"),
            "delay_s": _span(self.delay_s, "s"),
        }
        if len(self._antennas) > 1:
            lines["cfr_antennas"] = f"{self.cfr_antennas.shape}: [frame, ue, antenna, subcarrier]"
            lines["status"] = lines["status"].replace("snr_db", "angle_deg, snr_db")
        if self.packets is not None:
            lines["data"] = f"{counted(sum(map(len, self.data.values())), 'byte')} in all, by UE"
            lines["packets"] = _rows(self.packets)
        title = f"Channels of {checks.listing(self.ue, 6)}, in {counted(len(self), 'frame')}"
        return _described(title, lines, self.warnings)

    def plot(self, *, ue: str | Sequence[str] | None = None, frame: int | None = None) -> "Figure":
        """A figure of gain, phase and impulse response: of the first ten UEs in the last frame.

        With several antennas, it also has the first three UEs' paths by angle and delay.
        """
        figure, rows = _plots().new_figure(*self._layout)
        self._draw(rows, ue, frame)
        return figure  # type: ignore[no-any-return]

    @property
    def _layout(self) -> list[int]:
        return [3] * min(len(self._antennas), 2)

    def _draw(self, rows: Any, ue: str | Sequence[str] | None, frame: int | None) -> None:
        names = self.ue[:_MOST_PLOTTED] if ue is None else [ue] if isinstance(ue, str) else ue
        shown, index = {self._position(name): name for name in names}, self._index(frame)
        title = f"Frame {self.frame[index]}"
        _plots().draw_channels(rows[0], self._waveform, self.cfr[index], self._taps, shown, title)
        for axes, u in itertools.zip_longest(rows[1], list(shown)[:3]) if rows[1:] else ():
            axes.set_visible(u is not None)
            if u is not None:
                own = self.cfr_antennas[index, u], self._taps, self.status["angle_deg"][index, u]
                _plots().draw_angle_delay(axes, self._waveform, self._antennas, *own, shown[u])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Radar(_Frames):
    """What one UE's radar has seen.

    Attributes:
        maps: [frame, velocity, range] as linear power; None if they were not kept.
        detections: A table with the columns of detections.csv, as in `detections["range_m"]`.
        bistatic: With cover codes, a table with those of bistatic.csv: the neighbours' paths.
        range_m: [range]
        velocity_mps: [velocity], ascending. Positive is approaching.
        frame: The frames' numbers, which skip those that were dropped.
        warnings: What may be wrong with the signal.
    """

    ue: str
    maps: Real | None
    detections: Table
    range_m: Real
    velocity_mps: Real
    bistatic: Table | None = None
    _made: Summary | None = None  # its scenario, for `fuse`

    @classmethod
    def _of_frame(
        cls, waveform: Waveform, antennas: Antennas, ue: str, frame: int, power: Real, rows: Table
    ) -> "Radar":
        """One frame of a run, whose detections are among these `rows`."""
        return cls(
            ue=ue,
            frame=np.array([frame]),
            maps=power[None],
            detections=rows[(rows["ue"] == ue) & (rows["frame"] == frame)],
            range_m=waveform.range_axis_m(power.shape[1] // waveform.range_axis_m().size),
            velocity_mps=waveform.velocity_axis_mps(len(power) // waveform.symbols),
            warnings=[],
            _waveform=waveform,
            _antennas=antennas,
        )

    def __repr__(self) -> str:
        lines = {
            "detections": _rows(self.detections),
            "maps": "not kept"
            if self.maps is None
            else f"{self.maps.shape}: [frame, velocity, range]",
            "time_s": _span(self.time_s, "s"),
            "velocity_mps": _span(self.velocity_mps, "m/s"),
            "range_m": _span(self.range_m, "m"),
        }
        if self.bistatic is not None:
            lines["bistatic"] = _rows(self.bistatic)
        title = f"Radar of {self.ue!r}, in {counted(len(self), 'frame')}"
        return _described(title, lines, self.warnings)

    def plot(self, *, frame: int | None = None) -> "Figure":
        """A figure of a frame's map and detections; unless one is named, of the last.

        With several antennas, it also has a view from above.
        """
        figure, (axes,) = _plots().new_figure(self._panels)
        self._draw(axes, frame)
        return figure  # type: ignore[no-any-return]

    @property
    def _panels(self) -> int:
        return min(len(self._antennas), 2)

    def _draw(self, axes: Any, frame: int | None) -> None:
        if self.maps is None:
            raise InputError("there is no map to plot; leave out maps=False")
        index = self._index(frame)
        own = self.detections[self.detections["frame"] == self.frame[index]]
        fields = [name for name in Detection._fields if name in own.dtype.fields]
        found = as_detections(np.column_stack([own[name] for name in fields]))
        title = f"The radar of {self.ue}, frame {self.frame[index]}"
        radar = RadarFrame(self.maps[index], found, None)
        _plots().draw_map(axes[0], self._waveform, radar, title)
        for beside in axes[1:]:
            rows = np.column_stack(
                [self.detections[key] for key in ("range_m", "track", "angle_deg")]
            )
            _plots().draw_from_above(beside, self._waveform, self._antennas, radar, rows)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """A run's results.

    Attributes:
        summary: As in summary.json. Its lists, such as `summary["ues"]`, are tables for pandas.
        csi: None if no base station ran.
        detections: A table of all the radars', with the columns of detections.csv.
        bistatic: With cover codes, the neighbours' paths, with the columns of bistatic.csv.
        tracks: In a scene, the fused map, with the columns of tracks.csv.
        radars: For each UE that has one, its last frame, with the map.
        tables: Of a sweep or of studies, each CSV file by its name.
    """

    summary: Summary
    detections: Table = field(default_factory=lambda: detection_rows({}, 0, False))
    bistatic: Table | None = None
    tracks: Table | None = None
    csi: Channels | None = None
    radars: dict[str, Radar] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)

    @property
    def data(self) -> dict[str, bytes]:
        """Each UE's payload by its name, if a base station has decoded data."""
        return self.csi.data if self.csi is not None else {}

    @property
    def packets(self) -> Table | None:
        """Then also a table with the columns of packets.csv."""
        return self.csi.packets if self.csi is not None else None

    @property
    def warnings(self) -> list[str]:
        """What may be wrong with the scenario or the signal."""
        return list(self.summary.get("warnings", []))

    def __repr__(self) -> str:
        title = f"Results of {self.summary['command']}"
        lines = {f"tables[{name!r}]": _rows(each) for name, each in self.tables.items()}
        if "frames" in self.summary:
            title += f": {outcome(self.summary)}"
            lines |= {
                "csi": "None" if self.csi is None else repr(self.csi).partition("\n")[0],
                "detections": _rows(self.detections),
                "radars": f"the last map of {checks.listing(list(self.radars)) or 'no UE'}",
            }
            if self.packets is not None:
                lines |= {"data": "each UE's bytes, by its name", "packets": _rows(self.packets)}
        of_scene = {"bistatic": self.bistatic, "tracks": self.tracks}
        lines |= {name: _rows(each) for name, each in of_scene.items() if each is not None}
        lines["summary"] = textwrap.shorten(", ".join(self.summary), 80)
        return _described(title, lines, self.warnings)

    def plot(self) -> "Figure":
        """A figure of the last frame: the channels, and the maps of the first three radars.

        If there are `tracks`, it is their map from above instead.
        """
        if self.tracks is not None and "map" in self.summary:
            return _plots().map_figure(overview(self.summary, columns_of(self.tracks)))  # type: ignore[no-any-return]
        radars = list(self.radars.values())[:3]
        if not (self.csi or radars):
            raise InputError("these results hold no channel or map to plot; see their report.html")
        first = self.csi._layout if self.csi else []
        figure, rows = _plots().new_figure(*first, *(each._panels for each in radars))
        if self.csi:
            self.csi._draw(rows[: len(first)], None, None)
        for radar, axes in zip(radars, rows[len(first) :], strict=True):
            radar._draw(axes, None)
        return figure  # type: ignore[no-any-return]
