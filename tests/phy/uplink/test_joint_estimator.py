# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ estimator against its dense twin, and the twin against the truth."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac.phy.uplink.joint_estimator import JointEstimator

from support import multipath, reference
from support.multipath import WAVEFORM, learned_error_db

SMALL = replace(WAVEFORM, subcarriers=64, active=52, cp=16, symbols=4)


def agreed_error_db(cell, responses, snr_db, rng):
    """Fails unless the two agree on the error, and far more closely on each frame's estimate."""
    w, active = cell.waveform, reference.is_active(cell.waveform)
    samples = multipath.heard(cell, responses, snr_db, rng)
    fast = multipath.estimates(cell, samples, clean=False)[0]
    bodies = samples.reshape(len(responses), w.symbols, -1)[..., w.cp :]
    pilot = reference.pilot(replace(w, scheme="aps"), aps_isac.Assignment("unshifted"))
    ratios = (np.fft.fftshift(np.fft.fft(bodies, norm="ortho"), axes=-1) * pilot.conj())[
        ..., active
    ]
    slots = [list(cell)] if w.shares_band else [[ue] for ue in cell]
    twins = [JointEstimator(w, ues) for ues in slots]
    dense = np.array([np.concatenate([twin(each) for twin in twins]) for each in ratios])
    dense[np.isnan(fast)] = np.nan  # outside a block
    errors = [learned_error_db(w, each, responses) for each in (fast, dense)]
    apart = reference.error_db(*np.nan_to_num([fast, dense]))
    print(f"C++ {errors[0]:.3f} dB, NumPy {errors[1]:.3f} dB, apart {apart:.0f} dB")
    assert errors[0] == pytest.approx(errors[1], abs=0.05) and apart < -70
    return errors[1]


def test_they_agree_on_tdl_channels():
    rng = np.random.default_rng(1)
    assert agreed_error_db(*multipath.tdl_cell(rng), 30, rng) < -35


def test_they_agree_on_measured_channels(data):
    rng = np.random.default_rng(2)
    assert agreed_error_db(*multipath.measured_cell(data, rng), 30, rng) < -28


@pytest.mark.parametrize("between_samples", [0, 0.4])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"active": None},
        {"symbols": 2},
        {"subcarriers": 63, "active": None},
        {"scheme": "ps"},
        {"scheme": "ci", "ratio": 1 / 4},
        {"scheme": "ci", "ratio": 1 / 4, "active": None},
        {"scheme": "cb", "ratio": 1 / 4},
    ],
    ids=str,
)
def test_they_agree_on_any_band_while_a_channel_changes(changes, between_samples):
    rng, w = np.random.default_rng(3), replace(SMALL, **changes)
    cell = aps_isac.allocate(w, [5, 9, 6], guard=3)
    delays = [np.array(each) + between_samples for each in ((0, 3), (1, 2, 7), (4,))]
    responses = np.stack([multipath.fading(w, rng, own, 1, 45) for own in delays], axis=1)
    responses[30:, 2] = multipath.fading(w, rng, delays[0], 1, 15)
    assert agreed_error_db(cell, responses, 25, rng) < -25
