# SPDX-License-Identifier: GPL-3.0-or-later
"""When a band learns, and from which frames."""

from collections import deque
from collections.abc import Mapping
from concurrent.futures import Executor, Future

import numpy as np

from . import learning
from .arrays import Complex, Real
from .band import FINE, Band
from .learning import MEMORY_FRAMES, Model, Past

SETTLING_FRAMES = 8
_LEARN_EVERY = 4, 16  # frames, while the memory fills and once it is full
_LOWERED = 4.0
_SURPRISING = 2.0
_ROUND_OFF = 1e-11  # of the signal's power, in single precision


class BandLearner:
    """Keeps one band's model up to date under one layout.

    With a `background`, it goes on with the model it has until a new one is ready.

    Attributes:
        ages: [ue] frames seen of each, under earlier layouts too.
    """

    def __init__(self, band: Band, past: Mapping[str, Past], background: Executor | None) -> None:
        self.band = band
        self.ages = np.array([past[ue.name].frames if ue.name in past else 0 for ue in band.ues])
        self.model: Model | None = None
        self._past, self._background = past, background
        self._frames: deque[Complex] = deque(maxlen=MEMORY_FRAMES)
        self._anchor: tuple[Real, Real] = np.zeros(0), np.zeros(0)
        self._learning: Future[Model] | None = None
        self._unlearned = 0

    def observe(self, tones: Complex, noise: float | None) -> tuple[Model, Complex]:
        """The model to use, and its gains for `tones` [row, tone]. Row 0 is a frame's mean.

        Args:
            noise: Its power in that row, where the frame's symbols show it.
        """
        self._frames.append(tones[0])
        self.ages += 1
        self._unlearned += 1
        if self._learning and self._learning.done():
            self.model, self._learning = self._learning.result(), None
        if self.model is None:
            self._anchor = learning.first_profile(self.band, tones[:1], self._past)
            self.model = self._fit(np.array(self._frames), noise, self._anchor[0], steps=0)

        gains, surprise = self.model.gains(tones)
        every = _LEARN_EVERY[len(self._frames) == MEMORY_FRAMES]
        due = len(self._frames) <= SETTLING_FRAMES or self._unlearned >= every
        if (due or surprise > _SURPRISING) and not self._learning:
            self._unlearned = 0
            start = self._anchor[0] if self.model.on_grid else self.model.profile
            arguments = np.array(self._frames), noise, start
            if self._background:
                self._learning = self._background.submit(self._fit, *arguments)
            else:
                self.model = self._fit(*arguments)
                gains, _ = self.model.gains(tones)
        return self.model, gains

    def received(self, model: Model) -> Real:
        """[point]: a model's profile, scaled to the power that has been arriving around there.

        Close paths of a still channel add or cancel for good, so their powers alone mislead.
        """
        if model.on_grid or (self._anchor[1].any() and len(self._frames) < MEMORY_FRAMES):
            return model.profile  # after a new layout, it knows more than the few frames since
        return model.profile * self.band.coherence(model.gains(np.array(self._frames))[0])

    def past(self) -> Mapping[str, Past]:
        """What the next layout can start from."""
        if self.model is None:
            return {ue.name: self._past[ue.name] for ue in self.band.ues if ue.name in self._past}
        band, profile = self.band, self.model.profile
        return {
            ue.name: Past(band.offset[own], profile[own], int(age), ue.taps, self.model.on_grid)
            for ue, own, age in zip(band.ues, band.points_of, self.ages, strict=True)
        }

    def _fit(
        self, frames: Complex, noise: float | None, start: Real, steps: int = learning.STEPS
    ) -> Model:
        band = self.band
        taps = np.mean(np.abs(band.correlate(frames)[:, ::FINE]) ** 2, axis=0) / band.k.size
        free = taps[~band.inside[::FINE]]
        assumed = noise
        if assumed is None:  # one symbol a frame: only the free samples can show the noise
            quiet = float(np.median(free)) if free.size else 1e-5 * float(taps.mean())
            assumed = quiet / (1 - 1 / (3 * len(frames)))  # the median of a mean of exponentials
        assumed = max(assumed, _ROUND_OFF * float(taps.mean()), learning.TINY)
        if band.is_whole and not self._leaks(taps, assumed, frames):
            profile = np.zeros(band.points)
            profile[::FINE] = np.maximum(taps - assumed, 0) * band.inside[::FINE] / band.k.size
            return Model(band, profile, assumed, on_grid=True)
        return learning.learn(
            band, start, self._anchor, frames, assumed, steps=steps, fit_noise=noise is None
        )

    def _leaks(self, taps: Real, noise: float, frames: Complex) -> bool:
        """Whether the free samples hold more than noise: all of them, or those beside the windows.

        If they do not, the paths lie on the grid as far as anyone can tell, and nothing beats
        cutting the windows out. Where no sample is free, a taper shows leakage by lowering the
        quiet samples inside the windows.
        """
        taper = np.hanning(self.band.span + 2)[1:-1]
        tapered = np.abs(self.band.correlate(frames * taper)[:, ::FINE]) ** 2 / np.sum(taper**2)
        quiet, without_tails = (np.quantile(each, 0.25) for each in (taps, tapered.mean(axis=0)))
        if quiet > _LOWERED * max(without_tails, noise / 2) and taps.size >= 32:
            return True
        inside = self.band.inside[::FINE]
        beside = ~inside & (np.roll(inside, 1) | np.roll(inside, -1))
        for free in (taps[beside], taps[~inside]):
            count = free.size * len(frames)
            if count and free.mean() > noise * (1.05 + 5 / np.sqrt(count) + 10 / count):
                return True
        return False
