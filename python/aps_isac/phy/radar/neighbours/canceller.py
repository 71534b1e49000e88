# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the paths of other UEs' pilots in the echo matrix, reports them, and takes them out.

At each delay that stands out in what is left, the best sender and Doppler make a new path, and all
are then fitted together (path_fit.py). The radar's own echoes are fitted too, so that the others
take nothing of them. A frame starts from the paths of the one before.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from ....common import Complex, Real
from ...frontend.signal_model import Kept
from ...waveform import slot_taper
from ...waveform.cover_codes import cover_codes
from ..echo_matrix import EchoMatrix
from .path_fit import OWN, Path, PathFit

MAX_PATHS, _MOST_FREE = 192, 48
_MOST_ROUNDS, _MOST_COLUMNS, _PADDING = 24, 48, 2
_FRESH_EVERY = 64  # frames, so that no poor choice of paths lasts
_STAYS, _REPORTED = 12, 20  # times the noise
_FADED = 0.1  # of its energy in the last frame
# In cells. So many paths at one Doppler are a channel, and become one free path.
_ALIKE, _MOST_ALIKE = 0.05, 6
_SAME, _MERGED = 0.15, 0.25
_DYNAMIC_RANGE = 1e-11


class Heard(NamedTuple):
    """A neighbour's path."""

    cover: int
    doppler: float  # turns a symbol
    delay: float  # turns a tone, with the difference of the two UEs' shifts
    snr: float  # its energy over the noise at that delay


def _wrapped(turns: float) -> float:
    return turns - round(turns)


def _summit(powers: Real, top: int) -> float:
    """From a parabola through the logarithms, as a share of their cycle."""
    before, height, after = np.log(powers.take([top - 1, top, top + 1], mode="wrap") + 1e-37)
    return float(top + (after - before) / max(2 * (2 * height - before - after), 1e-9)) / len(
        powers
    )


