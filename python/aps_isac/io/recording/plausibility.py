# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells whether numbers can be a signal at all, or are another format's bytes."""

import numpy as np

from ...common import Real
from .samples import FileSamples

_PIECE, _PIECES, _LEAST = 4096, 3, 256
# A signal's middle values span three powers of two or so. Other bytes span a hundred as floats.
_MOST_OCTAVES, _FEW_OCTAVES = 40, 8
_FORMATS = "cf32 is GNU Radio's File Sink, and sc16 UHD's rx_samples_to_file"


def _pieces(samples: FileSamples) -> list[Real]:
    """[sample, I or Q], from the start, the middle and the end. Silent ones are left out."""
    count = min(len(samples), _PIECE)
    starts = np.linspace(0, len(samples) - count, _PIECES).astype(int).tolist()
    pieces = (samples.read(start, count).view(np.float32).reshape(-1, 2) for start in starts)
    return [each for each in pieces if np.count_nonzero(each.view(np.uint32)) >= _LEAST]


def _octaves(floats: Real) -> float:
    """The range of the exponents of all but the extreme fifths, with 0 and plain NaN left out."""
    bits = floats.view(np.uint32).ravel() & 0x7FFFFFFF
    exponents = bits[(bits != 0) & (bits != 0x7FC00000) & (bits != 0x7F800000)] >> 23
    if exponents.size < _LEAST:
        return np.nan
    return float(np.ptp(np.quantile(exponents, [0.2, 0.8])))


def impossibility(samples: FileSamples) -> str | None:
    """Why these cannot be floating-point samples, if they cannot."""
    pieces = _pieces(samples) if samples.part.kind == "f" else []
    if pieces and all(_octaves(each) > _MOST_OCTAVES for each in pieces):
        return (
            f"as {8 * samples.part.itemsize}-bit floats its samples range over dozens of powers of "
            f"ten, as no signal does; check their format and byte order: {_FORMATS}"
        )
    return None


def doubt(samples: FileSamples) -> str | None:
    """Why these are unlikely to be the integers that they were read as, if they are."""
    if samples.part.kind not in "iu" or not (pieces := _pieces(samples)):
        return None
    pairs = np.concatenate(pieces)
    powers, scale = np.mean(pairs**2, axis=0), 2.0 ** (8 * samples.part.itemsize - 1)
    if samples.part.kind == "i" and samples.channels == 1:
        raw = np.minimum(pairs.astype(float) * scale, scale - 1).astype(samples.part).tobytes()
        if _octaves(np.frombuffer(raw, "<f4", len(raw) // 4)) < _FEW_OCTAVES:
            return f"the samples were read as integers, but look like 32-bit floats; {_FORMATS}"
    if np.mean(np.abs(pairs) > 0.5) > 0.9:
        return "the samples lie at the ends of their range; are they signed (ci) or not (cu)?"
    if powers.max() > 10 * powers.min():
        return "I and Q differ by over 10 dB; check the samples' format and their number of bits"
    return None
