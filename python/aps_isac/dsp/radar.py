# SPDX-License-Identifier: GPL-3.0-or-later
"""The range-velocity map of a UE's own echoes."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from . import checks
from .allocation import Assignment
from .arrays import Complex, Real
from .checks import SettingError
from .tones import Tones
from .waveform import Waveform

DETECTORS = ("cfar", "os-cfar", "threshold", "mdl", "aic")
CLUTTERS = ("none", "mean")
# SciPy's name for each window, and the half-width of its main lobe in resolution cells.
WINDOWS = {
    "rectangular": ("boxcar", 1),
    "hann": ("hann", 2),
    "hamming": ("hamming", 2),
    "blackman": ("blackman", 3),
    "blackman-harris": ("blackmanharris", 4),
}
MAX_PADDING = 16
MAX_MAP_CELLS = 2**25


@dataclass(frozen=True, kw_only=True)
class RadarSettings:
    """How echoes become a map and detections. `radar_processor` describes the fields."""

    window: str = "hann"
    range_padding: int = 1
    velocity_padding: int = 1
    detector: str = "cfar"
    pfa: float = 1e-8
    threshold_db: float = 15.0
    clutter: str = "none"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            window=checks.choice("window", self.window, WINDOWS),
            range_padding=checks.whole("range_padding", self.range_padding, 1, MAX_PADDING),
            velocity_padding=checks.whole(
                "velocity_padding", self.velocity_padding, 1, MAX_PADDING
            ),
            detector=checks.choice("detector", self.detector, DETECTORS),
            pfa=checks.real("pfa", self.pfa, 1e-30, 0.5),
            threshold_db=checks.real("threshold_db", self.threshold_db, 0, 120, "dB"),
            clutter=checks.choice("clutter", self.clutter, CLUTTERS),
        )

    def map_shape(self, waveform: Waveform) -> tuple[int, int]:
        """(velocity bins, range bins)"""
        rows = waveform.velocity_axis_mps(self.velocity_padding).size
        columns = waveform.range_axis_m(self.range_padding).size
        if self.clutter == "mean" and waveform.symbols < 2:
            raise SettingError("clutter", self.clutter, "it needs two symbols a frame or more")
        if rows * columns > MAX_MAP_CELLS:
            key = "range_padding" if self.range_padding > 1 else "velocity_padding"
            remedy = f"the map would have {rows * columns} cells; the limit is {MAX_MAP_CELLS}"
            raise SettingError(key, getattr(self, key), remedy)
        return rows, columns


def taper(window: str, length: int) -> Real:
    """Weights of unit energy, so that a map's noise floor is the noise power of one subcarrier."""
    from scipy.signal import get_window  # half a second to import, which `plan` must not pay

    # The end points are dropped: where they are zero they would waste a symbol or a subcarrier.
    weights = get_window(WINDOWS[window][0], length + 2, fftbins=False)[1:-1]
    return np.asarray(weights / np.linalg.norm(weights))


def slot_taper(waveform: Waveform, window: str, slot: int) -> Real:
    """The range taper on a slot's own grid of tones, with 0 at an empty DC."""
    positions = waveform.positions(slot)
    weights = np.zeros(positions[-1] + 1)
    weights[positions] = taper(window, weights.size)[positions]
    return np.asarray(weights / np.linalg.norm(weights))


def band_taper(waveform: Waveform, window: str) -> Real:
    """[subcarrier]: the range tapers of all slots in one frequency vector."""
    weights = np.zeros(waveform.subcarriers)
    for slot in range(waveform.slots):
        columns = waveform.slot_k(slot) + waveform.subcarriers // 2
        weights[columns] = slot_taper(waveform, window, slot)[waveform.positions(slot)]
    return weights


class RangeVelocityMap:
    """Turns a frame of echoes into power over velocity and range."""

    def __init__(self, waveform: Waveform, assignment: Assignment, settings: RadarSettings) -> None:
        window, self.shape = settings.window, settings.map_shape(waveform)
        self.tones = Tones(waveform, assignment)
        weights = taper(window, waveform.symbols), slot_taper(waveform, window, assignment.slot)
        self._taper = np.outer(*weights).astype(np.complex64)
        # This turn from symbol to symbol moves zero velocity to the middle.
        turns = np.arange(waveform.symbols) * (self.shape[0] // 2) % self.shape[0] / self.shape[0]
        self._taper *= np.exp(2j * np.pi * turns)[:, None]

    def power(self, ratio: Complex, out: Real | None = None) -> Real:
        """[..., velocity, range] from the echo matrix."""
        rows, columns = self.shape
        profiles = scipy.fft.ifft(ratio * self._taper, columns, norm="forward", overwrite_x=True)
        cells = scipy.fft.fft(profiles, rows, axis=-2, overwrite_x=True)
        parts = cells.view(cells.real.dtype)
        np.square(parts, out=parts)
        return np.asarray(np.add(cells.real, cells.imag, out=out))

    def __call__(self, symbols: Complex) -> Real:
        """[velocity, range] from one frame's samples [symbol, N + cp]."""
        return self.power(self.tones.divide(symbols))
