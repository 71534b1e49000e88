# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac.phy.sync.frame_search import find_frame

from support import reference

pytestmark = pytest.mark.usefixtures("without_pictures")


@pytest.mark.parametrize("lead", [0, 1, 777, 10_239, 25_000])
@pytest.mark.parametrize("kind", ["uplink", "covered", "radar"])
def test_frames_are_found_after_a_lead_in_of_noise(cell_file, command, kind, lead):
    settings = {"allocation__cover": str(kind == "covered").lower()}
    cell = aps_isac.Scenario.load(cell_file, overrides=[f"allocation.cover={kind == 'covered'}"])
    w, rng = cell.waveform, np.random.default_rng(lead)
    if kind == "radar":
        grid = reference.pilot(w, cell["car"])
        heard = 2 * reference.echo(w, grid, 0, 0, 3) + reference.echo(w, grid, 200, 40, 3)
    else:
        heard = reference.uplink(w, cell, [np.ones(ue.taps) / ue.taps**0.5 for ue in cell], 3)
    heard = np.pad(heard, (lead, 0))
    (heard + reference.noise(rng, heard.size, 0.01)).astype(np.complex64).tofile("x.cfile")
    radar = ["--ue", "car"] if kind == "radar" else []
    arguments = "process", cell_file, "x.cfile", "--out", "out", "--offset", "auto", "--json"
    summary = command(*arguments, *radar, **settings).json()
    assert (summary["recording"]["offset"], summary["frames"]) == (lead, 3)


def test_a_recording_that_starts_in_mid_frame_and_one_without_a_pilot(cell_file, command):
    cell = aps_isac.Scenario.load(cell_file)
    heard = reference.uplink(cell.waveform, cell, [[1], [1, 0.5]], 3)[4321:]
    heard.astype(np.complex64).tofile("x.cfile")
    reference.noise(np.random.default_rng(0), heard.size).astype(np.complex64).tofile("y.cfile")
    found = command("process", cell_file, "x.cfile", "--out", "x", "--offset", "auto", "--json")
    assert found.json()["recording"]["offset"] == 10_240 - 4321
    assert "no pilot" not in found.err
    refused = command("process", cell_file, "y.cfile", "--out", "y", "--offset", "auto")
    assert refused.status == 2 and "no pilot" in refused.err
    assert "no pilot" in command("process", cell_file, "y.cfile", "--out", "y").err


def test_one_lucky_sample_of_the_prefix_does_not_make_the_start_early():
    w = reference.waveform(active=100, symbols=32)
    grid = reference.pilot(w, aps_isac.allocate(w, [4])[0])
    heard = np.append(
        np.zeros(777), 2 * reference.samples(w, grid, 3) + reference.echo(w, grid, 300, 20, 3)
    )
    noises = (reference.noise(np.random.default_rng(seed), heard.size) for seed in range(40))
    assert {find_frame(w, heard + noise) for noise in noises} == {777}


@pytest.mark.parametrize(
    "pilot", ["zadoff-chu", np.exp(1j * np.arange(128) ** 3)], ids=["zc", "row"]
)
@pytest.mark.parametrize("noise", [0.1, 1e-4])
def test_a_pilot_that_repeats_is_not_taken_for_its_own_prefix(pilot, noise):
    cell = aps_isac.allocate(reference.waveform(pilot=pilot), [6, 14])
    heard = np.append(np.zeros(777), sum(aps_isac.transmit(cell, u, frames=2) for u in (0, 1)))
    heard += reference.noise(np.random.default_rng(0), heard.size, noise)
    assert find_frame(cell.waveform, heard) % 160 == 777 % 160
