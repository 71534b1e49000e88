# SPDX-License-Identifier: GPL-3.0-or-later
"""Fuzzes one of the readers: it must take an input, or refuse it in one line.

    ./run exec pip install atheris
    ./run exec python3 tests/fuzz/fuzz.py TARGET -max_total_time=300

The other arguments go to libFuzzer. It opens no socket, and leaves a finding as ./crash-*.
"""

import functools
import gzip
import json
import logging
import random
import struct
import sys
import tarfile
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris
import h5py
import numpy as np
import pmt
import scipy.io
import scipy.io.wavfile

with atheris.instrument_imports(include=["gnuradio", "tomllib", "tarfile", "zipfile"]):
    from gnuradio import blocks, gr
    from gnuradio.aps_isac import Scenario, radio_node
    from gnuradio.aps_isac.common import InputError
    from gnuradio.aps_isac.io.outputs import json_text
    from gnuradio.aps_isac.io.recording.reader import open_recording
    from gnuradio.aps_isac.radio.protocol import cell_digest
    from gnuradio.aps_isac.results.summary import plan_summary
    from gnuradio.aps_isac.scenario.document import read_document
    from gnuradio.aps_isac.scenario.keys import NAMES

ROOT = Path(__file__).parents[2]
SCENARIOS = [ROOT / "tests/scenario/format1.toml", *ROOT.glob("apps/*.toml")]
SCENARIOS += ROOT.glob("python/aps_isac/scenario/*.toml")
BENCH = Scenario.load(ROOT / "apps/bench.toml")
SAMPLES = np.exp(1j * np.arange(24)).astype(np.complex64)
EDGES = [
    *(sign * (2**bits + step) for sign in (1, -1) for bits in range(0, 66) for step in (-1, 0)),
    *(0, 1, 2, 3, 0.5, -0.5, 1e-3, -1e-3, 1e-320, 1e308, 10**400, float("inf"), float("nan")) * 8,
    *(None, True, False, "", "auto", "1/0", "1e999", "ci", "cb", "ps", "zadoff-chu", "etu") * 4,
    *("tdl-d", "measured", "x.npy", "~x/a.mat", "\0", "\ud800", "\n", [], {}, [[]], [{}]) * 4,
]
WORDS = [key for table in NAMES.values() for key in table]
WORDS += [
    f"core:{key}" for key in ("offset", "num_channels", "header_bytes", "trailing_bytes", "dataset")
]


def varied(tree, dice: random.Random):
    """The same JSON-like tree, with one value or key changed or added."""
    if isinstance(tree, dict) and dice.random() < 0.1:
        return tree | {dice.choice(WORDS): dice.choice(EDGES)}
    if isinstance(tree, dict) and tree and dice.random() < 0.98:
        key = dice.choice(list(tree))
        return tree | {key: varied(tree[key], dice)}
    if isinstance(tree, list) and tree and dice.random() < 0.9:
        n = dice.randrange(len(tree))
        return [*tree[:n], varied(tree[n], dice), *tree[n + dice.choice([0, 1, 1, 1]) :]]
    return dice.choice(EDGES)


def vary_json(data: bytes, most: int, seed: int) -> bytes:
    """Mostly keeps the syntax whole, so as to get past the parser."""
    dice = random.Random(seed)
    try:
        if dice.random() < 0.8:
            return json.dumps(varied(json.loads(data), dice)).encode()[:most]
    except (ValueError, RecursionError):
        pass
    return atheris.Mutate(data, most)


def scenario(folder: Path, data: bytes) -> None:
    (folder / "cell.toml").write_bytes(data)
    json_text(plan_summary(Scenario.load(folder / "cell.toml"), "plan"))


def settings(folder: Path, data: bytes) -> None:
    try:
        document = dict(json.loads(data))
    except (ValueError, TypeError, RecursionError):
        return
    if b"null" not in data:  # which TOML lacks
        json_text(plan_summary(Scenario.from_dict(document, folder=folder), "plan"))


def recording(name: str, folder: Path, data: bytes) -> None:
    (folder / name).unlink(missing_ok=True)
    (folder / name).write_bytes(data)
    samples = open_recording(folder / name, BENCH.waveform).samples
    count = min(len(samples), 1000)
    for start in (0, len(samples) - count):
        assert samples.read(start, count).shape == (count,)


def control(folder: Path, data: bytes) -> None:
    """Each of a list of messages goes to both ends, which then act on it."""
    station, ue = radio_node(BENCH, "bs"), radio_node(BENCH, "car")
    ue._run = "mine"
    try:
        messages = [json.dumps(each).encode() for each in json.loads(data)][:6]
    except (ValueError, TypeError, RecursionError):
        messages = [data]
    try:
        for node in (station, ue):
            node.advance(0)
        ue._first_order_by = 0
        for message in messages:
            for node in (station, ue):
                node._receive([b"route", message])
                list(node._due())
            for _ in range(2):
                ue.advance(max(ue._end, 0))
                piece = ue.next_piece()
                assert np.isfinite(piece.samples).all() and piece.samples.size < 2 * ue.size
    except InputError as error:
        raise AssertionError("a message must never end a node") from error
    finally:
        station.close()


def control_seeds(folder: Path) -> list[bytes]:
    head = {"version": 1, "cell": cell_digest(BENCH), "ue": "car", "run": "a"}
    hello = head | {"type": "hello", "tick": 5, "present": True, "sounding": False}
    order = head | {"type": "order", "answers": "mine", "sound_db": None}
    order |= {"timing": [0, 50_000, 0.25, 1e-6, 0.01], "windows": [[0, 3, 4, 0]]}
    sounded = [hello | {"sounding": True}, order | {"sound_db": -30}]
    return [
        json.dumps([each | {"count": n} for n, each in enumerate(messages)]).encode()
        for messages in ([hello, hello], [order, order], sounded)
    ]


