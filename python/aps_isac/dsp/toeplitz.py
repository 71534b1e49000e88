# SPDX-License-Identifier: GPL-3.0-or-later
"""The inverse of a band's covariance, in O(K^2) once and O(K log K) for each use."""

import numpy as np
import scipy.fft
import scipy.linalg

from .arrays import Complex, Real


class ToeplitzInverse:
    """Inverts the Hermitian Toeplitz matrix with a given first column, less one row and column.

    Levinson's recursion gives the inverse's first column x. By Gohberg and Semencul the inverse is
    then (A A' - B B') / x[0], where A and B are lower triangular Toeplitz matrices made from x.
    Leaving out the `hole`, which is an empty DC, takes a term of rank one from that.
    """

    def __init__(self, column: Complex, hole: int | None) -> None:
        self._size = size = column.size
        self._length = scipy.fft.next_fast_len(2 * size)
        x = scipy.linalg.solve_toeplitz(column, np.eye(1, size)[0], check_finite=False)
        self._factors = np.stack([x, np.append(0, x[:0:-1].conj())]) / np.sqrt(x[0].real)
        self._spectra = scipy.fft.fft(self._factors, self._length)[:, None]
        self._dropped = np.zeros(size, complex)
        if hole is not None:
            dropped = self.solve(np.eye(1, size, hole, complex))[0]
            self._dropped = dropped / np.sqrt(dropped[hole].real)

    def solve(self, vectors: Complex) -> Complex:
        """The inverse times each row of [row, tone]. The hole is ignored, and comes out 0."""
        size, length = self._size, self._length
        inner = scipy.fft.ifft(scipy.fft.fft(vectors, length) * self._spectra.conj())[..., :size]
        first, second = scipy.fft.fft(inner, length) * self._spectra
        whole = scipy.fft.ifft(first - second)[:, :size]
        overlap = np.sum(vectors * self._dropped.conj(), axis=1, keepdims=True)
        return np.asarray(whole - overlap * self._dropped)

    def sensitivity(self, points: int) -> Real:
        """a' inverse a for each of `points` steering vectors a[j] = exp(-j 2 pi j i / points)."""

        def transform(vectors: Complex) -> Complex:
            return np.asarray(scipy.fft.ifft(vectors, points, norm="forward"))

        # Musicus: each diagonal of the inverse sums to a weighted correlation of x with itself.
        x = self._factors[0]
        weighted = transform(x * (self._size - 2 * np.arange(self._size)))
        whole = (weighted * transform(x).conj()).real
        return np.asarray(whole - np.abs(transform(self._dropped)) ** 2)
