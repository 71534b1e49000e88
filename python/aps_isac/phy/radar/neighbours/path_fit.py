# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits the paths of all UEs in the echo matrix G[symbol m, tone k] together, by least squares:

    G[m, k] = sum over paths i of  c_i[m] exp(j 2 pi m doppler_i) H_i[k]

c_i is its sender's cover code over the radar's own. A point path has H = gain exp(-j 2 pi k delay).
A free one has any H, and stands for all of one sender's paths at one Doppler. Gains and responses
are solved for, and the rest moves by Gauss-Newton: variable projection (Golub and Pereyra, 1973).
A step that fits worse is taken back, and the next is damped (Marquardt, 1963).

Doppler also turns the samples within a symbol, which spreads each tone over the others. That is
rebuilt from the series of exp(j x t), so that all paths share the transforms of each term.
The C++ takes the series in Legendre's polynomials, which needs fewer terms than these powers of t.

A neighbour's oscillator wanders against the radar's. Where the phase of its strongest path moves
much more than the amplitude, which an echo beside it would not cause, c_i follows that phase. Its
sample clock differs too, so all its delays walk by w cells over the frame, which is a factor
exp(-j 2 pi w m k / (M K)) about the middle. That is rebuilt from its series as well.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....common import Complex, Real
from ...frontend.signal_model import Kept
from ...waveform import pilot_repeats
from ...waveform.grid import PilotFrame
from ..echo_matrix import EchoMatrix

OWN = 0
_MOST_STEPS, _LONGEST_STEP = 10, 0.3  # in cells
_LEAST_CAUTION, _WARIER, _BOLDER = (
    1e-4,
    30,
    3,
)  # after a step that is taken back, and one that is not
_SETTLED = 10  # times the noise, beyond what noise alone gains
_REGULARISATION, _DAMPING = 1e-9, 1e-4
_MOST_TERMS, _NEGLIGIBLE = 14, 2e-3  # of the noise
_TELLING, _STRONG = 50, 100  # times the noise, over the frame and in one symbol
_MOST_WALK, _WALKS = 1.0, 20  # cells; and over the noise, of a change that is made
_LEAST_WOBBLING, _BY_CHANCE = 8, 8  # symbols, and times a mean power


@dataclass
class Path:
    source: int
    doppler: float  # turns a symbol
    delay: float  # turns a tone; of a free path, that of its strongest part
    is_free: bool = False
    gain: complex = 0
    energy: float = 0.0  # by which the misfit would grow without it


def _ramp(size: int) -> Complex:
    """The derivative of a phase by cells."""
    return np.asarray(2j * np.pi * (np.arange(size) - (size - 1) / 2) / size)


