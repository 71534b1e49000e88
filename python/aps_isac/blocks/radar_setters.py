# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radar lets change while it runs."""

import os
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..common import Complex, InputError, SettingError
from ..io.recording.reader import open_recording
from ..phy.antennas import Antennas
from ..phy.radar.radar_chain import background_response
from ..phy.radar.settings import RadarSettings
from ..phy.radar.thresholds import design_thresholds
from ..phy.waveform import Assignment, Waveform
from ..scenario.cell import check_radar_size

Background = str | os.PathLike[str] | None
_MOST_BACKGROUND_SAMPLES = 2**23


class RadarSetup:
    """A radar's settings at present.

    Attributes:
        latest: The settings and the empty scene's response, which change together.
    """

    def __init__(
        self,
        waveform: Waveform,
        ue: Assignment,
        settings: RadarSettings,
        background: Background,
        antennas: Antennas,
    ) -> None:
        check_radar_size(antennas, waveform, settings)
        self.antennas = antennas
        self.waveform, self.ue, self.lock = waveform, ue, threading.Lock()
        self.latest = settings, self.read_background(background)

    def read_background(self, background: Background) -> Complex | None:
        """[antenna, subcarrier], from the recording's first frames. It must start on a frame."""
        if not isinstance(background or "", str | os.PathLike):
            raise SettingError("background", background, "must be a recording's name")
        if not background:
            return None
        path, waveform, size = Path(background), self.waveform, self.waveform.frame_samples
        opened = open_recording(path, waveform)
        recording, count = opened.samples, len(self.antennas)
        opened.check_channels(count, "the radar")
        if not (frames := min(len(recording), _MOST_BACKGROUND_SAMPLES) // size):
            raise InputError(f"{path}: a background needs a frame of {size} samples")
        frames = max(1, frames // count)
        recording.read_channels(0, samples := np.empty((count, frames * size), np.complex64))
        if not np.isfinite(samples).all():
            problem = "the background holds NaN or infinite samples"
            raise InputError(f"{path}: {problem}; record it again")
        each = samples.reshape(count, frames, waveform.symbols, -1)
        return np.array([background_response(waveform, self.ue, own) for own in each])


class RadarSetters:
    """Each may be called from any thread, and holds from the next frame on. The tracks go on.

    A value that cannot be used raises a ValueError, and changes nothing.
    """

    _setup: RadarSetup

    def _apply(self, settings: RadarSettings, background: Complex | None) -> None:
        """Called under the lock, before they become the latest."""

    def _change(self, **changes: Any) -> None:
        with self._setup.lock:
            settings, background = self._setup.latest
            if (changed := replace(settings, **changes)) != settings:
                design_thresholds(self._setup.waveform, changed)  # which may refuse them
                self._adopt(changed, background)

    def _adopt(self, settings: RadarSettings, background: Complex | None) -> None:
        self._apply(settings, background)
        self._setup.latest = settings, background

    def set_window(self, window: str) -> None:
        """Change the taper on both axes."""
        self._change(window=window)

    def set_detector(self, detector: str) -> None:
        """Change how the threshold is set."""
        self._change(detector=detector)

    def set_pfa(self, pfa: float) -> None:
        """Change the CFARs' rate of false targets."""
        self._change(pfa=pfa)

    def set_threshold_db(self, threshold_db: float) -> None:
        """Change the height of the detector "threshold"."""
        self._change(threshold_db=threshold_db)

    def set_clutter(self, clutter: str) -> None:
        """Take out what stands still with "mean", or keep it with "none"."""
        self._change(clutter=clutter)

    def set_background(self, background: Background) -> None:
        """Take out another recording of the empty scene, or with None none."""
        response = self._setup.read_background(background)
        with self._setup.lock:
            self._adopt(self._setup.latest[0], response)
