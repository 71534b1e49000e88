# SPDX-License-Identifier: GPL-3.0-or-later
"""A pilot of the user's own, through every part that knows the pilot."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from gnuradio import aps_isac
from gnuradio.aps_isac import Scenario
from gnuradio.aps_isac.radio.protocol import cell_digest

from support import reference

RNG = np.random.default_rng(4)
SIZES = reference.PAPER | {"active": 100, "symbols": 32}
RANDOM = np.exp(2j * np.pi * RNG.random((32, 100)))
PILOTS = {
    "random": RANDOM,
    "real": RNG.choice([-1, 1], (32, 100)),
    "one row": RANDOM[0],
    "one real row": RNG.choice([-1, 1], 100),
    "a chirp": np.exp(1j * np.pi * np.arange(100) ** 2 / 100),
}
pytestmark = pytest.mark.usefixtures("without_pictures")


def cell_with(pilot):
    return aps_isac.allocate(aps_isac.Waveform(**SIZES, pilot=pilot), [4, 4], guard=3)


def grid(cell, pilot, ue):
    w = cell.waveform
    values = np.zeros((w.symbols, w.subcarriers), complex)
    values[:, reference.is_active(w)] = pilot
    return values * np.exp(-2j * np.pi * reference.all_k(w) * cell[ue].shift / w.subcarriers)


@pytest.mark.parametrize("kind", PILOTS)
def test_it_is_sent_and_received(kind, impl):
    cell, rng = cell_with(PILOTS[kind]), np.random.default_rng(1)
    w, grids = cell.waveform, [grid(cell, PILOTS[kind], ue) for ue in (0, 1)]
    sent = [reference.samples(w, each, 3) for each in grids]
    np.testing.assert_allclose(aps_isac.transmit(cell, 1, frames=3, impl=impl), sent[1], atol=1e-5)

    heard = 0.5j * np.roll(sent[0], 2) + sent[1] + reference.noise(rng, sent[0].size, 1e-3)
    cfr = aps_isac.estimate_channels(cell, heard, impl=impl).cfr[-1]
    truth = [reference.response(w, taps) for taps in ([0, 0, 0.5j], [1])]
    assert reference.error_db(cfr, truth) < -45

    # A strong, fast target leaks between the subcarriers, which must make no further targets.
    echoes = 10 * reference.echo(w, grids[1], 200, 100, 3) + reference.echo(
        w, grids[1], 450, -30, 3
    )
    found = aps_isac.detect_targets(cell, 1, echoes + reference.noise(rng, echoes.size), impl=impl)
    np.testing.assert_allclose(found.detections["range_m"], [200, 450] * 3, atol=3)


@pytest.mark.parametrize("kind", ["random", "one row"])
def test_its_frames_are_found_and_followed_through_a_slip(kind, impl):
    cell = cell_with(PILOTS[kind])
    w, own = cell.waveform, grid(cell, PILOTS[kind], 0)
    heard = 5 * reference.samples(w, own, 8) + reference.echo(w, own, 300, 20, 8)
    heard = np.delete(
        np.append(np.zeros(777), heard), 777 + 3 * w.frame_samples + np.arange(900, 905)
    )
    heard += reference.noise(np.random.default_rng(2), heard.size)
    with pytest.warns(UserWarning) as caught:
        seen = aps_isac.detect_targets(cell, 0, heard, offset="auto", clutter="mean", impl=impl)
    assert "5 samples were lost in frame 3" in str(caught[-1].message)
    assert seen.frame.tolist()[:6] == [0, 1, 2, 4, 5, 6]
    np.testing.assert_allclose(seen.detections["range_m"], [300] * len(seen), atol=2)


@pytest.mark.parametrize(
    "pilot",
    [
        RANDOM[0] * RANDOM[:, :1],
        np.tile(RANDOM[:2], (16, 1)),
        scipy.linalg.hadamard(128)[:32, :100],
    ],
)
def test_symbols_that_differ_too_little_are_not_trusted(pilot):
    cell = cell_with(pilot)
    with pytest.warns(UserWarning):
        seen = aps_isac.detect_targets(cell, 0, aps_isac.transmit(cell, 0, frames=1))
    assert "makes false targets at other velocities" in seen.warnings[-1]
    with pytest.raises(ValueError, match="too alike"):
        aps_isac.estimate_channels(cell, aps_isac.transmit(cell, 0, frames=2), offset="auto")


@pytest.mark.parametrize(
    ("pilot", "cause"),
    [
        (RANDOM.T, "transpose it"),
        (RANDOM[:5], r"it is \[5, 100\], and must be \[32 symbols, 100 active"),
        (np.append(RANDOM[0], np.zeros(28)), r"value \[0, 100\] is 0"),
        (RANDOM * 2**0.5, "divide it by 1.414"),
        (RANDOM * np.linspace(0.5, 1, 100), "not 0.5 to 1"),
        (RANDOM * np.nan, "NaN"),
        (RANDOM[None], "must hold numbers"),
        (["a"], "must hold numbers"),
        (np.ones((2**11, 2**10)), "the limit is"),
        ("missing.npy", "cannot read"),
        ("glod", "did you mean 'gold'"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_pilot_that_cannot_work_is_refused_with_the_reason(pilot, cause):
    with pytest.raises(ValueError, match=cause):
        cell_with(pilot)


def test_a_file_an_array_and_a_summary_give_the_same_cell(tmp_path):
    scipy.io.savemat(tmp_path / "mine.mat", {"fs": 1, "pilot": RANDOM, "other": [1, 2]})
    cells = [
        Scenario.from_dict({"waveform": SIZES | {"pilot": each}, "ue": [{}]}, folder=tmp_path)
        for each in ("mine.mat", RANDOM, RANDOM.conj())
    ]
    again = Scenario.from_dict(json.loads(json.dumps(cells[1].to_dict())))
    assert cells[0] == cells[1] == again != cells[2]
    assert cell_digest(cells[0]) == cell_digest(cells[1]) != cell_digest(cells[2])


def test_on_radios_and_in_their_recordings(bench, command):
    np.save("mine.npy", RANDOM)
    own = {"waveform__pilot": "mine.npy"}
    summary = command(
        "radio", bench, "--node", "all", "--record", "--out", "out", "--json", **own
    ).json()
    assert max(ue["nmse_db"] for ue in summary["ues"]) < -25
    assert summary["targets"][0]["frames_found"] == summary["frames"] > 0
    recording = next(Path("out").rglob("bs.sigmf-meta"))
    assert command("process", bench, recording, "--out", "again", **own).status == 0
    assert (
        "recorded with a pilot of your own"
        in command("process", bench, recording, "--out", "x").err
    )
    Path("mine.npy").unlink()
    assert len(aps_isac.load_results("again").csi) > 0


def test_a_pilot_with_high_peaks_is_warned_of(cell_file, command):
    np.save("ones.npy", np.ones(128))
    (warning,) = command("plan", cell_file, "--json", waveform__pilot="ones.npy").json()["warnings"]
    assert "peaks are 21 dB" in warning  # all 128 tones add up in one sample
