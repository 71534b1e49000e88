# SPDX-License-Identifier: GPL-3.0-or-later
"""Inputs that crashed a reader, kept it busy, or reached for something else. See fuzz.py."""

import io
import json
import pickle
import struct
import tarfile
import time
import tracemalloc
import zipfile
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.aps_isac import Scenario
from gnuradio.aps_isac.common import InputError
from gnuradio.aps_isac.io.recording.reader import open_recording
from gnuradio.aps_isac.radio.protocol import Hello, decode

from support.reference import waveform

SAMPLES = np.arange(8) * (1 + 1j)


@contextmanager
def refused_at_once(complaint):
    """In one short line, within a second of this thread's time."""
    start = time.thread_time()
    with pytest.raises(InputError, match=complaint) as caught:
        yield
    assert time.thread_time() - start < 1
    assert "\n" not in str(caught.value) and len(str(caught.value)) < 600


SCENARIOS = {
    "long file": ("#" * 2**20, "the limit is 1048576 bytes"),
    "dotted key": ("a." * 100_000 + "a = 1", "16 dots"),
    "dotted key in line": ("x = {b = 1, " + "'a' ." * 100_000 + "a = 1}", "16 dots"),
    "nested lists": ("x = " + "[" * 100_000, "not valid TOML"),
    "too long to print": ("gain_db = 0x" + "f" * 10_000, r"gain_db = \.\.\.: must be"),
    "long quantity": (f'gain_db = "1{" " * 100_000}x "', "gain_db = .*must be a number"),
    "long key": ("a" * 100_000 + " = 1", "unknown key"),
    "key of two lines": ('"a\\nb" = 1', "unknown key"),
    "many accents": ('[[ue]]\nname = "a' + "\u0301\u0316" * 50_000 + '"', "printable characters"),
    "many UEs": ("[[ue]]\n" * 20_000, "20002 UEs do not fit"),
    "many scatterers": ("[[ue.scatterer]]\n" * 101, "scatterer: there are 101; the limit is 100"),
    "code": ("gain_db = \"__import__('os').mkdir('ran')\"", "must be a number"),
}


@pytest.mark.parametrize("kind", SCENARIOS)
def test_a_scenario_is_refused(cell_file, kind):
    ending, complaint = SCENARIOS[kind]
    cell_file.write_text(cell_file.read_text() + ending, "utf-8")
    with refused_at_once(complaint):
        Scenario.load(cell_file)
    assert list(Path().iterdir()) == [cell_file]


def npy(shape, kind="<c16", data=b""):
    file = io.BytesIO()
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue() + data


def npz(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("x.npy", content)
    return file.getvalue()


def mat(at, patch, **options):
    scipy.io.savemat(file := io.BytesIO(), {"x": SAMPLES}, **options)
    return file.getvalue()[:at] + patch + file.getvalue()[at + len(patch) :]


def hdf5(fill):
    with h5py.File(content := io.BytesIO(), "w", userblock_size=512) as file:
        fill(file)
    return content.getvalue()


def tar_header(name, kind, size=0, link=""):
    member = tarfile.TarInfo(name)
    member.type, member.size, member.linkname = kind, size, link
    return member.tobuf(tarfile.GNU_FORMAT)


class Trap:
    def __reduce__(self):
        return Path.mkdir, (Path("ran"),)


TRAP = npy((2,), "|O", pickle.dumps(Trap()))
META = json.dumps({"global": {"core:datatype": "cf64_le"}}).encode().ljust(512)
RECORDINGS = {
    "pickle.npy": (pickle.dumps(Trap()), "cannot read it"),
    "objects.npy": (TRAP, "not numbers"),
    "objects.npz": (npz(TRAP), "no array of samples"),
    "huge.npz": (npz(npy((2**27,))), "the limit is 1073741824"),
    "header.npy": (b"\x93NUMPY\x02\x00\xff\xff\xff\x7f", "header is too long"),
    "type.mat": (mat(176, b"\x77"), "damaged"),  # SciPy 1.10 ends with a segmentation fault
    "shape.mat": (mat(164, struct.pack("<i", 2**30)), "damaged"),
    "shape4.mat": (mat(8, struct.pack("<i", 2**30), format="4"), "limit is 1073741824"),
    "vax.mat": (mat(0, struct.pack("<i", 2000), format="4"), "damaged"),
    # HDF5 1.10 ends with a segmentation fault.
    "heap.mat": (Path(__file__).with_name("heap.mat").read_bytes(), "damaged"),
    "unwritten.mat": (hdf5(lambda f: f.create_dataset("x", (2**40,), "c8")), "damaged"),
    "external.mat": (
        hdf5(lambda f: f.create_dataset("x", (8,), "c16", external="other.bin")),
        "kept in other files",
    ),
    "linked.mat": (hdf5(lambda f: f.update(x=h5py.ExternalLink("other.h5", "x"))), "no array"),
    "header.sigmf": (tar_header("x", tarfile.XHDTYPE, 2**33), "header is too long"),
    "chain.sigmf": (tar_header("x", tarfile.GNUTYPE_LONGNAME) * 2000, "SigMF archive"),
    "link.sigmf": (
        tar_header("x.sigmf-meta", tarfile.REGTYPE, len(META))
        + META
        + tar_header("x.sigmf-data", tarfile.SYMTYPE, link="other.bin")
        + bytes(1024),
        "one recording, with its data",
    ),
    "nested.sigmf-meta": (b"[" * 100_000, "not SigMF metadata"),
}


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_is_refused_before_it_takes_memory(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    content, complaint = RECORDINGS[name]
    Path(name).write_bytes(content)
    SAMPLES.tofile("other.bin")
    Path("other.h5").write_bytes(hdf5(lambda file: file.update(x=SAMPLES)))
    tracemalloc.start()
    try:
        with refused_at_once(complaint):
            open_recording(Path(name), waveform())
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()
    assert {path.name for path in Path().iterdir()} == {name, "other.bin", "other.h5"}


def test_a_dataset_is_looked_for_only_beside_its_metadata(tmp_path):
    SAMPLES.tofile(tmp_path / "other.bin")
    (meta := tmp_path / "inner/x.sigmf-meta").parent.mkdir()
    fields = {"core:datatype": "cf64_le", "core:dataset": "../other.bin"}
    meta.write_text(json.dumps({"global": fields}))
    with refused_at_once(r"inner/other\.bin: cannot read"):
        open_recording(meta, waveform())


def test_a_hello_whose_clock_no_order_could_answer_is_refused():
    hello = {"version": 1, "type": "hello", "cell": "a", "ue": "car", "run": "b", "count": 1}
    hello |= {"tick": 2**62, "present": True, "sounding": True}
    with refused_at_once("tick = "):
        decode(json.dumps(hello).encode(), Hello)
