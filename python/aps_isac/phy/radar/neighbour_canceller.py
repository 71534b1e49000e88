# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes other UEs' pilots out of the echo matrix G[symbol m, tone k], by least squares:

    G[m, k] = sum over components i of  c_i[m] exp(j 2 pi m doppler_i) H_i[k]

c_i is one UE's cover code over the radar's own, and H_i any response. H is solved for, and the
Dopplers move by Gauss-Newton steps: variable projection (Golub and Pereyra, 1973).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...common import Complex, Real
from ..frontend.signal_model import Kept
from ..waveform import pilot_repeats, slot_taper
from ..waveform.cover_codes import cover_codes
from ..waveform.grid import PilotFrame
from .echo_matrix import EchoMatrix

MAX_COMPONENTS = 48
_MOST_ROUNDS = 16
_MOST_COLUMNS = 16
_STEPS_A_ROUND = 2
_PADDING = 2
# In Doppler cells. Until a component has settled, what is left beside it is its own error.
_SAME, _BESIDE, _LONGEST_STEP = 0.2, 2.5, 0.15
_SETTLING_ROUNDS = 2
_STILL_FALLING = 0.8
_DYNAMIC_RANGE = 1e-11
_REGULARISATION = 1e-10
_DAMPING = 1e-3
_TELLING = 50  # times the noise
_OWN = 0


@dataclass
class _Component:
    source: int
    doppler: float  # turns a symbol
    rounds: int = 0


