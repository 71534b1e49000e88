# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radar's own transmitter may add to its samples x, as the transforms F_i[symbol, tone] of

    conj(x),    and  x u^p  for p = 1 ... 4,    with the load u = |x|^2 / (|x|^2 + 4 mean |x|^2)

which unlike a polynomial saturates as an amplifier does. An amplifier works on the samples'
band-limited waveform, and a simulated one on the samples, so there are terms for both.
"""

import numpy as np
import scipy.fft

from ...common import Complex
from ..waveform import Waveform

_ORDERS, _OVERSAMPLING, _KNEE = 4, 4, 4
TERMS = 1 + 2 * _ORDERS


class TransmitterTerms:
    """Of a UE whose pilots are the spectra `sent`.

    Attributes:
        of_pilots: [term, symbol, tone], each without its part that is x again. The orders are so
            alike that single precision needs them orthogonal.
    """

    def __init__(self, waveform: Waveform, sent: Complex) -> None:
        self._k, self._power = (
            np.fft.ifftshift(waveform.k),
            np.mean(np.abs(sent) ** 2) * sent.shape[1],
        )
        basis, self._mixing = self._plain(sent) * (sent != 0), np.eye(1 + TERMS, dtype=complex)
        whole = np.vdot(sent, sent).real
        for term, (left, mix) in enumerate(zip(basis[1:], self._mixing[1:], strict=True), 1):
            before = np.vdot(left, left).real
            for other in 2 * list(range(term)):
                along = np.vdot(basis[other], left) / whole
                left -= along * basis[other]
                mix -= along * self._mixing[other]
            after = np.vdot(left, left).real
            gain = np.sqrt(whole / after) if after > 1e-8 * before else 0
            left *= gain
            mix *= gain
        self.of_pilots = basis[1:]

    def of(self, sent: Complex, gains: Complex) -> Complex:
        """Their sum with these gains, for any other symbols."""
        return np.asarray(np.tensordot(gains @ self._mixing[1:], self._plain(sent), 1))

    def _plain(self, sent: Complex) -> Complex:
        """The signal itself, and then the terms."""
        terms = [sent, sent[:, -self._k].conj()]
        for factor in (1, _OVERSAMPLING):
            padded = np.zeros((len(sent), factor * self._k.size), np.complex64)
            padded[:, self._k] = sent
            shaped = scipy.fft.ifft(padded, norm="forward")
            power = np.abs(shaped) ** 2
            load = power / (power + np.float32(_KNEE * self._power))
            for _ in range(_ORDERS):
                shaped *= load
                terms.append(scipy.fft.fft(shaped, norm="forward")[:, self._k])
        return np.array(terms)
