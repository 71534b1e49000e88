# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a radio's faults and other transmitters out of each frame, before the receiver proper.

A search fits the wanted signal, finds each fault in what that leaves over, takes it out, and
repeats while the rest still falls. It costs many times more than the receiver does. So it runs on
a few frames, whenever the receiver's own noise floor rises, and while a fault needs a new fit in
every frame. Most of the latter are routine, and fit nothing steady. Other frames get only the
steady corrections, or pass untouched.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.fft

from ...common import Complex
from ...common.units import decibels
from ..waveform import Assignment, Waveform, ofdm, pilot_is_white, shared_pilot
from ..waveform.cover_codes import covers_of
from ..waveform.grid import PilotFrame
from .carriers import Carrier, narrowband, remove_carriers, remove_from_data
from .distortion import Distortion, has_strong_leakage
from .packets import LEAST_KEPT, unhit
from .phase_noise import (
    is_steady_enough,
    leakage_excess,
    remove_phase_noise_from_data,
    within_symbols,
    wobble_of_leakage,
)
from .quality import Quality
from .settings import Cleaning
from .signal_model import MOST_COMPONENTS, Kept, Model, fit_model, row_energies

MOST_CARRIERS = 8  # that are reported
_ROUGH_PASSES, _MOST_PASSES = 3, 8
_STILL_FALLING = 0.9
_DOMINANT = 0.2  # of the rest's energy
_FIRST_SEARCHES, _SEARCH_EVERY = (0, 8, 32, 256), 2048  # frames
_THOROUGH_EVERY, _ROUTINE_RISE = 16, 1.5  # frames; and of the floor, after a routine search
_HELD_FRAMES = 16  # for which a fault at the edge of sight is still looked for
_FORGETTING = 0.8  # a frame, of a floor that has since fallen
_CROWDED = 0.25  # of the symbols
_LEAST_TONES = 8
_LEAST_REPORTED = 0.01  # of the noise
# Takes samples [symbol, N + cp] and the symbols to use, and gives the noise floor that it finds.
Receive = Callable[[Complex, Kept], float]