class PathFit:
    """The first path is always the radar's own, free and at rest: its leakage and clutter.

    Attributes:
        slow: [path, symbol]
        responses: [path, tone]: H.
        left: G without all of them.
        noise: The mean power of that.
    """

    def __init__(self, echoes: EchoMatrix, codes: Complex) -> None:
        self._echoes, self._covers, self._codes = echoes, codes, codes
        self._wobbles = np.zeros(len(codes), bool)
        self._walks = np.zeros(len(codes))  # which hold from frame to frame
        self._has_gaps = isinstance(echoes.waveform, PilotFrame)
        self._repeats = pilot_repeats(echoes.waveform)
        self._over_symbols, self._over_tones = _ramp(codes.shape[1]), -_ramp(echoes.count)
        self._used = np.abs(echoes.pilot[0]) > 0
        size = echoes.waveform.subcarriers
        self._reach = np.pi * size / echoes.waveform.symbol_samples  # x, at a turn a symbol
        powers = ((2 * np.arange(size) - size + 1) / size) ** np.arange(_MOST_TERMS + 1)[:, None]
        self._terms = (powers - powers.mean(axis=1, keepdims=True)).astype(np.float32)
        self._ratio = self.slow = self.responses = self.left = np.zeros((0, 0), complex)
        self._kept, self.noise, self._least, self._power = np.ones(0, bool), 0.0, 0.0, 0.0

    def start(self, ratio: Complex, kept: Kept, least_noise: float) -> None:
        self._ratio, self._kept, self._least = ratio, kept, least_noise
        self.noise, self._codes = least_noise, self._covers.astype(complex)
        self._power = float(np.mean(np.abs(ratio) ** 2)) + least_noise
        self._wobbles[:] = False

    def refine(self, paths: Sequence[Path]) -> None:
        self.responses = np.zeros((len(paths), self._echoes.count), complex)
        self._evaluate(paths)
        caution, passes = 0.0, 0
        for _ in range(_MOST_STEPS):
            has_turned = self._has_gaps and self._unwrap(paths)
            if has_turned:
                self._evaluate(paths)
            before, earlier = self.noise, [dict(vars(each)) for each in paths]
            self._step(paths, caution)
            self._evaluate(paths)
            slack = (_SETTLED + 4 * len(paths)) * min(before, self.noise) / self.left.size
            if self.noise > before + slack:
                for path, values in zip(paths, earlier, strict=True):
                    vars(path).update(values, energy=path.energy)
                self._evaluate(paths)
                caution = max(_LEAST_CAUTION, caution * _WARIER)
                continue
            caution /= _BOLDER
            if has_walked := self._follow_walks(paths):
                self._evaluate(paths)
            # A path of another sender at the same delay has taken half of what the first pass left.
            if self._follow_phases(paths, 2 if passes == 1 else 1):
                self._evaluate(paths)
                passes += 1
            if not (has_turned or has_walked or 0 < passes < 3 or self.noise < before - slack):
                break

    def _fast(self, paths: Sequence[Path]) -> Complex:
        cells = np.array([each.delay for each in paths]) * self._echoes.count
        return np.asarray(np.exp(np.outer(cells, self._over_tones)) * self._used)

    def _evaluate(self, paths: Sequence[Path]) -> None:
        free = np.array([each.is_free for each in paths])
        cells = np.array([each.doppler for each in paths]) * len(self._kept)
        turning = np.exp(np.outer(cells, self._over_symbols)) * self._kept
        self.slow = self._codes[[each.source for each in paths]] * turning
        gains = np.array([[each.gain] for each in paths])
        self.responses[~free] = (gains * self._fast(paths))[~free]
        left = self._ratio - self._between_tones(paths, of_own=not self._has_gaps)
        left = left - self._walked(paths) - self.slow[~free].T @ self.responses[~free]
        self.responses[free] = self._inverse(self.slow[free]) @ left
        self.left = left - self.slow[free].T @ self.responses[free]
        self.noise = max(float(np.mean(np.abs(self.left) ** 2)), self._least)

    def _inverse(self, shapes: Complex) -> Complex:
        gram = shapes.conj() @ shapes.T + _REGULARISATION * len(self._kept) * np.eye(len(shapes))
        return np.asarray(np.linalg.solve(gram, shapes.conj()))

    def _between_tones(self, paths: Sequence[Path], *, of_own: bool) -> Complex | float:
        """A pilot that repeats spreads alike in each symbol, which a free response holds."""
        counts = [(of_own or e.source != OWN) and not (e.is_free and self._repeats) for e in paths]
        x = self._reach * np.array([each.doppler for each in paths]) * counts
        amounts = 1 / np.sinc(x / np.pi) + 0j
        powers, samples = np.mean(np.abs(self.responses) ** 2, axis=1), None
        for order in range(1, _MOST_TERMS + 1):
            amounts = amounts * 1j * x / order
            if not (needed := powers * np.abs(amounts) ** 2 > _NEGLIGIBLE * self.noise).any():
                break
            term = (self.slow[needed].T * amounts[needed]) @ self.responses[needed]
            term = self._echoes.to_samples(term, len(term)) * self._terms[order]
            samples = term if samples is None else samples + term
        return 0.0 if samples is None else self._echoes.from_samples(samples)

    def _walked(self, paths: Sequence[Path]) -> Complex | float:
        """What the walks add."""
        walks = self._walks[[each.source for each in paths]]
        added: Complex | float = 0.0
        slow, fast, times = self.slow, self.responses, self._over_symbols.imag / (2 * np.pi)
        for order in range(1, _MOST_TERMS * bool(walks.any())):
            slow, fast = slow * np.outer(walks, times) / order, fast * self._over_tones
            powers = np.mean(np.abs(slow) ** 2, axis=1) * np.mean(np.abs(fast) ** 2, axis=1)
            if not (needed := powers * self._ratio.size > self.noise).any():
                break
            added = added + slow[needed].T @ fast[needed]
        return added

    def _step(self, paths: Sequence[Path], caution: float) -> None:
        free, count = np.array([[each.is_free] for each in paths]), len(paths)
        shapes = self.slow[free[:, 0]]
        slow = np.vstack([self.slow * ~free, self.slow * self._over_symbols])
        slow -= slow @ self._inverse(shapes).T @ shapes
        slow[count] = 0  # the first stays at rest
        fast = np.where(free, self.responses, self._fast(paths))
        fast = np.vstack([fast, fast * self._over_tones])
        # The unknowns are the gains, the Dopplers and the delays, each a row of both.
        each = np.arange(count)
        of_slow, of_fast = np.r_[each, each + count, each], np.r_[each, each, each + count]
        gains = np.array([1 if e.is_free else e.gain for e in paths])
        factors = np.r_[np.ones(count), gains, gains]
        gram = (slow.conj() @ slow.T)[np.ix_(of_slow, of_slow)] * np.outer(factors.conj(), factors)
        gram *= (fast.conj() @ fast.T)[np.ix_(of_fast, of_fast)]
        seen = np.sum((slow.conj() @ self.left)[of_slow] * fast[of_fast].conj(), axis=1)
        seen *= factors.conj()

        # No path is expected to be far stronger than G, as two close ones that cancel would be.
        prior = self.noise / self._power
        seen[:count] -= prior * gains * ~free[:, 0]
        loading = (prior + _REGULARISATION * self.left.size) * np.eye(count)
        inverse, across = np.linalg.inv(gram[:count, :count] + loading), gram[:count, count:]
        along = across.conj().T @ inverse
        curvature = (gram[count:, count:] - along @ across).real
        curvature += np.diag(_DAMPING * np.abs(np.diag(curvature)) + 4 * self.noise)
        curvature += np.diag(caution * gram.diagonal()[count:].real)
        steps = np.linalg.solve(curvature, (seen[count:] - along @ seen[:count]).real)
        steps = steps.clip(-_LONGEST_STEP, _LONGEST_STEP)
        changes = inverse @ (seen[:count] - across @ steps)
        energies: Real = np.sum(np.abs(self.responses) ** 2, axis=1) * np.sum(self._kept)
        for n, path in enumerate(paths):
            path.doppler += steps[n] / len(self._kept)
            path.delay += steps[count + n] / self._echoes.count
            path.gain += changes[n]
            path.energy = energies[n] if path.is_free else abs(path.gain) ** 2 / inverse[n, n].real

    def _strongest(self, paths: Sequence[Path]) -> Iterator[tuple[int, int, float]]:
        """Each strong neighbour, its strongest path, and the energy of that in a symbol."""
        energies = np.sum(np.abs(self.responses) ** 2, axis=1)
        sources = np.array([each.source for each in paths])
        for source in set(sources.tolist()) - {OWN} if self._kept.sum() >= _LEAST_WOBBLING else ():
            best = int(np.argmax(energies * (sources == source)))
            if energies[best] > _STRONG * self.noise:
                yield source, best, energies[best]

    def _follow_walks(self, paths: Sequence[Path]) -> bool:
        """True if it has changed any. An echo beside the path would give any phase."""
        earlier = self._walks.copy()
        for source, best, _ in self._strongest(paths):
            slow = self.slow[best] * self._over_symbols.imag / (2 * np.pi)
            fast = self.responses[best] * self._over_tones
            energy = np.vdot(slow, slow).real * np.vdot(fast, fast).real + 1e-37
            more = slow.conj() @ self.left @ fast.conj() / energy
            if more.real**2 > max(_WALKS * self.noise / energy, 4 * more.imag**2):
                self._walks[source] = np.clip(earlier[source] + more.real, -_MOST_WALK, _MOST_WALK)
        return bool((earlier != self._walks).any())

    def _follow_phases(self, paths: Sequence[Path], stride: float) -> bool:
        """True if it has turned any code. A steady turn is left to the Doppler."""
        times = np.flatnonzero(self._kept)
        times = times - times.mean()
        for source, best, energy in self._strongest(paths):
            changes = self.left @ self.responses[best].conj() * self.slow[best].conj()
            changes = changes[self._kept] / energy
            changes -= changes.mean() + times * (times @ changes) / (times @ times)
            self._wobbles[source] |= changes.imag.var() > (2 + 30 / times.size) * changes.real.var()
            if self._wobbles[source]:
                self._codes[source, self._kept] *= np.exp(1j * stride * changes.imag)
        return bool(self._wobbles.any())

    def may_be_wobble(self, path: Path, paths: Sequence[Path]) -> bool:
        """Whether another neighbour's wandering phase could have made it, at the same delay.

        It may then also be the mirror of an own echo, and the two would hide behind that phase.
        """
        if not self._wobbles.any():
            return False
        spreads = np.var(np.angle(self._codes * self._covers.conj()), axis=1) / len(self._kept)
        return path.source != OWN and any(
            each.source != path.source
            and abs(math.remainder(each.delay - path.delay, 1)) * self._echoes.count < 1
            and abs(path.gain) ** 2 < _BY_CHANCE * spreads[each.source] * abs(each.gain) ** 2
            for each in paths
        )

    def _unwrap(self, paths: Sequence[Path]) -> bool:
        """Pilots with data between them miss whole turns, which show between the tones."""
        has_turned, echoes = False, self._echoes
        for path, slow, response in zip(paths, self.slow, self.responses, strict=True):
            energy = np.vdot(response, response).real * len(slow) * self._reach**2 / 3
            if path.source != OWN and not self._repeats and energy > _TELLING * self.noise:
                samples = echoes.to_samples(np.outer(slow, response), len(slow))
                one = echoes.from_samples(samples * (1j * self._reach * self._terms[1]))
                if turns := round(np.vdot(one, self.left).real / energy):
                    path.doppler, has_turned = path.doppler + turns, True
        return has_turned

    def without_neighbours(self, paths: Sequence[Path]) -> Complex:
        """G, with the radar's own paths as they were heard."""
        own = np.array([each.source == OWN for each in paths])
        if self._repeats:  # whose targets are later fitted with what they spread
            others = self._between_tones(paths, of_own=False) + self._walked(paths)
            return np.asarray(self._ratio - others - self.slow[~own].T @ self.responses[~own])
        return np.asarray(self.left + self.slow[own].T @ self.responses[own])
