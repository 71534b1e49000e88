# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import scipy.linalg
from gnuradio.aps_isac.blocks.runtime import native
from hypothesis import example, given
from hypothesis import strategies as st

from support.reference import noise


@example(300, 0, True)
@example(301, 1, False)
@given(st.integers(3, 40), st.integers(0, 99), st.booleans())
def test_it_acts_as_the_dense_inverse(size, seed, has_hole):
    rng, hole = np.random.default_rng(seed), size // 2 if has_hole else -1
    steering = np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(4 * size)) / (4 * size))
    column = steering @ rng.exponential(size=4 * size) ** 4 + np.eye(size)[0]
    kept = np.ix_(*[np.arange(size) != hole] * 2)
    dense = np.zeros((size, size), complex)
    dense[kept] = np.linalg.inv(scipy.linalg.toeplitz(column)[kept])
    vector = noise(rng, size)
    solved, sensitivity = native.module.toeplitz_inverse(column, hole, vector, 4 * size)
    np.testing.assert_allclose(solved, dense @ vector, atol=1e-9)
    expected = np.sum(steering.conj() * (dense @ steering), axis=0).real
    np.testing.assert_allclose(sensitivity, expected, atol=1e-8)
