# SPDX-License-Identifier: GPL-3.0-or-later
import itertools

import pytest
from gnuradio.aps_isac import allocate
from gnuradio.aps_isac.mac.allocation import fits_by_scheme
from hypothesis import given
from hypothesis import strategies as st

from support.reference import waveform


@given(st.lists(st.integers(1, 32), min_size=1, max_size=30), st.integers(0, 4))
def test_each_shift_is_the_sum_of_the_windows_and_guards_before_it(taps, guard):
    ends = list(itertools.accumulate(length + guard for length in taps))
    fit = sum(end <= 128 for end in ends)
    cell = allocate(waveform(), taps, guard=guard)
    assert [(ue.shift, ue.taps) for ue in cell.admitted] == list(
        zip([0, *ends], taps[:fit], strict=False)
    )
    assert list(cell.refused) == [f"ue{n}" for n in range(fit, len(taps))]


@pytest.mark.parametrize(
    ("scheme", "places"),
    [
        ("ps", [(0, 0), (32, 0), (64, 0), (96, 0)]),
        ("ci", [(0, 0), (0, 1), (0, 2), (0, 3)]),
        ("cb", [(0, 0), (0, 1), (0, 2), (0, 3)]),
    ],
)
def test_the_fixed_schemes_hold_four(scheme, places):
    cell = allocate(waveform(scheme=scheme), [3] * 6)
    assert [(ue.shift, ue.slot) for ue in cell.admitted] == places
    assert fits_by_scheme(cell, cell.requested) == {"aps": 6, "ps": 4, "ci": 4, "cb": 4}


def test_each_refusal_has_its_reason():
    taps = {"long": 33, "a": 32, "gone": 0, "b": 32, "c": 32, "d": 30, "late": 3, "tiny": 1}
    cell = allocate(waveform(), taps)
    assert cell.refused == {
        "long": "it has 33 taps and the prefix covers 32",
        "late": "it needs 3 of the 128 samples of the delay axis and 2 are free",
        "tiny": "it waits behind 'late'",
    }
    assert (cell["b"].shift, cell["late"].taps, cell[1].name) == (32, 0, "a")


def test_a_comb_refuses_a_channel_that_it_would_alias():
    assert "resolves 16" in allocate(waveform(scheme="ci", ratio=1 / 8), [17]).refused["ue0"]


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="did you mean 'car'"):
        allocate(waveform(), {"car": 3})["cra"]
