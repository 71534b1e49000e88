# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import aps_isac

from support import reference
from support.antennas import bound_deg, cell, noisy, path, shape, through_ports
from support.reference import error_db

ANGLES = -60, -21, 8, 60


def lines_of_sight(scenario, frames):
    count = len(scenario.bs_antennas)
    return sum(
        shape(count, a) * path(scenario, u, 1.375 + 0.9 * u, frames) for u, a in enumerate(ANGLES)
    )


@pytest.mark.parametrize("count", [2, 4, 8])
def test_angles_are_within_one_and_a_half_times_the_bound(count):
    scenario = cell(count, [{}] * 4)
    receiver = aps_isac.bs_receiver(scenario, output="frame")
    _, messages = through_ports(receiver, noisy(lines_of_sight(scenario, 58), 0), "status")
    errors = np.array([each["angle_deg"] for each in messages[8:]]) - ANGLES
    ratios = np.sqrt(np.mean(errors**2, axis=0)) / bound_deg(scenario.waveform, count, 0, ANGLES)
    assert 0.7 < ratios.min() <= ratios.max() < 1.5


@pytest.mark.parametrize("scheme", ["aps", "ps", "ci"])
@pytest.mark.filterwarnings("ignore:under .ci.")
def test_the_first_strong_path_gives_the_angle_and_the_picture_has_the_rest(scheme):
    scenario = cell(8, [{"taps": 12}, {}], allocation={"scheme": scheme, "guard": 2})
    paths = (0.5, 0.05, 70), (3.3, 0.6, -20), (8.0, 1.0, 40)  # too weak, the first, the strongest
    heard = sum(
        gain * shape(8, angle) * path(scenario, 0, delay, 10) for delay, gain, angle in paths
    )
    csi = aps_isac.estimate_channels(scenario, noisy(heard + path(scenario, 1, 2, 10), 20))
    assert csi.status["angle_deg"][-1] == pytest.approx([-20, 0], abs=0.3)
    power, angles_deg, delays_s = csi.angle_delay("ue0")
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert (angles_deg[row], delays_s[column] * 7.68e6) == (40, pytest.approx(8))
    assert power.max() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("output", ["cir", "cfr", "frame"])
def test_each_antenna_has_an_output_with_its_own_channels(output):
    scenario, rng = cell(3, [{}] * 2), np.random.default_rng(1)
    w, taps = scenario.waveform, reference.noise(rng, (3, 2, 8))
    heard = np.array([reference.uplink(w, scenario, own, 10) for own in taps])
    rows, _ = through_ports(aps_isac.bs_receiver(scenario, output=output), noisy(heard, 60))
    true = (
        taps
        if output == "cir"
        else np.apply_along_axis(lambda h: reference.response(w, h), 2, taps)
    )
    assert error_db(rows[:, -2:], true) < -50


@pytest.mark.filterwarnings("ignore")
def test_antennas_learn_the_delay_profile_together():
    """Eight looks at the same few paths say more about their delays than one does."""
    ues = [{"taps": 14}] * 3
    many, rng = cell(8, ues), np.random.default_rng(2)
    delays, k = rng.uniform(0, 12, (3, 3)), reference.all_k(many.waveform)
    gains = reference.noise(rng, (8, 3, 3), 1 / 3)
    heard = sum(gains[:, u, p, None] * path(many, u, delays[u, p], 10) for u, p in np.ndindex(3, 3))
    true = np.einsum("aup,upk->uak", gains, np.exp(-2j * np.pi * delays[..., None] * k / 64))
    heard = noisy(heard, -12)
    together = aps_isac.estimate_channels(many, heard).cfr_antennas[-1]
    alone = np.stack([aps_isac.estimate_channels(cell(1, ues), each).cfr[-1] for each in heard], 1)
    assert error_db(together, true) < error_db(alone, true) - 0.5


def test_a_ue_that_fades_at_each_antenna_on_its_own_gets_no_angle_and_no_warning():
    run = aps_isac.simulate(cell(8, [{"channel": "tdl-c", "taps": 12}, {"angle": 33}]))
    assert [ue["angle_deg"] for ue in run.summary["status"]] == [None, pytest.approx(33, abs=0.2)]
    assert run.warnings == []


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("dead", [0, 3])
@pytest.mark.parametrize("value", [0, np.nan, "noise"])
def test_a_dead_channel_is_named_and_the_others_go_on(dead, value):
    scenario = cell(4, [{}] * 4)
    heard = noisy(lines_of_sight(scenario, 10), 20)
    heard[dead] = noisy(0 * heard[0], 20, 7) if value == "noise" else value
    csi = aps_isac.estimate_channels(scenario, heard)
    assert [each for each in csi.warnings if f"channel {dead} is dead" in each]
    np.testing.assert_allclose(csi.status["angle_deg"][-1], ANGLES, atol=0.5)


def test_swapped_channels_are_named():
    scenario = cell(4, [{}] * 4)
    with pytest.warns(UserWarning, match="0 and 1.* seem to be swapped"):
        aps_isac.estimate_channels(scenario, noisy(lines_of_sight(scenario, 5), 20)[[1, 0, 2, 3]])


@pytest.mark.parametrize(
    ("samples", "complaint"),
    [
        (np.zeros((3, 5000), complex), "4 antennas need a complex channel each"),
        (np.zeros(5000, complex), "4 antennas need"),
        (np.zeros((5000, 4), complex), "samples.T"),
    ],
)
def test_an_array_of_the_wrong_shape_is_refused(samples, complaint):
    with pytest.raises(ValueError, match=complaint):
        aps_isac.estimate_channels(cell(4), samples)
