# SPDX-License-Identifier: GPL-3.0-or-later
"""A radar's recording of an empty scene."""

from pathlib import Path

import numpy as np

from ...common import Complex, InputError
from ...phy.radar.radar_chain import background_response
from ...phy.waveform import Assignment, Waveform
from .reader import open_recording

_MOST_SAMPLES = 2**23


def read_background(path: Path, waveform: Waveform, assignment: Assignment) -> Complex:
    """[subcarrier], from the recording's first frames. It must start on a frame."""
    recording = open_recording(path, waveform).samples
    frames = min(len(recording), _MOST_SAMPLES) // waveform.frame_samples
    if not frames:
        raise InputError(f"{path}: a background needs a frame of {waveform.frame_samples} samples")
    samples = recording.read(0, frames * waveform.frame_samples)
    if not np.isfinite(samples).all():
        raise InputError(f"{path}: the background holds NaN or infinite samples; record it again")
    return background_response(waveform, assignment, samples.reshape(frames, waveform.symbols, -1))
