# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured channels, in the files that people have."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.aps_isac import Scenario, uplink_channel

from support import reference

CIR = reference.noise(np.random.default_rng(0), (2, 3, 9))


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["cir"] = np.rec.fromarrays([CIR.real.T, CIR.imag.T], names="real,imag")
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "a.npy": lambda path: np.save(path, np.asfortranarray(CIR.astype(">c16"))),
    "b.npz": lambda path: np.savez(path, cir=CIR, t=np.arange(3), notes=np.array([{}, {}])),
    "c é.mat": lambda path: scipy.io.savemat(path, {"cir": CIR, "fs": 1e6}),
    "d.mat": matlab_73,
}


def load(cell_file, name, **keys):
    settings = {"channel": name} | keys
    return Scenario.load(cell_file, overrides=[f"ue.bus.{k}={v}" for k, v in settings.items()])


@pytest.mark.parametrize("name", WRITERS)
def test_each_frame_takes_the_next_snapshot(cell_file, monkeypatch, name):
    WRITERS[name](name)
    cell_file = cell_file.resolve()
    monkeypatch.chdir("/")  # the path is relative to the scenario
    cell = load(cell_file, name, channel_index=1, channel_taps=[2, 7])
    channel = uplink_channel(cell.waveform, Scenario.from_dict(cell.to_dict()).channels)
    taps = CIR[1, :, 2:8] / np.linalg.norm(CIR[1, :, 2:8]) * np.sqrt(3)
    for frame in range(5):
        expected = reference.response(cell.waveform, taps[frame % 3])
        assert reference.error_db(channel.true_cfr(frame)[0], expected) < -110


@pytest.mark.parametrize(
    ("arrays", "keys", "complaint"),
    [
        ({"a": CIR}, {}, r"channel_index.*\(2, 3, 9\)"),
        ({"a": CIR}, {"channel_index": 2}, "channel_index = 2.*0 to 1"),
        ({"a": CIR[0], "b": CIR[1]}, {}, "channel_variable.*'a', 'b'"),
        ({"a": CIR[0]}, {"channel_taps": [3, 9]}, "channel_taps = 9.*3 to 8"),
        ({"a": CIR[0]}, {"doppler": 5}, "doppler = 5.*does not apply"),
        ({"a": CIR[0] * np.nan}, {}, "must be finite"),
        ({"a": np.ones(300)}, {}, "more than a symbol"),
        ({"a": np.array([print, print])}, {}, "it has none"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_in_words(cell_file, arrays, keys, complaint):
    np.savez("x.npz", **arrays)
    with pytest.raises(ValueError, match=f"ue\\['bus'\\].*{complaint}"):
        load(cell_file, "x.npz", **keys)


@pytest.mark.parametrize("name", ["x.npy", "x.npz", "x.mat"])
def test_a_missing_or_damaged_file_is_named(cell_file, name):
    with pytest.raises(ValueError, match="cannot read it: No such file"):
        load(cell_file, name)
    Path(name).write_bytes(b"not what it says" * 20)
    with pytest.raises(ValueError, match=f"{name}.*cannot read it"):
        load(cell_file, name)
