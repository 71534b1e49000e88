# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station on imperfect signals, and on UEs that move."""

import numpy as np
import pytest
from gnuradio import aps_isac

from support import cells, faults, multipath, reference, slips
from support.flow import through
from support.reference import waveform

W = waveform(active=100)
FRAMES, LEARNED = 20, 12


def error_db(cell, samples, truth, **options):
    errors = slips.errors_db(multipath.estimates(cell, samples, **options)[0], truth)
    assert len(errors) == FRAMES
    return 10 * np.log10(np.mean(10 ** (errors[LEARNED:] / 10)))


@pytest.mark.parametrize(
    ("remedy", "given", "changes"),
    [
        ("image", {"image": -20}, {"active": 100}),
        ("dc", {"dc": -5}, {}),
        ("carriers", {"tones": [(0, -0.777e6), (-10, 2.4e6)]}, {"active": 100}),
        ("packets", {"packets": 10}, {"active": 100}),
        ("packets", {"packets": 0, "image": -25}, {"scheme": "ci", "ratio": 1 / 4}),
    ],
)
def test_each_fault_costs_under_3_db_with_its_remedy(impl, remedy, given, changes):
    w, rng = waveform(**changes), np.random.default_rng(1)
    cell, truth, make = slips.uplink(w, rng)
    clean = make(FRAMES)
    samples, limit = faults.spoilt(w, clean, rng, **given), error_db(cell, clean, truth) + 3
    assert error_db(cell, samples, truth, impl=impl) < limit
    off = {remedy: False} | ({"carriers": False} if remedy == "dc" else {})
    assert error_db(cell, samples, truth, clean=off, impl=impl) > limit


@pytest.mark.parametrize("offsets_hz", [(400, 400), (750, 750), (750, -1300), (60, 3000)])
@pytest.mark.parametrize("kind", ["plain", "covered", "ci"])
def test_a_moving_ue_gives_its_response_at_the_frames_middle(kind, offsets_hz):
    w = waveform(active=100, scheme="ci", ratio=1 / 4) if kind == "ci" else W
    cell, truth, make = slips.uplink(w, np.random.default_rng(2), cover=kind == "covered")
    middles = (np.arange(FRAMES) + 0.5) * w.frame_samples + (w.cp - 1) / 2
    turned = truth * np.exp(2j * np.pi * np.outer(middles / w.sample_rate, offsets_hz))[..., None]
    samples, limit = make(FRAMES, offsets_hz), error_db(cell, make(FRAMES), truth) + 3
    assert error_db(cell, samples, turned) < limit
    assert error_db(cell, samples, turned, clean={"rotation": False}) > -20
    status = multipath.estimates(cell, samples)[1]
    assert not status["silent"].any()
    np.testing.assert_allclose(status["frequency_offset_hz"][-1], offsets_hz, atol=3)


def two_paths_that_turn_apart(count):
    """They put a UE's turn in doubt. Also gives each sample's time in frames."""
    sent = faults.sent(W, aps_isac.allocate(W, [9])[0], count)
    frames = np.arange(sent.size) / W.frame_samples
    gains = np.exp(2j * np.pi * np.outer([0.07, -0.07], frames))
    noise = 0.01 * np.random.default_rng(4).standard_normal(2 * sent.size).view(complex)
    return gains[0] * np.roll(sent, 1) + gains[1] * np.roll(sent, 6) + noise, frames


@pytest.mark.parametrize("turns", [0.3, 0.45, 0.6])
def test_a_corrected_frequency_is_forgotten_at_once(turns):
    """The UE is steered in frame 20."""
    cell, (samples, frames) = aps_isac.allocate(W, [9]), two_paths_that_turn_apart(26)
    samples *= np.exp(2j * np.pi * turns * np.minimum(frames - 20, 0))
    mended, plain = (
        multipath.estimates(cell, samples.astype(np.complex64), clean=on)[0] for on in (True, False)
    )
    assert slips.errors_db(mended[19:20], plain[19:20])[0] > -20
    assert max(slips.errors_db(mended[20:], plain[20:])) < -33


