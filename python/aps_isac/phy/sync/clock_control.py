# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a free-running UE on the base station's frequency and frame timing.

It is a first-order loop. For a measured offset f in Hz, the UE's frequency falls by 0.9 f, and its
frames grow longer by the fraction 0.9 f / carrier.
"""

import math

import numpy as np

from ..waveform import Waveform
from .frame_timing import Timing

# Long frames measure the frequency well, and suffer most from its error, so fewer of them will do.
_FRAMES_AVERAGED, _SAMPLES_AVERAGED = 16, 80_000
_FREQUENCY_GAIN = 0.9
# In samples. Each step makes the estimator learn again, so it steps seldom and gently.
_DEAD_BAND, _LONGEST_STEP = 0.75, 1.0


class ClockControl:
    """One clock makes a UE's carrier and its samples, so its frequency gives its drift in time.

    Args:
        aim: Samples from the start of its window to its first path.
    """

    def __init__(self, waveform: Waveform, timing: Timing, aim: float) -> None:
        self._waveform, self.timing, self._aim = waveform, timing, aim
        self._measured: list[tuple[float, float]] = []

    def observe(self, seen: int, offset_hz: float, first_path: float, frame: int) -> None:
        """Take the status of frame `seen`. A correction holds from `frame`."""
        if seen < self.timing.frame or math.isnan(offset_hz):
            return
        self._measured.append((offset_hz, first_path))
        waveform, timing = self._waveform, self.timing
        if len(self._measured) < min(_FRAMES_AVERAGED, _SAMPLES_AVERAGED / waveform.frame_samples):
            return
        offset_hz = _FREQUENCY_GAIN * float(np.median([each[0] for each in self._measured]))
        late = first_path - self._aim
        step = float(np.clip(late, -_LONGEST_STEP, _LONGEST_STEP)) if abs(late) > _DEAD_BAND else 0
        self._measured.clear()
        start = timing._replace(fraction=timing.fraction - step).at(frame, waveform.frame_samples)
        self.timing = start._replace(
            clock_offset=float(
                np.clip(timing.clock_offset + offset_hz / waveform.carrier, -1e-3, 1e-3)
            ),
            frequency=float(
                np.clip(timing.frequency - offset_hz / waveform.sample_rate, -0.5, 0.5)
            ),
        )