def saved(name: str, *savers):
    def seeds(folder: Path):
        for save in savers:
            save(folder / name)
            yield (folder / name).read_bytes()

    return functools.partial(recording, name), seeds


def save_meta(path: Path) -> None:
    path.write_bytes((ROOT / "tests/io/recording/format1.sigmf-meta").read_bytes())
    SAMPLES.tofile(path.with_suffix(".sigmf-data"))


def save_archive(path: Path, mode: str = "w") -> None:
    save_meta(path.with_name("y.sigmf-meta"))
    with tarfile.open(path, mode) as archive:
        for name in ("y.sigmf-data", "y.sigmf-meta"):
            archive.add(path.with_name(name), f"y/{name}")


def save_wav(path: Path, *, rf64: bool = False) -> None:
    scipy.io.wavfile.write(path, int(BENCH.waveform.sample_rate), SAMPLES.view("f4").reshape(-1, 2))
    if rf64:
        sizes = b"ds64" + struct.pack("<IQQQI", 28, 0, SAMPLES.nbytes, 0, 0)
        path.write_bytes(b"RF64\xff\xff\xff\xffWAVE" + sizes + path.read_bytes()[12:])


def save_meta_sink(path: Path) -> None:
    options = BENCH.waveform.sample_rate, 1, blocks.GR_FILE_FLOAT, True, 10
    top, sink = gr.top_block(), blocks.file_meta_sink(8, str(path), *options)
    tuned = gr.tag_utils.python_to_tag((5, pmt.intern("rx_freq"), pmt.from_double(1e9)))
    top.connect(blocks.vector_source_c(SAMPLES.tolist(), False, 1, [tuned]), sink)
    top.run()
    sink.close()


def save_zip(path: Path) -> None:
    save_meta(path.with_name("y.sigmf-meta"))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("y.sigmf-data", "y.sigmf-meta"):
            archive.write(path.with_name(name), f"y/{name}")


def packed(folder: Path, data: bytes) -> None:
    """Packs it first, since hardly any change to packed bytes gets past their checksum."""
    recording("x.sigmf.gz", folder, gzip.compress(data, 1))


def pilot(folder: Path, data: bytes) -> None:
    (folder / "x.npy").write_bytes(data)
    sizes = {"subcarriers": 24, "cp": 4, "symbols": 2, "sample_rate": 1e6, "carrier": 1e9}
    document = {"waveform": sizes | {"pilot": "x.npy"}, "ue": [{}]}
    json_text(plan_summary(Scenario.from_dict(document, folder=folder), "plan"))


def save_hdf5(path: Path, **options) -> None:
    with h5py.File(path, "w", userblock_size=512) as file:
        parts = np.rec.fromarrays([SAMPLES.real[None], SAMPLES.imag[None]], names="real,imag")
        file.create_dataset("x", data=parts, **options)


def save_mat(**options):
    return lambda path: scipy.io.savemat(path, {"fs": 7.68e6, "x": SAMPLES, "s": "a"}, **options)


TARGETS = {
    "scenario": (scenario, lambda _: [path.read_bytes() for path in SCENARIOS]),
    "settings": (settings, lambda _: [json.dumps(read_document(p)).encode() for p in SCENARIOS]),
    "sigmf": saved("x.sigmf-meta", save_meta),
    "archive": saved("x.sigmf", save_archive),
    "packed": (packed, saved("x.sigmf", save_archive)[1]),
    "packing": saved(
        "x.cf32", save_zip, *(functools.partial(save_archive, mode=f"w:{m}") for m in ("gz", "xz"))
    ),
    "wav": saved("x.wav", save_wav, functools.partial(save_wav, rf64=True)),
    "meta-sink": saved("x.dat", save_meta_sink),
    "pilot": (pilot, saved("x.npy", lambda p: np.save(p, SAMPLES))[1]),
    "npy": saved("x.npy", lambda p: np.save(p, SAMPLES), lambda p: np.save(p, np.ones((2, 9)))),
    "npz": saved(
        "x.npz", lambda p: np.savez(p, SAMPLES), lambda p: np.savez_compressed(p, SAMPLES)
    ),
    "mat": saved("x.mat", save_mat(), save_mat(do_compression=True), save_mat(format="4")),
    "hdf5": saved("x.mat", save_hdf5, functools.partial(save_hdf5, compression="gzip")),
    "control": (control, control_seeds),
}


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nTARGET is one of {', '.join(TARGETS)}.")
    read, seeds = TARGETS[sys.argv[1]]
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        folder, corpus = Path(scratch), Path(scratch, "corpus")
        corpus.mkdir()
        for n, seed in enumerate(seeds(folder)):
            (corpus / str(n)).write_bytes(seed)

        def attempt(data: bytes) -> None:
            try:
                read(folder, data)
            except InputError as error:
                assert "\n" not in str(error) and len(str(error)) < 2000

        is_json = sys.argv[1] in ("settings", "sigmf", "control")
        arguments = [sys.argv[0], str(corpus), "-timeout=20", "-max_len=16384", *sys.argv[2:]]
        atheris.Setup(arguments, attempt, **{"custom_mutator": vary_json} if is_json else {})
        atheris.Fuzz()


if __name__ == "__main__":
    main()