@pytest.mark.parametrize(
    ("before", "after", "frames_off"),
    [(0.6, 0.3, 1), (0.2, 0.4, 2), (0, 0.3, 4), (0, 0.6, 2), (0, 1.2, 1)],
)
def test_a_frequency_step_on_a_fading_channel_is_soon_followed(before, after, frames_off):
    """In turns a frame, from frame 20 on. The response is then as strong as with no offset."""
    cell, (samples, frames) = aps_isac.allocate(W, [9]), two_paths_that_turn_apart(30)
    stepped = samples * np.exp(2j * np.pi * np.where(frames < 20, before, after) * (frames - 20))
    mended, plain = (
        multipath.estimates(cell, each.astype(np.complex64))[0][20 + frames_off :]
        for each in (stepped, samples)
    )
    gains = np.linalg.norm(mended, axis=-1) / np.linalg.norm(plain, axis=-1)
    np.testing.assert_allclose(gains, 1, atol=0.01)


@pytest.mark.parametrize("doppler_hz", [100, 250])
def test_a_fading_channel_is_still_averaged(doppler_hz):
    cell, link = aps_isac.allocate(W, [9]), aps_isac.Link("epa", doppler_hz=doppler_hz)
    channel = aps_isac.uplink_channel(W, [link], snr_db=30)
    samples = through(channel, faults.sent(W, cell[0], 40)).rows.ravel()
    mended, plain = (multipath.estimates(cell, samples, clean=on)[0][8:] for on in (True, False))
    assert reference.error_db(mended, plain) < -65


def test_fast_fading_does_not_hold_a_false_turn():
    """One frame of this cell's second UE passes for a turn, which once lasted for nine."""
    ue = {"taps": 14, "channel": "tdl-c", "doppler": 600}
    waveform = {"subcarriers": 128, "active": 100, "cp": 32, "symbols": 64, "sample_rate": 7.68e6}
    cell = cells.cell([ue] * 4, frames=12, seed=2, waveform=waveform, allocation={"guard": 3})
    assert max(each["nmse_db"] for each in cells.simulate(cell).summary["ues"]) < -40


def test_both_languages_find_the_same_and_say_so():
    rng = np.random.default_rng(3)
    cell, _, make = slips.uplink(W, rng, cover=True)
    samples = faults.spoilt(W, make(6, (500, 0)), rng, image=-22, tones=[(-3, 1e6)], packets=6)
    fast, plain = (
        through(
            aps_isac.bs_receiver(cell, output="frame", impl=impl),
            samples,
            port="status",
            chunks=[4999],
        )
        for impl in ("cpp", "python")
    )
    np.testing.assert_allclose(fast.rows, plain.rows, atol=2e-3)
    assert [m["left_out"] for m in fast.messages] == [m["left_out"] for m in plain.messages]
    for last in (fast.messages[-1], plain.messages[-1]):
        found = [last["image_db"], last["noise_db"], *last["carrier_db"], *last["carrier_hz"] / 1e3]
        assert found == pytest.approx([-22, 20 * np.log10(0.03), -3, 1000], abs=0.5)


def worst_error_db(channel, doppler_hz, frames):
    ue = {"taps": 16, "channel": channel, "doppler": doppler_hz, "radar": False}
    document = {"seed": 3, "frames": frames, "waveform": reference.PAPER | {"active": 100}}
    cell = aps_isac.Scenario.from_dict(document | {"allocation": {"guard": 4}, "ue": [ue] * 3})
    return max(each["nmse_db"] for each in aps_isac.simulate(cell).summary["ues"])


def test_no_fade_of_a_nearly_flat_channel_passes_for_a_step_in_frequency():
    """One frame in a thousand that did would raise the error from -49 to about -35 dB."""
    assert worst_error_db("epa", 250, 1500) < -45


def test_a_line_of_sights_doppler_does_not_count_as_an_error():
    """At 0.56 turns a frame, its plain mean is 5 dB under the response at the frame's middle."""
    assert worst_error_db("tdl-d", 600, 200) < -28
