# SPDX-License-Identifier: GPL-3.0-or-later
"""The same samples, as the tools that people have would save them."""

import io
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from gnuradio.aps_isac.io.recording import open_recording
from hypothesis import given
from hypothesis import strategies as st

from support.reference import waveform
from support.values import VALUES

PARTS = np.random.default_rng(0).integers(-128, 128, (40, 2))
SAMPLES = (PARTS @ [1, 1j] / 128).astype(np.complex64)
INT16 = (PARTS * 256).astype("<i2")


def meta(captures=(), **fields):
    fields = {f"core:{key}": value for key, value in ({"datatype": "cf32_le"} | fields).items()}
    return json.dumps({"global": fields, "captures": captures})


def pair(path, data, encoding="utf-8", **fields):
    path.write_text(meta(**fields), encoding)
    path.with_suffix(".sigmf-data").write_bytes(data)


def archive(path, folder="x"):
    with tarfile.open(path, "w") as file:
        for suffix, data in (("data", SAMPLES.tobytes()), ("meta", meta().encode())):
            member = tarfile.TarInfo(f"{folder}/x.sigmf-{suffix}")
            member.size = len(data)
            file.addfile(member, io.BytesIO(data))


HEADED = [{"core:header_bytes": 3}, {"core:sample_start": 15, "core:header_bytes": 5}]
KINDS = {
    "a.sigmf": (archive, {}),
    "escape.sigmf": (lambda path: archive(path, "../.."), {}),
    "bom.sigmf-meta": (lambda path: pair(path, SAMPLES.tobytes(), "utf-8-sig"), {}),
    "loose.sigmf-meta": (lambda path: pair(path, SAMPLES.tobytes(), sample_rate="7.68e6"), {}),
    "captures.sigmf-meta": (
        lambda path: pair(
            path,
            b"abc" + SAMPLES[:15].tobytes() + b"defgh" + SAMPLES[15:].tobytes(),
            captures=HEADED,
        ),
        {},
    ),
    "two.sigmf-meta": (
        lambda path: pair(path, np.c_[0 * SAMPLES, SAMPLES].tobytes(), num_channels=2),
        {"channel": 1},
    ),
    "cut.cfile": (lambda path: path.write_bytes(SAMPLES.tobytes() + b"12345"), {}),
    "uhd.SC16": (INT16.tofile, {}),
    "usrp_samples.dat": (INT16.tofile, {"datatype": "sc16"}),
    "big.npy": (lambda path: np.save(path, SAMPLES.astype(">c16")), {}),
    "pairs.npy": (lambda path: np.save(path, INT16), {}),
    "rows.npy": (lambda path: np.save(path, np.stack([0 * SAMPLES, SAMPLES])), {"channel": 1}),
    "column.mat": (lambda path: scipy.io.savemat(path, {"fs": 7.68e6, "x": SAMPLES[:, None]}), {}),
    "é x.npz": (lambda path: np.savez(path, iq=PARTS.T / 128), {}),
}


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_reads_the_same_and_nothing_is_written(tmp_path, name):
    save, options = KINDS[name]
    save(tmp_path / name)
    before = sorted(tmp_path.iterdir())
    samples = open_recording(tmp_path / name, waveform(), **options).samples
    assert len(samples) == 40
    np.testing.assert_array_equal(np.r_[samples.read(0, 7), samples.read(7, 33)], SAMPLES)
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("name", "save", "complaint"),
    [
        ("x.npy", lambda path: np.save(path, SAMPLES.real), "real-valued"),
        ("x.npy", lambda path: np.save(path, np.array([print, print])), "cannot read"),
        ("x.mat", lambda path: scipy.io.savemat(path, {"fs": 1e6, "x": SAMPLES}), "sample rate"),
        ("x.dat", SAMPLES.tofile, "give --format"),
        ("x.sigmf", SAMPLES.tofile, "SigMF archive"),
    ],
)
def test_what_cannot_be_read_is_refused_in_words(tmp_path, name, save, complaint):
    save(tmp_path / name)
    with pytest.raises(ValueError, match=complaint):
        open_recording(tmp_path / name, waveform())


def test_a_recording_of_format_1_opens_whole(tmp_path):
    (tmp_path / "x.sigmf-meta").write_text(
        Path(__file__).with_name("format1.sigmf-meta").read_text()
    )
    SAMPLES.tofile(tmp_path / "x.sigmf-data")
    marks = open_recording(tmp_path / "x", waveform()).marks
    assert (marks.resumes, marks.samples_spanned) == ([(0, 0), (0, 10), (20, 50)], 80)
    assert [(frame, ue.shift, ue.taps) for frame, (ue,) in marks.changes] == [(5, 3, 2)]


@given(st.data(), VALUES)
def test_any_value_anywhere_in_the_metadata_is_taken_or_refused(tmp_path, drawn, value):
    content = json.loads(Path(__file__).with_name("format1.sigmf-meta").read_text())
    tables = [content, content["global"], *content["captures"], content["annotations"][0]]
    table = drawn.draw(st.sampled_from(tables))
    extra = ["core:num_channels", "core:header_bytes", "core:trailing_bytes", "core:dataset"]
    table[drawn.draw(st.sampled_from([*table, *extra]))] = value
    (tmp_path / "x.sigmf-meta").write_text(json.dumps(content, default=str))
    SAMPLES.tofile(tmp_path / "x.sigmf-data")
    try:
        samples = open_recording(tmp_path / "x", waveform()).samples
    except ValueError as error:
        assert type(error).__name__ in ("InputError", "SettingError")
    else:
        assert samples.read(0, len(samples)).size == len(samples) <= 40


@pytest.mark.parametrize(("name", "stored"), [("x.cfile", SAMPLES), ("x.sc16", INT16)])
def test_read_into_fills_just_the_array_that_it_is_given(tmp_path, name, stored):
    (tmp_path / name).write_bytes(stored.tobytes() * 4000)  # several pieces to convert
    samples = open_recording(tmp_path / name, waveform()).samples
    out = np.full(150_002, 9, np.complex64)
    samples.read_into(3, out[1:-1].reshape(3, -1))
    np.testing.assert_array_equal(out, np.r_[9, np.tile(SAMPLES, 4000)[3:150_003], 9])
    with pytest.raises(TypeError):
        samples.read_into(0, out[::2])
    with pytest.raises(IndexError):
        samples.read_into(10_000, out)
    (tmp_path / name).write_bytes(stored.tobytes())
    with pytest.raises(ValueError, match="became shorter"):
        samples.read_into(0, out)
