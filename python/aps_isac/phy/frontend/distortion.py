# SPDX-License-Identifier: GPL-3.0-or-later
"""The steady faults of a receiver and of a radar's own transmitter, in spectra Y[symbol m, tone k]:

    Y = S + (a + b k) conj(S[m, -k]) + a constant + H[k] sum over i of c_i F_i[m, k]

S is the wanted signal, and its mirrored conjugate the image of an I/Q imbalance (Valkama et al.,
2001). H is the leakage's response, and F_i are the terms of transmitter_terms.py. The few
coefficients are fitted by least squares to what the signal's model leaves over, and kept from frame
to frame.
"""

from functools import cached_property

import numpy as np
import scipy.fft

from ...common import Complex, Real
from ..waveform import Waveform, taper
from .settings import Cleaning
from .signal_model import Kept, Model, row_energies
from .transmitter_terms import TERMS, TransmitterTerms

MOST_FITTED_VALUES = 2**21  # of a frame, since nine more like it are kept
_STRONG_LEAKAGE = 30  # times the noise
_SIGNIFICANT = 100  # times the noise's power, in the energy that a fit explains
_NEGLIGIBLE = 0.02  # of the noise's energy
_RIDGE = 1e-6
# A flat leakage at no delay cannot tell the two images apart. The receiver's is then preferred.
_TRANSMITTERS_RIDGE = 3e-2
_LEAST_MIRRORED = 1e-3  # of the signal's energy
_MOST_IMAGE = 0.5  # in amplitude. With more, I and Q are swapped or one of them is dead
_SMOOTHED_DELAYS, _REWEIGHTINGS = 2, 4
_SIDELOBES = 1e-7  # of the strongest delay, under which the window's own sidelobes lie
_MUCH_EMPTIER = 0.4
_MOSTLY_STILL = 0.5  # of the signal's power
_FAINTEST = 1e-6  # likewise


