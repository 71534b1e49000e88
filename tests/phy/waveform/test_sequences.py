# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.aps_isac.phy.waveform.sequences import gold_bits, zadoff_chu_period
from hypothesis import given
from hypothesis import strategies as st

from support import reference


def test_gold_bits_match_the_public_vectors(data):
    vectors = np.load(data / "gold_py3gpp.npz")
    for c_init, bits in zip(vectors["c_init"], vectors["bits"], strict=True):
        np.testing.assert_array_equal(gold_bits(int(c_init), bits.size), bits)
        np.testing.assert_array_equal(reference.gold(int(c_init), bits.size), bits)


@given(st.integers(0, 2**31 - 1), st.integers(0, 20_000))
def test_gold_bits_follow_the_recurrence_at_any_length(c_init, length):
    np.testing.assert_array_equal(gold_bits(c_init, length), reference.gold(c_init, length))


@pytest.mark.parametrize(
    ("length", "period"), [(1, 1), (2, 1), (3, 2), (36, 31), (122, 113), (127, 113), (128, 127)]
)
def test_zadoff_chu_period_is_the_largest_prime_below_the_length(length, period):
    assert zadoff_chu_period(length) == period
