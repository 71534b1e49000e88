# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pytest
from gnuradio.aps_isac.io.recording.reader import open_recording

from support.reference import waveform

PARTS = np.array([0.5, -0.25, -1, 0, 0.75, 0.125])


def save(folder, data, captures=(), **fields):
    (folder / "x.y.sigmf-data").write_bytes(data)
    fields = {f"core:{key}": value for key, value in ({"datatype": "cf32_le"} | fields).items()}
    meta = folder / "x.y.sigmf-meta"
    meta.write_text(json.dumps({"global": fields, "captures": captures}))
    return meta


@pytest.mark.parametrize(
    ("datatype", "stored"),
    [
        ("cf32_le", PARTS.astype("<f4")),
        ("cf32_be", PARTS.astype(">f4")),
        ("cf64_le", PARTS.astype("<f8")),
        ("ci32_le", (PARTS * 2**31).astype("<i4")),
        ("ci16_be", (PARTS * 2**15).astype(">i2")),
        ("ci8", (PARTS * 128).astype("i1")),
        ("cu8", (PARTS * 128 + 128).astype("u1")),
    ],
)
@pytest.mark.parametrize("name", ["x.y", "x.y.sigmf-meta", "x.y.sigmf-data"])
def test_every_sample_type_reads_the_same(tmp_path, datatype, stored, name):
    save(tmp_path, b"abc" + stored.tobytes() + b"z", [{"core:header_bytes": 3}], datatype=datatype)
    recording = open_recording(tmp_path / name, waveform())
    assert len(recording.samples) == 3
    assert recording.samples.read(1, 2).tolist() == [-1, 0.75 + 0.125j]


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"sample_rate": 5e6}, "5000000.0 but waveform.sample_rate = 7680000.0"),
        ({"datatype": "rf32_le"}, "real"),
        ({"datatype": 5}, "core:datatype = 5"),
        ({"num_channels": -2}, "num_channels"),
        ({"trailing_bytes": -1}, "trailing_bytes"),
    ],
)
def test_a_recording_that_would_be_misread_is_refused(tmp_path, fields, complaint):
    with pytest.raises(ValueError, match=complaint):
        open_recording(save(tmp_path, bytes(64), **fields), waveform())


@pytest.mark.parametrize(
    "text", ["", "[]", "{}", '{"global": 3}', '{"global": {}, "captures": [1]}']
)
def test_broken_metadata_is_refused(tmp_path, text):
    meta = save(tmp_path, bytes(64))
    meta.write_text(text)
    with pytest.raises(ValueError, match="not SigMF metadata"):
        open_recording(meta, waveform())


def test_metadata_from_other_tools_opens(tmp_path, data):
    metas = list((data / "sigmf").glob("*.sigmf-meta"))
    assert metas
    for meta in metas:
        fields = json.loads(meta.read_text())["global"]
        (tmp_path / meta.name).symlink_to(meta.resolve())
        (tmp_path / meta.name).with_suffix(".sigmf-data").write_bytes(bytes(4800))
        w = waveform(sample_rate=fields.get("core:sample_rate", 1e6))
        bits = int(fields["core:datatype"][2:].split("_")[0])
        assert len(open_recording(tmp_path / meta.name, w).samples) == 4800 * 4 // bits
