# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.aps_isac import Assignment
from gnuradio.aps_isac.phy.sync import sounding
from gnuradio.aps_isac.phy.sync.clock_control import ClockControl
from gnuradio.aps_isac.phy.sync.frame_timing import Timing, transmit_scale

from support import reference

W = reference.waveform(
    subcarriers=256, active=200, cp=64, symbols=16, sample_rate=5e6, carrier=5.8e9
)


def searched(sound_db, lag, offset_hz):
    """Under a settled UE, at 25 dB. The first path is 8 dB weaker than one five samples later."""
    rng, n = np.random.default_rng(lag), np.arange(W.frame_samples)
    code = sounding.code(W, 1)
    faint = 0.4 * code.take(lag + n, mode="wrap") + code.take(lag + n - 5, mode="wrap")
    faint *= 10 ** (sound_db / 20) * np.exp(2j * np.pi * offset_hz * n / W.sample_rate)
    heard = reference.uplink(W, [Assignment("settled", taps=3)], [[1, 0.5j, 0.2]]) + faint
    heard += reference.noise(rng, n.size, 10**-2.5)
    return sounding.search(W, 1, sounding.without_pilots(W, heard, [0]))


@pytest.mark.parametrize(
    ("sound_db", "lag", "offset_hz"), [(-30, 7, -900), (0, 266_000, 11_600), (-15, 99, -11_600)]
)
def test_a_sounding_gives_the_first_path_and_the_frequency_however_loud(sound_db, lag, offset_hz):
    found = searched(sound_db, lag, offset_hz)
    assert found.lag == pytest.approx(lag, abs=0.3)
    assert found.frequency * W.sample_rate == pytest.approx(offset_hz, abs=60)


def test_steering_moves_a_late_ue_earlier_and_turns_it_back():
    clock_control = ClockControl(W, Timing(0, 1000, -0.4), aim=2)
    for frame in range(16):
        clock_control.observe(frame, offset_hz=58, first_path=5, frame=20)
    assert clock_control.timing[:3] == (20, 1000 + 20 * 5120 - 1, pytest.approx(-0.4))
    assert clock_control.timing[3:] == pytest.approx((0.9e-8, -0.9 * 58 / 5e6))


def test_without_a_sounding_nothing_is_found():
    assert searched(-200, 7, 0) is None


@pytest.mark.parametrize("scheme", ["ci", "cb"])
def test_the_pilot_of_every_slot_keeps_the_backoff(scheme):
    w = reference.waveform(subcarriers=256, cp=8, symbols=4, scheme=scheme, ratio=1 / 32, c_init=3)
    pilots = [reference.pilot(w, Assignment("any", slot=slot)) for slot in range(32)]
    highest = abs(np.fft.fft(pilots, 4096)).max() / 16
    assert 20 * np.log10(highest * transmit_scale(w, 3)) == pytest.approx(-3, abs=0.05)