class Cleaner:
    """For a base station, or with `radar` for that UE's radar.

    Args:
        keeps_turn: The radar shows what stands still, so a slow target must keep its Doppler.

    Attributes:
        quality: What it has found, without the receiver's own measurements.
    """

    def __init__(
        self,
        waveform: Waveform,
        cleaning: Cleaning,
        radar: Assignment | None = None,
        *,
        keeps_turn: bool = True,
    ) -> None:
        self._keeps_turn = keeps_turn
        self._waveform, self._cleaning, self._leaks_on = waveform, cleaning, None
        pilot = shared_pilot(waveform)
        if radar:
            pilot = pilot * np.exp(-2j * np.pi * waveform.k * radar.shift / waveform.subcarriers)
            pilot = pilot * covers_of(waveform, [radar.cover]).T
            self._leaks_on = np.isin(np.fft.ifftshift(waveform.k), waveform.slot_k(radar.slot))
        else:
            self._cleaning = cleaning = cleaning.without_leakage()
        self._pilot = ofdm.fft_order(pilot).astype(np.complex64)
        self._own: Kept = self._pilot[0] != 0 if self._leaks_on is None else self._leaks_on
        self._distortion = Distortion(waveform, self._pilot, self._leaks_on, cleaning)
        self._all = np.ones(waveform.symbols, bool)
        stages = ("dc", "image", "carriers", "packets", "distortion", "phase_noise")
        self._is_off = not any(getattr(cleaning, stage) for stage in stages) or (
            waveform.symbols < LEAST_KEPT or waveform.active_count < _LEAST_TONES
        )
        cells = waveform.symbols * waveform.active_count / (waveform.slots if radar else 1)
        self._rise = 1.15 + 6 / math.sqrt(min(cells, 2048))
        self._frames = self._held = self._wobble_held = 0
        self._floor = 0.0
        # The frame of a search: as heard, and minus the faults that are its alone.
        self._heard = self._passing = self._pilot
        self._kept, self._carriers, self._has_tracked = self._all, list[Carrier](), False
        self._is_routine = self._trusts_routine = False
        self.quality = Quality()

    def idle_frames(self, most: int) -> int:
        """How many frames from here on pass untouched, unless the floor rises."""
        if self._is_off:
            return most
        return min(most, self._until_search()) if self._distortion.is_absent else 0

    def _until_search(self) -> int:
        if self._held:
            return 0
        early = [frame - self._frames for frame in _FIRST_SEARCHES if frame >= self._frames]
        return early[0] if early else -self._frames % _SEARCH_EVERY

    def passes(self, floor: float) -> bool:
        """Whether a frame with this floor needs no search. If so, it counts as done."""
        if not self._is_off and floor > self._rise * self._floor:
            return False
        self._frames += 1
        self._floor *= _FORGETTING if floor < self._floor / 2 else 1
        if self.quality.left_out:
            self.quality = replace(self.quality, left_out=0.0)
        return True

    def __call__(self, symbols: Complex, receive: Receive) -> None:
        """Hands one frame on, and again if its floor shows that it needs a search."""
        is_due = not self._is_off and not self._until_search()
        if not is_due and self.passes(receive(self._corrected(symbols), self._all)):
            return
        spectra = ofdm.demodulate(self._waveform, symbols)
        if not np.isfinite(row_energies(spectra).sum() * np.float32(spectra.size)):
            receive(symbols, self._all)
            return

        def floor_after_search(is_routine: bool) -> float:
            self._is_routine = is_routine
            cleaned, kept = self._search(spectra)
            return receive(symbols if cleaned is None else self._samples(cleaned), kept)

        if is_first := self._frames % _THOROUGH_EVERY == 0:
            self._trusts_routine = self._frames > 0
        self._frames += 1
        if self._held and self._trusts_routine and not is_first:
            if not floor_after_search(True) > _ROUTINE_RISE * self._floor:
                return
            self._trusts_routine = False
        self._floor = floor_after_search(False)

    def clean_data(self, spectra: Complex, sent: Complex, leakage: Complex) -> None:
        """Takes what the pilots have shown out of a radar's data symbols between them, in place.

        Args:
            sent: What it sent in them, likewise as [data symbol, FFT bin].
            leakage: The mean response to the pilots.
        """
        self._distortion.undo_in_data(spectra, sent, leakage)
        if not (self._carriers or self._wobble_held):
            return
        leaked = sent * leakage
        spectra -= leaked
        remove_from_data(self._waveform, self._carriers, spectra)
        if self._wobble_held:
            remove_phase_noise_from_data(leaked, spectra)
        spectra += leaked

    def _corrected(self, symbols: Complex) -> Complex:
        if self._distortion.is_absent:
            return symbols
        spectra = ofdm.demodulate(self._waveform, symbols)
        self._distortion.undo(spectra, self._all)
        return self._samples(spectra)

    def _samples(self, spectra: Complex) -> Complex:
        return ofdm.with_prefix(self._waveform, scipy.fft.ifft(spectra, norm="ortho"))

    def _search(self, heard: Complex) -> tuple[Complex | None, Kept]:
        """The cleaned spectra, or None if nothing was taken out."""
        self._heard, self._passing = heard, np.zeros_like(heard)
        rough_passes = min(1, len(self._carriers)) if self._is_routine else _ROUGH_PASSES
        self._kept, self._carriers, self._has_tracked = self._all, [], False
        self._held, self._wobble_held = (max(0, n - 1) for n in (self._held, self._wobble_held))
        # What is stronger than the signal's changes would pass for one of them, so it goes first.
        for _ in range(rough_passes):
            self._distortion.improve_constant(model := self._model(0))
            if not self._remove_carriers(model, is_rough=True):
                break
        before = math.inf
        for done in range(_MOST_PASSES + 1):
            model = self._model(MOST_COMPONENTS)
            is_falling, before = model.noise < _STILL_FALLING * before, model.noise
            if done == _MOST_PASSES or not self._take_out(
                model, is_falling and not (self._is_routine and done)
            ):
                break
        self._remove_wobble(model)
        self.quality = self._quality(model)
        if self.quality.left_out > _CROWDED:  # the next search may fail, and raise the floor
            self._held = _HELD_FRAMES
        is_untouched = self._distortion.is_absent and not self._passing.any()
        return None if is_untouched else self._cleaned(), self._kept

    def _cleaned(self) -> Complex:
        spectra = self._heard.copy()
        self._distortion.undo(spectra, self._kept)
        return np.asarray(spectra + self._passing)

    def _model(self, components: int) -> Model:
        """Of what is cleaned so far, on the symbols that no packet has hit."""
        spectra = self._cleaned()
        model = fit_model(spectra, self._pilot, self._kept, self._leaks_on, components)
        if self._cleaning.packets and ((kept := unhit(model)) != self._kept).any():
            self._kept = kept
            model = fit_model(spectra, self._pilot, kept, self._leaks_on, components)
        return model

    def _take_out(self, model: Model, is_falling: bool) -> bool:
        """One pass. True if another is worth while."""
        explained = 0 if self._is_routine else self._distortion.improve(model)
        if explained > _DOMINANT or self._remove_carriers(model, is_rough=False):
            return True
        is_worth = is_falling or not self._has_tracked
        return is_worth and (self._remove_phase_noise(model) or explained > 0)

    def _remove_carriers(self, model: Model, *, is_rough: bool) -> bool:
        if not self._cleaning.carriers:
            return False
        found = remove_carriers(
            self._waveform, self._pilot, model, self._passing, is_rough=is_rough
        )
        self._carriers += found
        self._held = _HELD_FRAMES if found else self._held
        return bool(found)

    def _leakage(self, model: Model) -> Complex | None:
        """[symbol, tone], if it is strong."""
        if not (has_strong_leakage(model, self._leaks_on) and is_steady_enough(model)):
            return None
        return np.asarray(self._pilot * (model.still * self._own))

    def _remove_phase_noise(self, model: Model) -> bool:
        """Within the symbols. A chirp would turn it into echoes, on both sides of the leakage."""
        self._has_tracked = True
        is_wanted = self._cleaning.phase_noise and pilot_is_white(self._waveform)
        if not is_wanted or (leakage := self._leakage(model)) is None:
            return False
        leakage *= 1 + model.wobble[:, None]
        scale = math.sqrt(model.noise)  # so that no product of two powers underflows
        both = np.array([model.rest * self._own, leakage]) / scale
        rest, leakage = scipy.fft.ifft(both, norm="ortho")
        if (added := within_symbols(rest, leakage, model.kept)) is None:
            return False
        self._passing -= scipy.fft.fft(added, norm="ortho") * self._own * scale
        self._held = self._wobble_held = _HELD_FRAMES
        return True

    def _remove_wobble(self, model: Model) -> None:
        """The phase noise from symbol to symbol, to which all the other fits were blind."""
        # A few pilots cannot tell it from echoes. With data between them, masked_fit.py follows it.
        is_wanted = self._cleaning.phase_noise and not isinstance(self._waveform, PilotFrame)
        if not is_wanted or (leakage := self._leakage(model)) is None:
            return
        wobble = wobble_of_leakage(model, float(row_energies(leakage[:1])[0]))
        if wobble.is_noisy:
            self._held = self._wobble_held = _HELD_FRAMES
        if self._wobble_held:
            change = wobble.gain - (wobble.turn if self._keeps_turn else 1)
            self._passing -= change.astype(np.complex64)[:, None] * leakage

    def _quality(self, model: Model) -> Quality:
        size, distortion = self._waveform.subcarriers, self._distortion
        signal = float(row_energies(model.signal)[model.kept].mean()) / size
        signal = max(signal, model.noise / model.rest.size)
        quality = Quality(left_out=1 - float(model.kept.mean()))
        if (image := distortion.image_power(model)) * signal > _LEAST_REPORTED * model.noise:
            quality.image_db = float(decibels(image))
        if pilot_is_white(self._waveform):  # under another, signals leave lines too
            quality.narrowband_db = float(decibels(narrowband(self._waveform, model)))
        if distortion.constant:
            quality.dc_db = float(decibels(abs(distortion.constant) ** 2 / size / signal))
        if self._is_routine:
            quality.excess_db = self.quality.excess_db
        elif (leakage := self._leakage(model)) is not None:
            both = np.array([model.rest * self._own, leakage])[:, model.kept]
            samples = scipy.fft.ifft(both / math.sqrt(signal))
            quality.excess_db = float(decibels(leakage_excess(*samples)))
        strongest: list[Carrier] = []
        for each in sorted(self._carriers, key=lambda carrier: -carrier.power):
            if all(abs(each.frequency - known.frequency) * size > 1 for known in strongest):
                strongest.append(each)
        for each in strongest[:MOST_CARRIERS]:
            quality.carrier_hz.append(each.frequency * self._waveform.sample_rate)
            quality.carrier_db.append(float(decibels(each.power / signal)))
        return quality
