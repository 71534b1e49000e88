# SPDX-License-Identifier: GPL-3.0-or-later
import dataclasses

import numpy as np
import pytest

from support.reference import waveform


@pytest.mark.parametrize(
    ("scheme", "ratio", "resolution_m", "unambiguous_m"),
    [
        ("aps", None, 19.52, 2498),
        ("ps", None, 19.52, 2498),
        ("ci", 1 / 4, 19.52, 624.6),
        ("ci", 1 / 8, 19.52, 312.3),
        ("cb", 1 / 4, 78.07, 2498),
        ("cb", 1 / 8, 156.14, 2498),
    ],
)
def test_limits_are_the_papers(scheme, ratio, resolution_m, unambiguous_m):
    w = waveform(scheme=scheme, ratio=ratio)
    assert w.range_resolution_m == pytest.approx(resolution_m, abs=0.005)
    assert w.unambiguous_range_m == pytest.approx(unambiguous_m, rel=2e-4)
    assert w.prefix_range_m == pytest.approx(624.6, abs=0.05)
    assert w.max_velocity_mps == pytest.approx(299_792_458 * 7.68e6 / (4 * 24e9 * 160))
    assert w.range_axis_m(2)[2] == pytest.approx(resolution_m, abs=0.005)
    assert w.velocity_axis_mps()[[0, 32]] == pytest.approx([-w.max_velocity_mps, 0])


def test_active_subcarriers_lie_on_both_sides_of_an_empty_dc():
    assert waveform(subcarriers=8, cp=2, active=6).active_k.tolist() == [-3, -2, -1, 1, 2, 3]
    assert waveform(subcarriers=4, cp=2).active_k.tolist() == [-2, -1, 0, 1]
    assert waveform(subcarriers=5, cp=2).active_k.tolist() == [-2, -1, 0, 1, 2]


@pytest.mark.parametrize(
    ("size", "cp", "slots"), [(128, 32, 4), (128, 20, 4), (90, 10, 9), (7, 2, 1)]
)
def test_the_default_comb_holds_a_channel_as_long_as_the_prefix(size, cp, slots):
    assert waveform(subcarriers=size, cp=cp, scheme="ci").slots == slots


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("subcarriers", 1),
        ("subcarriers", 10**12),
        ("subcarriers", 64.5),
        ("subcarriers", True),
        ("cp", 0),
        ("cp", 129),
        ("symbols", 60_000),
        ("sample_rate", -1.0),
        ("sample_rate", 10**400),
        ("carrier", np.nan),
        ("active", 127),
        ("active", 130),
        ("pilot", "silver"),
        ("ratio", 0.3),
        ("ratio", 0),
        ("ratio", 1 / 3),
        ("root", 31),
        ("power_constraint", "no"),
    ],
)
def test_a_bad_value_is_refused_by_name(key, value):
    with pytest.raises(ValueError, match=f"^{key} = "):
        waveform(**{"scheme": "ci", "pilot": "zadoff-chu", key: value})


def test_equal_spellings_give_one_immutable_waveform():
    w = waveform(subcarriers=128.0, cp=np.int64(32), scheme="APS")
    assert w == waveform()
    with pytest.raises(dataclasses.FrozenInstanceError):
        w.cp = 4