class NeighbourCanceller:
    """Paths that share a Doppler need one component, and no UE's shift needs to be known.

    The radar's own strong echoes are fitted too, so that the others take nothing of them.
    Under Gold, Doppler also spreads each tone over the others, which is rebuilt sample by sample.

    Attributes:
        taken_out: [component, symbol]: the neighbours' in the last frame.
    """

    def __init__(self, echoes: EchoMatrix, own: int, others: Sequence[int]) -> None:
        self._echoes = echoes
        symbols = self._symbols = echoes.waveform.symbols
        codes = cover_codes(symbols, [own, *others])
        self._codes = codes * codes[_OWN].conj()
        self._has_gaps = isinstance(echoes.waveform, PilotFrame)
        self._kept, self.taken_out = np.ones(symbols, bool), codes[:0]
        self._taper = slot_taper(echoes.waveform, "hann", echoes.slot).astype(np.float32)
        self._slope = 2j * np.pi * (np.arange(symbols) - (symbols - 1) / 2)
        self._most = min(MAX_COMPONENTS, max(1, symbols * 3 // 4))
        self._chance = math.log(len(codes) * _PADDING * symbols)  # the best that noise scores

    def __call__(self, ratio: Complex, kept: Kept) -> Complex:
        """G without the neighbours. Where symbols are not `kept`, G is 0 and has no mean."""
        self._kept, self.taken_out = kept, self._codes[:0]
        # What stands still comes first, so that the transmitter's leakage hides no neighbour.
        parts = [_Component(_OWN, 0.0, _SETTLING_ROUNDS)]
        least = _DYNAMIC_RANGE * self._echoes.count * float(np.mean(np.abs(ratio) ** 2))
        energy = self._search(ratio - ratio.mean(axis=0), parts, least)
        if all(part.source == _OWN for part in parts):
            return ratio
        clean = ratio
        for _ in range(_MOST_ROUNDS):
            shapes, responses = self._fit(clean, parts)
            if not pilot_repeats(self._echoes.waveform):
                clean = ratio - self._interference(parts, shapes, responses)
                responses = self._inverse(shapes) @ clean
                if self._has_gaps:
                    self._unwrap(parts, shapes, responses, clean - shapes.T @ responses)
            known, before = len(parts), energy
            energy = self._search(clean - shapes.T @ responses, parts, least)
            settled = all(part.rounds >= _SETTLING_ROUNDS for part in parts)
            if settled and energy > _STILL_FALLING * before:
                break
        others = [part.source != _OWN for part in parts[:known]]
        self.taken_out = shapes[others]
        return np.asarray(clean - shapes[others].T @ responses[others], np.complex64)

    def _shapes(self, parts: Sequence[_Component]) -> Complex:
        """[component, symbol]"""
        rotation = np.exp(np.outer([part.doppler for part in parts], self._slope))
        return np.asarray(self._codes[[part.source for part in parts]] * rotation * self._kept)

    def _inverse(self, shapes: Complex) -> Complex:
        gram = shapes.conj() @ shapes.T + _REGULARISATION * self._symbols * np.eye(len(shapes))
        return np.asarray(np.linalg.solve(gram, shapes.conj()))

    def _fit(self, clean: Complex, parts: Sequence[_Component]) -> tuple[Complex, Complex]:
        """Move the Dopplers by Gauss-Newton. Gives the shapes, and responses [component, tone]."""
        for _ in range(_STEPS_A_ROUND):
            shapes = self._shapes(parts)
            inverse = self._inverse(shapes)
            responses, slopes = inverse @ clean, shapes * self._slope
            slopes -= (slopes @ inverse.T) @ shapes
            gradient = np.sum(responses.conj() * (slopes.conj() @ clean), axis=1).real
            hessian = ((responses.conj() @ responses.T) * (slopes.conj() @ slopes.T)).real[1:, 1:]
            hessian += np.diag(_DAMPING * np.diag(hessian) + 1e-30)
            longest = _LONGEST_STEP / self._symbols
            steps = np.linalg.solve(hessian, gradient[1:]).clip(-longest, longest)
            for part, step in zip(parts[1:], steps, strict=True):
                part.doppler += step
        for part in parts:
            part.rounds += 1
        shapes = self._shapes(parts)
        return shapes, self._inverse(shapes) @ clean

    def _interference(
        self, parts: Sequence[_Component], shapes: Complex, responses: Complex
    ) -> Complex:
        echoes = self._echoes
        samples = np.zeros((self._symbols, echoes.waveform.subcarriers), np.complex64)
        for part, shape, response in zip(parts[1:], shapes[1:], responses[1:], strict=True):
            if self._has_gaps and part.source == _OWN:
                continue  # only the data knows its Doppler
            rotation = np.outer(shape, echoes.rotation(part.doppler)).astype(np.complex64)
            samples += echoes.to_samples(response, self._symbols) * rotation
        return echoes.from_samples(samples)

    def _unwrap(
        self, parts: Sequence[_Component], shapes: Complex, responses: Complex, left: Complex
    ) -> None:
        """Pilots with data between them miss whole turns, which show between the tones."""
        echoes, noise = self._echoes, np.mean(np.abs(left) ** 2)
        for part, shape, response in zip(parts, shapes, responses, strict=True):
            samples = echoes.to_samples(response, self._symbols)
            one = echoes.from_samples(samples * np.outer(shape, 1j * echoes.rotation(1).imag))
            if part.source != _OWN and (energy := np.vdot(one, one).real) > _TELLING * noise:
                turns = round(np.vdot(one, left).real / energy / (1 - len(parts) / self._symbols))
                part.doppler, part.rounds = part.doppler + turns, 0 if turns else part.rounds

    def _search(self, left: Complex, parts: list[_Component], least: float) -> float:
        """Add the best component at each delay that stands out. Gives the mean power left."""
        symbols, size = self._symbols, self._echoes.waveform.subcarriers
        profiles = scipy.fft.ifft(left * self._taper, size, norm="forward")
        power: Real = np.mean(np.abs(profiles) ** 2, axis=0)
        floor = max(float(np.partition(power, size // 4)[size // 4]), least)
        is_peak = (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
        columns = np.flatnonzero(is_peak & (power > floor * (1 + 5 / math.sqrt(symbols))))
        for column in columns[np.argsort(-power[columns], kind="stable")][:_MOST_COLUMNS]:
            spectra = scipy.fft.fft(profiles[:, column] * self._codes.conj(), _PADDING * symbols)
            scores = np.abs(spectra) ** 2 / symbols
            source, row = map(int, np.unravel_index(scores.argmax(), scores.shape))
            enough = max(
                (self._chance + 7) * floor, min(self._chance + 2, 0.4 * symbols) * power[column]
            )
            found = _Component(source, (row / (_PADDING * symbols) + 0.5) % 1 - 0.5)
            if scores[source, row] > enough and len(parts) < self._most:
                parts += [found] if all(self._differ(found, part) for part in parts) else []
        return float(power.mean())

    def _differ(self, found: _Component, known: _Component) -> bool:
        cells = abs((found.doppler - known.doppler + 0.5) % 1 - 0.5) * self._symbols
        reach = _SAME if known.rounds >= _SETTLING_ROUNDS else _BESIDE
        return found.source != known.source or cells > reach
