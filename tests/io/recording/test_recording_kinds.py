# SPDX-License-Identifier: GPL-3.0-or-later
"""The same samples, as the tools that people have would save them."""

import io
import json
import tarfile
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.aps_isac.io.recording.reader import open_recording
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


def cut(save, spare):
    """Leaves three bytes of a last sample, where `spare` bytes follow the 40th."""

    def save_and_cut(path):
        save(path)
        path.write_bytes(path.read_bytes()[: 3 - spare])

    return save_and_cut


def beside_its_metadata(path):
    INT16.tofile(path)
    path.with_suffix(".sigmf-meta").write_text(meta(datatype="ci16_le", dataset=path.name))


def beside_anothers_metadata(path):
    SAMPLES.tofile(path)
    pair(path.with_suffix(".sigmf-meta"), bytes(8))


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["x"] = np.rec.fromarrays(INT16.T[:, None], names="real,imag")


def matlab(arrays, **options):
    return lambda path: scipy.io.savemat(path, arrays, **options)


SERIES = [{"core:sample_start": 1000}, {"core:sample_start": 1015, "core:header_bytes": 5}]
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
    "series.sigmf-meta": (
        lambda path: pair(
            path,
            SAMPLES[:15].tobytes() + b"defgh" + SAMPLES[15:].tobytes(),
            captures=SERIES,
            offset=1000,
        ),
        {},
    ),
    "described.dat": (beside_its_metadata, {}),
    "alone.cfile": (beside_anothers_metadata, {}),
    "cut.npy": (cut(lambda path: np.save(path, np.r_[SAMPLES, SAMPLES]), 320), {}),
    "v4.mat": (matlab({"x": SAMPLES}, format="4"), {}),
    "v7.mat": (matlab({"t": np.arange(40.0), "s": "a", "x": SAMPLES}, do_compression=True), {}),
    "v73.mat": (matlab_73, {}),
    "pairs.mat": (matlab({"x": INT16}), {}),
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
        ("x.mat", matlab({"tx": SAMPLES, "rx": SAMPLES}), "name one, as in x.mat:rx"),
        ("x.mat", matlab({"s": {"x": SAMPLES}}), "not in a struct"),
        ("x.dat", SAMPLES.tofile, "give --format"),
        ("x.sigmf", SAMPLES.tofile, "SigMF archive"),
    ],
)
def test_what_cannot_be_read_is_refused_in_words(tmp_path, name, save, complaint):
    save(tmp_path / name)
    with pytest.raises(ValueError, match=complaint):
        open_recording(tmp_path / name, waveform())


def test_one_of_several_arrays_is_named_after_a_colon(tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"tx": np.ones(99, complex), "rx": SAMPLES})
    samples = open_recording(tmp_path / "x.mat:rx", waveform()).samples
    np.testing.assert_array_equal(samples.read(0, len(samples)), SAMPLES)


def test_what_matlab_itself_wrote_reads_as_scipy_reads_it():
    """SciPy ships files from MATLAB 4.2 to 7.4, in both byte orders."""
    paths = list(Path(scipy.io.__file__).parent.glob("matlab/tests/data/testcomplex_*.mat"))
    if not paths:
        pytest.skip("this SciPy has no test data")
    for path in paths:
        read = open_recording(path, waveform()).samples.read(0, 9)
        np.testing.assert_allclose(read, scipy.io.loadmat(path)["testcomplex"][0], atol=1e-7)


@pytest.mark.parametrize("name", ["x.cfile", "x.npy"])
def test_a_recording_larger_than_memory_is_read_a_piece_at_a_time(tmp_path, name):
    count = 2**35
    with (tmp_path / name).open("wb") as file:  # sparse, so it takes no room
        if name == "x.npy":
            header = {"descr": "<c8", "fortran_order": False, "shape": (count,)}
            np.lib.format.write_array_header_1_0(file, header)
        file.seek(8 * (count - 40), 1)
        file.write(SAMPLES.tobytes())
    tracemalloc.start()
    try:
        samples = open_recording(tmp_path / name, waveform()).samples
        np.testing.assert_array_equal(samples.read(len(samples) - 40, 40), SAMPLES)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()
        (tmp_path / name).unlink()


def test_a_recording_of_format_1_opens_whole(tmp_path):
    (tmp_path / "x.sigmf-meta").write_text(
        Path(__file__).with_name("format1.sigmf-meta").read_text()
    )
    SAMPLES.tofile(tmp_path / "x.sigmf-data")
    marks = open_recording(tmp_path / "x", waveform()).marks
    assert (marks.resumes, marks.samples_spanned) == ([(0, 0), (0, 10), (20, 50)], 80)
    assert [(frame, ue.shift, ue.taps) for frame, (ue,), _ in marks.changes] == [(5, 3, 2)]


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
