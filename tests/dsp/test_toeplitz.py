# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import scipy.linalg
from gnuradio.aps_isac.dsp.toeplitz import ToeplitzInverse
from hypothesis import given
from hypothesis import strategies as st

from support.reference import noise


@given(st.integers(3, 40), st.integers(0, 99), st.booleans())
def test_it_acts_as_the_dense_inverse(size, seed, has_hole):
    rng, hole = np.random.default_rng(seed), size // 2 if has_hole else None
    steering = np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(4 * size)) / (4 * size))
    column = steering @ rng.exponential(size=4 * size) ** 4 + np.eye(size)[0]
    kept = np.ix_(*[np.arange(size) != hole] * 2)
    dense = np.zeros((size, size), complex)
    dense[kept] = np.linalg.inv(scipy.linalg.toeplitz(column)[kept])
    inverse, vectors = ToeplitzInverse(column, hole), noise(rng, (3, size))
    np.testing.assert_allclose(inverse.solve(vectors), vectors @ dense.T, atol=1e-9)
    expected = np.einsum("kp,kl,lp->p", steering.conj(), dense, steering).real
    np.testing.assert_allclose(inverse.sensitivity(4 * size), expected, atol=1e-8)
