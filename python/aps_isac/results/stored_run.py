# SPDX-License-Identifier: GPL-3.0-or-later
"""A run as its folder holds it, cut down to what a report can show."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..common import Complex, Real
from ..phy.waveform import Assignment
from ..phy.waveform.own_pilot import names_file
from ..sim.targets import Target
from .damage import DAMAGE, FOREIGN, check_origin, problem_of, refusal
from .folder import CSI, DETECTIONS
from .last_frame import RadarFrame, read_radar
from .scene.files import TRACKS
from .scene.stored import Overview, overview, read_trails
from .stored_channels import (
    Channels,
    History,
    Motion,
    WindowHistory,
    frames_stored,
    read_channels,
    read_history,
    read_motion,
    read_window_history,
)
from .stored_detections import Detections, count_detections, read_detections
from .stored_summary import stored_waveform
from .summary import LAST_FRAME, Summary

_MOST_RADARS = 4
_PATH_POINTS = 200


def _redrawn(summary: Summary) -> set[int]:
    def is_redrawn(ue: Any) -> bool:
        links = [ue, *ue.get("change", [])]
        return not any("doppler" in each or names_file(each.get("channel")) for each in links)

    ues = summary["scenario"].get("ue", []) if "targets" in summary else []
    return {u for u, ue in enumerate(ues) if is_redrawn(ue)}


class StoredRun:
    """A damaged file is an InputError if the run was completed. If not, it is noted and left out.

    Attributes:
        planned: The windows as the summary has them.
        channels: Of the last frame.
        symbols: [ue, a few of its data symbols] in the frame `map_frame`, if there were any.
        redrawn: The positions of the UEs whose simulated channel is new in every frame.
        radars: The names of all UEs that had one.
        shown_radars: A few of them, those with most detections.
        maps: Of those, in the frame `map_frame`.
        frames_spanned: From frame 0 to the last that any file knows of.
        detection_count: Its rows in `detections.csv`.
        summary_lags: The other files go on beyond the summary, as after `kill -9`.
        notes: What the folder lacks.
    """

    def __init__(self, folder: Path, summary: Summary) -> None:
        self.summary = summary
        self.waveform = stored_waveform(summary)
        self.names: list[str] = [ue["name"] for ue in summary["ues"]]
        self.planned = [
            Assignment(ue["name"], shift=ue["shift"], taps=ue["taps"], slot=ue["slot"])
            for ue in summary["ues"]
        ]
        self.channels: Channels | None = None
        self.symbols: Complex | None = None
        self.window_history: WindowHistory | None = None
        self.history: History | None = None
        self.redrawn = _redrawn(summary)
        self.motion: Motion | None = None
        self.detections = Detections({}, -1, is_sample=False)
        self.maps: dict[str, RadarFrame] = {}
        self.map_frame = 0
        self.frames_spanned: int = summary["frames"] + summary["frames_dropped"]
        self.detection_count: int = summary["detections"]
        self.summary_lags = False
        self.notes: list[str] = []
        self._folder = folder

        with self._reading(DETECTIONS) as path:
            self.detections = read_detections(path, self.names, cut_off=not summary["complete"])
            self._reaches(self.detections.last_frame)
            if not summary["complete"]:
                self.detection_count = count_detections(path)
        self.overview: Overview | None = None
        if "map" in summary:
            with self._reading(TRACKS) as path:
                trails = read_trails(path, cut_off=not summary["complete"])
                self.overview = overview(summary, trails)
        self._choose_radars([])
        if has_last_frame := (folder / LAST_FRAME).exists():
            with self._reading(LAST_FRAME) as path, h5py.File(path, "r") as file:
                self._read_last_frame(file)
        # A cache would read whole chunks, of which one UE is a small part.
        with self._reading(CSI) as path, h5py.File(path, "r", rdcc_nbytes=0) as file:
            self._read_csi(file)
        had_a_frame = self.summary_lags or summary["frames"] > summary["frames_not_finite"]
        if had_a_frame and not has_last_frame:
            self.notes.append(f"there is no {LAST_FRAME}, so no radar map or true channel is shown")

    def true_paths(self, name: str) -> list[Real]:
        """For each true target of a radar, [point, (time_s, range_m, velocity_mps)]."""
        if any("position" in ue for ue in self.summary["scenario"].get("ue", [])):
            return []  # the map shows a scene's
        end_s = max(self.frames_spanned - 1, 0) * self.waveform.frame_duration_s
        times = np.linspace(0, end_s, _PATH_POINTS)
        own = [each for each in self.summary.get("targets", []) if each["ue"] == name]
        targets = [Target(each["range_m"], each["velocity_mps"]) for each in own]
        return [np.array([(t, *target.state(t)) for t in times]) for target in targets]

    def _reaches(self, frame: int) -> None:
        if frame >= self.frames_spanned and not self.summary["complete"]:
            self.frames_spanned, self.summary_lags = frame + 1, True

    def _choose_radars(self, mapped: list[str]) -> None:
        rows = self.detections.rows
        known = {*mapped, *rows, *(each["ue"] for each in self.summary.get("targets", []))}
        self.radars = [name for name in self.names if name in known]
        busiest = sorted(self.radars, key=lambda name: -len(rows.get(name, ())))[:_MOST_RADARS]
        self.shown_radars = [name for name in self.radars if name in busiest]

    def _read_last_frame(self, file: Any) -> None:
        check_origin(file, self.names, self.waveform)
        mapped = {self.names[u]: u for u in sorted(map(int, file.get("radar", ())))}
        self._choose_radars(list(mapped))
        self.map_frame = int(file["frame"][()])
        maps = {n: read_radar(file, mapped[n]) for n in self.shown_radars if n in mapped}
        cells = self.waveform.symbols, self.waveform.range_axis_m().size
        if any(np.remainder(each.power.shape, cells).any() for each in maps.values()):
            raise ValueError(FOREIGN)
        self.maps = maps
        if "symbols" in file:
            self.symbols = np.asarray(file["symbols"][:, :], np.complex64).reshape(
                len(self.names), -1
            )
        if "cfr" in file:
            self.channels = self._channels(file, ())

    def _read_csi(self, file: Any) -> None:
        check_origin(file, self.names, self.waveform)
        if rows := frames_stored(file):
            self._reaches(int(file["frame"][rows - 1]))
            self.channels = self.channels or self._channels(file, (rows - 1,))
            self.window_history = read_window_history(file)
            self.history = read_history(file, [each.position for each in self.channels.responses])
            self.motion = read_motion(file, self.redrawn)

    def _channels(self, file: Any, at: tuple[int, ...]) -> Channels:
        """Shows UEs from the worst to the best: by their error, or else by their SNR."""
        ues, status = self.summary["ues"], self.summary.get("status")
        ranking = sorted(
            range(len(ues)),
            key=lambda u: (-ues[u].get("nmse_db", 0), (status[u]["snr_db"] or 0) if status else 0),
        )
        return read_channels(file, at, self.planned, ranking)

    @contextmanager
    def _reading(self, name: str) -> Iterator[Path]:
        path = self._folder / name
        try:
            yield path
        except DAMAGE as error:
            if self.summary["complete"]:
                raise refusal(path, error) from None
            self.notes.append(f"{name} {problem_of(path)}, so what it holds is left out")