class NeighbourCanceller:
    """No UE's shift needs to be known.

    Attributes:
        taken_out: [path, symbol]: the neighbours' free paths in the last frame.
        heard: Their paths in it.
    """

    def __init__(self, echoes: EchoMatrix, own: int, others: Sequence[int]) -> None:
        self._echoes, self._covers = echoes, [own, *others]
        symbols = self._symbols = echoes.waveform.symbols
        codes = cover_codes(symbols, self._covers)
        self._codes = codes * codes[OWN].conj()
        self._fit = PathFit(echoes, self._codes)
        self._taper = slot_taper(echoes.waveform, "hann", echoes.slot).astype(np.float32)
        self._most_free = min(_MOST_FREE, max(1, symbols * 3 // 4))
        self._chance = math.log(len(codes) * _PADDING * symbols)  # the best that noise scores
        self._paths: list[Path] = []
        self._frames, self._floor, self._levels = 0, 0.0, np.zeros(0)
        self.taken_out, self.heard = codes[:0], list[Heard]()

    def __call__(self, ratio: Complex, kept: Kept) -> Complex:
        """G without the neighbours. Where symbols are not `kept`, G is 0 and has no mean."""
        self.taken_out, self.heard, fit = self._codes[:0], [], self._fit
        least = _DYNAMIC_RANGE * self._echoes.count * float(np.mean(np.abs(ratio) ** 2)) + 1e-37
        fit.start(ratio, kept, least)
        self._frames += 1
        if not (self._frames % _FRESH_EVERY and self._resume()):
            self._paths = [Path(OWN, 0.0, 0.0, is_free=True)]
            self._add(self._search(ratio - ratio.mean(axis=0), least))
            if not self._has_neighbours():
                return ratio
            fit.refine(self._paths)
        has_doubted = False
        for _ in range(_MOST_ROUNDS):
            before, found = fit.noise, self._search(fit.left, least)
            has_lost = self._prune()
            if not has_doubted:  # what is real is found again, and then stays
                kept_paths = [e for e in self._paths if not fit.may_be_wobble(e, self._paths)]
                has_doubted = len(kept_paths) < len(self._paths)
                self._paths, has_lost = kept_paths, has_lost or has_doubted
            if not (self._add(found) or has_lost):
                break
            fit.refine(self._paths)
            gained = (before - fit.noise) * ratio.size
            if not has_lost and gained < _STAYS * self._floor:
                break
        self.taken_out = fit.slow[[each.is_free and each.source != OWN for each in self._paths]]
        self.heard = self._report()
        return fit.without_neighbours(self._paths).astype(np.complex64)

    def _has_neighbours(self) -> bool:
        return any(each.source != OWN for each in self._paths)

    def _resume(self) -> bool:
        """Fits the last frame's paths again. False if the strongest neighbour's has gone."""
        if not self._has_neighbours():
            return False
        strongest = max((e for e in self._paths if e.source != OWN), key=lambda e: e.energy)
        earlier = strongest.energy
        for each in self._paths:
            each.gain = 0
        self._fit.refine(self._paths)
        return strongest.energy > _FADED * earlier

    def _search(self, left: Complex, least: float) -> list[Path]:
        """The best path at each delay that stands out, strongest first."""
        symbols, size = self._symbols, self._echoes.waveform.subcarriers
        profiles = scipy.fft.ifft(left * self._taper, size, norm="forward")
        power = self._levels = np.mean(np.abs(profiles) ** 2, axis=0)
        quartile = float(np.partition(power, size // 4)[size // 4])
        floor = self._floor = max(quartile / (1 - 0.67 / math.sqrt(symbols)), least)
        is_peak = (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
        columns = np.flatnonzero(is_peak & (power > floor * (1 + 3 / math.sqrt(symbols))))
        found = []
        for column in columns[np.argsort(-power[columns], kind="stable")][:_MOST_COLUMNS]:
            spectra = scipy.fft.fft(profiles[:, column] * self._codes.conj(), _PADDING * symbols)
            scores = np.abs(spectra) ** 2 / symbols
            source, row = divmod(int(scores.argmax()), scores.shape[1])
            share = min(self._chance + 2, 0.4 * symbols) * power[column]
            if scores[source, row] > max((self._chance + 9) * floor, share):
                doppler = _wrapped(_summit(scores[source], row))
                found.append(Path(source, doppler, _summit(power, column)))
        return found

    def _cells_apart(self, a: Path, b: Path) -> tuple[float, float]:
        """In Doppler and in delay. Two senders' paths are never near each other."""
        if a.source != b.source:
            return math.inf, math.inf
        across = 0 if a.is_free or b.is_free else abs(_wrapped(a.delay - b.delay))
        return abs(_wrapped(a.doppler - b.doppler)) * self._symbols, across * self._echoes.count

    def _add(self, found: Sequence[Path]) -> bool:
        known = list(self._paths)
        for new in found:
            apart = [self._cells_apart(new, each) for each in self._paths]
            if any(max(each) < _SAME for each in apart):
                continue
            alike = [e for e, (cells, _) in zip(self._paths, apart, strict=True) if cells < _ALIKE]
            has_room = sum(each.is_free for each in self._paths) < self._most_free
            if len(alike) >= _MOST_ALIKE and has_room:
                strongest = max(alike, key=lambda each: each.energy)
                self._paths = [e for e in self._paths if not any(e is each for each in alike)]
                self._paths.append(Path(new.source, strongest.doppler, strongest.delay, True))
            elif len(self._paths) < MAX_PATHS:
                self._paths.append(new)
        return self._paths != known

    def _prune(self) -> bool:
        """Of two weak paths side by side only one goes, since the other may then be strong."""
        gone: list[Path] = []
        for path in sorted(self._paths[1:], key=lambda each: each.energy):
            least = (_STAYS + 2 * self._echoes.count * path.is_free) * self._floor
            if not path.energy > least and all(max(self._cells_apart(path, e)) > 1 for e in gone):
                gone.append(path)
        self._paths = [each for each in self._paths if not any(each is e for e in gone)]
        return bool(gone)

    def _report(self) -> list[Heard]:
        """Strongest first. Paths that nearly coincide are one that has moved within the frame."""
        cells, groups = self._symbols * self._echoes.count, list[list[Path]]()
        for path, response in zip(self._paths, self._fit.responses, strict=True):
            if path.is_free and path.source != OWN:
                self._find_strongest(path, response)
        for path in sorted(self._paths, key=lambda each: -abs(each.gain)):
            near = (each for each in groups if max(self._cells_apart(path, each[0])) < _MERGED)
            if group := next(near, None):
                group.append(path)
            elif path.source != OWN:
                groups.append([path])
        heard = []
        for first, *others in groups:
            total = first.gain + sum(each.gain for each in others if not first.is_free)
            shares = [(e, (e.gain / total).real) for e in others if total and not first.is_free]
            doppler = first.doppler + sum(
                _wrapped(e.doppler - first.doppler) * s for e, s in shares
            )
            delay = first.delay + sum(_wrapped(e.delay - first.delay) * s for e, s in shares)
            noise = max(
                self._floor, self._levels[round(delay * len(self._levels)) % len(self._levels)]
            )
            if first.energy > _REPORTED * noise or others:
                snr = abs(total) ** 2 * cells / noise
                heard.append(Heard(self._covers[first.source], doppler, delay % 1, snr))
        return sorted((e for e in heard if e.snr > _REPORTED), key=lambda each: -each.snr)

    def _find_strongest(self, path: Path, response: Complex) -> None:
        size = 8 * self._echoes.waveform.subcarriers
        power = np.abs(scipy.fft.ifft(response * self._taper, size, norm="forward")) ** 2
        path.delay = _summit(power, int(power.argmax()))
        path.gain = math.sqrt(power.max()) / float(self._taper.sum())