class Distortion:
    """Holds the coefficients.

    Args:
        pilot: [symbol, tone], as for `fit_model`.
        leaks_on: A radar's own tones.

    Attributes:
        constant: In the DC tone.
    """

    def __init__(
        self, waveform: Waveform, pilot: Complex, leaks_on: Kept | None, cleaning: Cleaning
    ) -> None:
        self._waveform, self._pilot, self._leaks_on = waveform, pilot, leaks_on
        self._cleaning = cleaning
        self._fits_leakage = cleaning.distortion and pilot.size <= MOST_FITTED_VALUES
        self._own = pilot[0] != 0 if leaks_on is None else leaks_on
        self._repeats = bool((pilot == pilot[0]).all())
        self._k = np.fft.ifftshift(waveform.k)
        self._slope = (self._k / waveform.subcarriers).astype(np.float32)
        self.constant = 0j
        self.image = np.zeros(2, complex)  # a and b
        self._gains = np.zeros(TERMS, complex)  # c_i
        self._added: Complex | None = None  # [symbol, tone]: the sum of c_i F_i

    @cached_property
    def _terms(self) -> TransmitterTerms:
        return TransmitterTerms(self._waveform, self._pilot * self._own)

    @property
    def is_absent(self) -> bool:
        """A constant does no harm under an empty DC."""
        has_constant = self.constant and self._pilot[0, 0]
        return not (self.image.any() or has_constant or self._added is not None)

    def undo(self, spectra: Complex, kept: Kept) -> None:
        """With the coefficients known so far, in place."""
        self._undo_receiver(spectra)
        if self._added is not None:
            still = kept.astype(np.float32) @ (spectra * self._pilot.conj()) / float(kept.sum())
            spectra -= still * self._added

    def undo_in_data(self, spectra: Complex, sent: Complex, leakage: Complex) -> None:
        """The same in a radar's data symbols, with the mean response to its pilots."""
        self._undo_receiver(spectra)
        if self._added is not None:
            spectra -= leakage * self._terms.of(sent, self._gains)

    def _undo_receiver(self, spectra: Complex) -> None:
        if self.image.any():
            image = self._image_by_tone()
            spectra -= image * spectra[:, -self._k].conj()
            spectra *= 1 / (1 - image * image[-self._k].conj())
        spectra[:, 0] -= self.constant

    def _image_by_tone(self) -> Complex:
        return np.asarray(self.image[0] + self.image[1] * self._slope, np.complex64)

    def image_power(self, model: Model) -> float:
        """Over the signal's. In a leakage, the transmitter's image adds to the receiver's."""
        if not (self._gains[0] and model.still.any() and self._waveform.shares_band):
            return float(np.mean(np.abs(self._image_by_tone()[self._own]) ** 2))
        both = self._image_by_tone() * model.still[-self._k].conj() + self._gains[0] * model.still
        return float(np.sum(np.abs(both) ** 2) / np.sum(np.abs(model.still) ** 2))

    def improve(self, model: Model) -> float:
        """Fits what is still in the model's rest. Gives the share of it that is explained."""
        energy = model.noise * model.kept.sum() * self._own.sum()
        explained = self.improve_constant(model)
        terms = []
        if self._cleaning.image:
            mirrored = model.signal[:, -self._k].conj() * self._own
            terms += [mirrored, mirrored * self._slope]
        images = len(terms)
        if self._fits_leakage and has_strong_leakage(model, self._leaks_on):
            terms += list(self._terms.of_pilots * model.still)
        ridge = np.full(len(terms), _RIDGE)
        ridge[images : images + 1] = _TRANSMITTERS_RIDGE
        if self._repeats:
            found = self._by_delays(model, terms, ridge)
            if found is not None and self._step(found, images):
                return 1.0
        elif terms:
            rows = np.array(terms)[:, model.kept].reshape(len(terms), -1)
            seen = rows.conj() @ model.rest[model.kept].ravel()
            gram = (rows.conj() @ rows.T).astype(complex) * model.freedom
            # On a comb or a block the mirrored tones may be empty, and then tell nothing.
            loading = _LEAST_MIRRORED * row_energies(model.signal)[model.kept].sum()
            gram[range(images), range(images)] += loading * np.array([1, 1 / 12])[:images]
            steps = _solved(gram, seen, ridge)
            gained = float(np.vdot(seen, steps).real)
            is_there = gained > max(_SIGNIFICANT * model.noise, _NEGLIGIBLE * energy)
            explained += gained if is_there and self._step(steps, images) else 0
        return float(explained / energy)

    def _step(self, steps: Complex, images: int) -> bool:
        """Adds them to the image's coefficients and then the others, unless they are absurd."""
        if images:
            if not np.abs(self.image + steps[:images]) @ (1, 0.5) < _MOST_IMAGE:
                return False
            self.image += steps[:images]
        if len(steps) > images:
            self._gains += steps[images:]
            self._added = np.tensordot(self._gains.astype(np.complex64), self._terms.of_pilots, 1)
        return True

    def improve_constant(self, model: Model) -> float:
        """Gives the energy that it has explained."""
        column = model.rest[model.kept, 0]
        mean = complex(column.mean())
        energy, scatter = abs(mean) ** 2 * len(column), float(np.mean(np.abs(column - mean) ** 2))
        if not (self._cleaning.dc and energy > _SIGNIFICANT / 4 * max(model.noise, scatter)):
            return 0.0
        self.constant += mean / (model.freedom if self._pilot[0, 0] else 1)
        model.rest[:, 0] -= mean  # or it would be taken for a carrier too
        return energy

    def _by_delays(self, model: Model, terms: list[Complex], ridge: Real) -> Complex | None:
        """The steps under a pilot that never changes, or None if they explain little.

        These faults are then as still as the channel. They show at the delays that it leaves
        empty, so each delay counts by the inverse of what is left there.
        """
        if (
            not np.vdot(model.still, model.still).real
            > _MOSTLY_STILL * row_energies(model.signal).mean()
        ):
            return None
        shape, active = np.zeros(self._k.size), self._waveform.active_k
        shape[active] = taper("hann", int(active[-1] - active[0]) + 1)[active - active[0]]
        # The hole of an empty DC fills all delays too, and so does a constant on a used one.
        rows = [term[model.kept].mean(axis=0) * self._pilot[0].conj() * shape for term in terms]
        rows += [np.eye(1, shape.size)[0] * shape.max(), model.still * shape]
        delays = scipy.fft.ifft(rows, norm="forward")
        least = max(model.noise / model.kept.sum(), _SIDELOBES * np.abs(delays[-1]).max() ** 2)
        constant, plain, weight = _emptiest(delays[-2:], np.array([_RIDGE]), least)
        steps, left, _ = _emptiest(delays, np.append(ridge, _RIDGE), least)
        explained = np.sum(np.abs(steps[:-1] @ delays[:-2]) ** 2) / np.sum(np.abs(delays[-1]) ** 2)
        if terms and left < _MUCH_EMPTIER * plain and explained > _FAINTEST:
            return steps[:-1]
        if (
            self._cleaning.dc
            and self._pilot[0, 0]
            and abs(constant[0]) ** 2 * weight > _SIGNIFICANT / 2
        ):
            self.constant += constant[0] * self._pilot[0, 0] * shape.max() / shape[0]
        return None


def _emptiest(delays: Complex, ridge: Real, least: float) -> tuple[Complex, float, float]:
    """The gains of the other rows that leave the last one emptiest, by reweighted least squares.

    Also gives the median power that is left, and the weighted energy of the first row.
    """
    terms, seen = delays[:-1], delays[-1]
    left, reach = seen, range(-_SMOOTHED_DELAYS, _SMOOTHED_DELAYS + 1)
    for _ in range(_REWEIGHTINGS):
        power = np.mean([np.roll(np.abs(left) ** 2, n) for n in reach], axis=0)
        weighted = terms.conj() / (power + least)
        gram = weighted @ terms.T
        gains = _solved(gram, weighted @ seen, ridge)
        left = seen - gains @ terms
    return gains, float(np.sort(np.abs(left) ** 2)[len(left) // 2] + least), gram[0, 0].real


def has_strong_leakage(model: Model, leaks_on: Kept | None) -> bool:
    if leaks_on is None:
        return False
    return bool(np.mean(np.abs(model.still[leaks_on]) ** 2) > _STRONG_LEAKAGE * model.noise)


def _solved(gram: Complex, seen: Complex, ridge: Real) -> Complex:
    """The solution of the normal equations."""
    diagonal = gram.diagonal().real
    if not (np.isfinite(gram).all() and diagonal.max() > 0):
        return np.zeros(len(seen), complex)
    return np.linalg.solve(gram + np.diag(ridge * diagonal + 1e-12 * diagonal.max()), seen)
