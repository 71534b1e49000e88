# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV, File Meta Sink and packed SigMF, written by other programs than ours."""

import bz2
import gzip
import io
import json
import lzma
import struct
import tarfile
import wave
import zipfile

import numpy as np
import pmt
import pytest
import scipy.io.wavfile
from gnuradio import aps_isac, blocks, gr
from gnuradio.aps_isac.common import InputError
from gnuradio.aps_isac.io.recording.reader import open_recording
from hypothesis import given
from hypothesis import strategies as st

from support import reference
from support.flow import run

W = reference.waveform(symbols=8)
CELL, RATE, SIZE = aps_isac.allocate(W, [4]), int(W.sample_rate), W.frame_samples
SIGNAL = (reference.samples(W, reference.pilot(W, CELL[0]), 6) / 8).astype("c8")
PAIRS = SIGNAL.view("f4").reshape(-1, 2)
pytestmark = pytest.mark.filterwarnings("error")


def read(path, **options):
    samples = open_recording(path, W, **options).samples
    return samples.read(0, len(samples))


def chunk(name, data, size=None):
    return (
        name + struct.pack("<I", len(data) if size is None else size) + data + bytes(len(data) % 2)
    )


def pcm16(*, rf64=False, size=None, channels=2):
    data = np.round(PAIRS * 2**15).astype("<i2").tobytes()
    layout = chunk(b"fmt ", struct.pack("<HHIIHH", 1, channels, RATE, 0, 2 * channels, 16))
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, len(data), 0, 0)) if rf64 else b""
    tail = b"" if size == 0 else chunk(b"LIST", b"INFO" * 9)
    body = (
        sizes + chunk(b"auxi", b"odd") + layout + chunk(b"data", data, 2**32 - 1 if rf64 else size)
    )
    return (b"RF64" if rf64 else b"RIFF") + bytes(4) + b"WAVE" + body + tail


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_pcm_of_every_width(tmp_path, width):
    whole = np.round(PAIRS.astype(float) * 2.0 ** (8 * width - 1)).astype("<i8") + 128 * (
        width == 1
    )
    with wave.open(str(tmp_path / "x.wav"), "wb") as file:
        file.setparams((2, width, RATE, 0, "NONE", ""))
        file.writeframes(whole.reshape(-1, 1).view("u1")[:, :width].tobytes())
    np.testing.assert_allclose(read(tmp_path / "x.wav"), SIGNAL, atol=2.0 ** (1 - 8 * width) + 1e-7)


@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_floats_on_several_channels(tmp_path, kind):
    scipy.io.wavfile.write(tmp_path / "x.wav", RATE, np.hstack([0 * PAIRS, PAIRS]).astype(kind))
    np.testing.assert_array_equal(read(tmp_path / "x.wav", channel=1), SIGNAL)


def test_rf64_from_gnu_radios_sink(tmp_path):
    top, path = gr.top_block(), tmp_path / "x.rf64"
    sink = blocks.wavfile_sink(str(path), 2, RATE, blocks.FORMAT_RF64, blocks.FORMAT_PCM_24)
    for port in (0, 1):
        top.connect(blocks.vector_source_f(PAIRS[:, port].tolist()), (sink, port))
    run(top)
    sink.close()
    np.testing.assert_allclose(read(path), SIGNAL, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"rf64": True}, {"size": 0}], ids=str)
def test_other_chunks_are_no_samples_whatever_the_name_and_format_say(tmp_path, options):
    (tmp_path / "x.cf32").write_bytes(pcm16(**options))
    np.testing.assert_allclose(read(tmp_path / "x.cf32", datatype="sc8"), SIGNAL, atol=1e-4)


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((int(offset), pmt.intern(key), value))


def meta_sink(path, samples, tags=(), *, detached=False):
    extras = pmt.make_dict()
    options = RATE, 1, blocks.GR_FILE_FLOAT, True, 999, extras, detached
    top, sink = gr.top_block(), blocks.file_meta_sink(8, str(path), *options)
    top.connect(blocks.vector_source_c(samples.tolist(), False, 1, list(tags)), sink)
    run(top)
    sink.close()
    return path


def at(sample):
    return pmt.make_tuple(pmt.from_uint64(1_800_000_000), pmt.from_double(0.25 + sample / RATE))


@pytest.mark.parametrize("detached", [False, True])
def test_a_meta_sinks_gap_and_retuning_are_honoured(tmp_path, detached):
    lost = np.arange(2 * SIZE + 100, 2 * SIZE + 177)
    tags = [tag(0, "rx_time", at(0)), tag(0, "rx_freq", pmt.from_double(24e9))]
    tags += [tag(1500, "note", pmt.PMT_T), tag(lost[0], "rx_time", at(lost[-1] + 1))]
    tags += [tag(4 * SIZE, "rx_freq", pmt.from_double(12e9))]
    path = meta_sink(tmp_path / "x.dat", np.delete(SIGNAL, lost), tags, detached=detached)
    np.testing.assert_array_equal(read(path, datatype="sc16"), np.delete(SIGNAL, lost))
    assert open_recording(path, W).marks.resumes == [(0, 0), (lost[0], lost[-1] + 1)]
    with pytest.warns(UserWarning, match=r"retuned from 2.4e\+10 to 1.2e\+10 Hz in frame 4"):
        csi = aps_isac.estimate_channels(CELL, tmp_path / ("x.dat.hdr" if detached else "x.dat"))
    assert csi.frame.tolist() == [0, 1, 3, 4, 5]
    assert reference.error_db(csi.cfr, 1 / 8) < -80


@pytest.mark.parametrize("stamps", [[0, 5000], [5], [2500, 5000], []], ids=str)
def test_neither_other_tags_nor_a_late_first_time_make_a_gap(tmp_path, stamps):
    tags = [tag(n, "rx_time", at(n)) for n in stamps] + [tag(1500, "note", pmt.PMT_T)]
    marks = open_recording(meta_sink(tmp_path / "x.dat", SIGNAL, tags), W).marks
    assert (marks.resumes, marks.warnings) == ([(0, 0)], [])


def test_a_meta_sink_that_was_never_closed_is_read_to_its_end(tmp_path):
    data = meta_sink(tmp_path / "x.dat", SIGNAL[:1500]).read_bytes()
    count = data.rindex(b"bytes\x0b") + 6
    (tmp_path / "x.dat").write_bytes(data[:count] + bytes(8) + data[count + 8 :])
    np.testing.assert_array_equal(read(tmp_path / "x.dat"), SIGNAL[:1500])


def members(samples=SIGNAL, captures=()):
    meta = {"global": {"core:datatype": "cf32_le"}, "captures": captures}
    return {"../x/x.sigmf-data": samples.tobytes(), "../x/x.sigmf-meta": json.dumps(meta).encode()}


def tarred(files, sizes=()):
    data = b""
    for name, content in files.items():
        header = tarfile.TarInfo(name)
        header.size = dict(sizes).get(name, len(content))
        data += header.tobuf() + content + bytes(-len(content) % 512)
    return data + bytes(1024)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


PACKED = {
    ".gz": lambda files: gzip.compress(tarred(files)),
    ".xz": lambda files: lzma.compress(tarred(files), preset=0),
    ".bz2": lambda files: bz2.compress(tarred(files)),
    ".zip": zipped,
}


@pytest.mark.parametrize("suffix", PACKED)
def test_a_packed_archive_is_read_by_its_stem_or_any_name_and_leaves_nothing(tmp_path, suffix):
    (tmp_path / "in").mkdir()
    for name in (f"in/x.sigmf{suffix}", "in/y.cf32"):
        (tmp_path / name).write_bytes(PACKED[suffix](members()))
    for name in ("in/x", "in/y.cf32"):
        np.testing.assert_array_equal(read(tmp_path / name), SIGNAL)
    assert len(list(tmp_path.rglob("*"))) == 3


def test_samples_before_the_first_capture_are_skipped(tmp_path):
    captures = [{"core:sample_start": 77, "core:global_index": 5000}]
    captures += [{"core:sample_start": 177, "core:global_index": 5100}]
    (tmp_path / "x.sigmf").write_bytes(tarred(members(np.append(SIGNAL[:77], SIGNAL), captures)))
    np.testing.assert_array_equal(read(tmp_path / "x.sigmf"), SIGNAL)
    assert open_recording(tmp_path / "x.sigmf", W).marks.resumes == [(0, 0)]


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place:][1:]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (tarred(members(captures=[{"core:sample_start": 10**6}])), "beyond the end"),
        (pcm16(channels=1), "I and Q need two"),
        (
            pcm16().replace(struct.pack("<I", RATE), struct.pack("<I", 48000)),
            "sample rate is 48000",
        ),
        (pcm16()[:40], "cut off|no samples"),
        (gzip.compress(tarred(members(), {"../x/x.sigmf-data": 2**32})), "more than the limit"),
        (PACKED[".gz"](members())[:-99], "not a whole SigMF archive"),
        (flipped(PACKED[".gz"](members()), -6), "CRC"),
        (gzip.compress(SIGNAL.tobytes()), "unpack it"),
        (zipped(members(), zipfile.ZIP_LZMA), "another method"),
        (zipped(members() | {"y.sigmf-data": b""}), "one recording"),
        (np.round(PAIRS * 4000).astype("<i2").tobytes(), "dozens of powers of ten"),
        (np.round(PAIRS * 200).astype("<i2").tobytes(), "dozens of powers of ten"),
        (
            (SIGNAL + reference.noise(np.random.default_rng(0), SIGNAL.size))
            .astype(">c8")
            .tobytes(),
            "byte order",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, data, cause):
    (tmp_path / "x.cf32").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "x.cf32")


@pytest.mark.parametrize(
    ("stored", "stated", "doubt"),
    [
        (PAIRS, "ci32", "look like 32-bit floats"),
        ((PAIRS * 2**30).astype("<i4"), "ci32", ""),
        (PAIRS, "sc16", "look like 32-bit floats"),
        ((PAIRS * 128 + 128).astype("u1"), "ci8", "signed"),
        ((PAIRS * 4000).astype("<i2"), "sc8", "number of bits"),
        ((PAIRS * 2**16).astype("<i2"), "sc16", ""),
        ((PAIRS * 20).astype("<i2"), "sc16", ""),
        ((PAIRS * 128 + 128).astype("u1"), "cu8", ""),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_integers_of_another_kind_are_doubted(tmp_path, stored, stated, doubt):
    stored.tofile(tmp_path / "x")
    warnings = open_recording(tmp_path / "x", W, datatype=stated).marks.warnings
    assert [doubt in each for each in warnings] == [True] * bool(doubt)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    few = members(SIGNAL[:50])
    sink = meta_sink(folder / "x.dat", SIGNAL[:1100]).read_bytes()
    return folder, [pcm16()[:400], pcm16(rf64=True)[:400], sink, *(p(few) for p in PACKED.values())]


@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 255)), max_size=4), st.integers(1, 900)
)
def test_a_damaged_file_is_read_or_refused_in_one_line(originals, changes, cut):
    folder, files = originals
    for data in map(bytearray, files):
        for place, byte in changes:
            data[place % len(data)] = byte
        (folder / "x.cf32").write_bytes(data if changes else data[:cut])
        try:
            assert read(folder / "x.cf32").size < 2000
        except InputError as error:
            assert "\n" not in str(error)
