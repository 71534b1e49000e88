# SPDX-License-Identifier: GPL-3.0-or-later
"""The code against public vectors, QAM against its definition, and both decoders."""

import binascii
import itertools

import numpy as np
import pytest
from gnuradio.aps_isac import Waveform
from gnuradio.aps_isac.blocks.runtime import native
from gnuradio.aps_isac.phy.data import ldpc, qam
from gnuradio.aps_isac.phy.data.equaliser import Course, equalise
from gnuradio.aps_isac.phy.data.packets import Packet, PacketFormat, checked
from hypothesis import given
from hypothesis import strategies as st

from support import reference


def test_the_encoder_gives_the_public_codewords(data):
    vectors = np.load(data / "nr_ldpc.npz")
    names = [name.removeprefix("message_") for name in vectors if name.startswith("message_")]
    assert len(names) == 6
    for name in names:
        message, word = vectors[f"message_{name}"], vectors[f"codeword_{name}"]
        code = ldpc.lifted(int(name[2]), int(name[5:]), message.size, word.size)
        np.testing.assert_array_equal(ldpc.encode(code, message), word)


@pytest.mark.parametrize(("graph", "columns"), [(1, 22), (2, 10)])
def test_at_every_size_a_codeword_meets_the_standards_checks(data, graph, columns):
    shifts, rng = np.load(data / "nr_ldpc.npz")[f"bg{graph}"], np.random.default_rng(graph)
    for family, first in enumerate((2, 3, 5, 7, 9, 11, 13, 15)):
        for size in (first << n for n in range(8) if first << n <= 384):
            message = rng.integers(0, 2, columns * size, np.uint8)
            code = ldpc.lifted(graph, size, message.size, (shifts.shape[2] - 2) * size)
            word = np.append(message[: 2 * size], ldpc.encode(code, message)).reshape(-1, size)
            for row in shifts[family]:
                assert not (
                    sum(np.roll(word[c], -s) for c, s in enumerate(row) if s >= 0) % 2
                ).any()


def test_a_higher_rate_sends_the_start_of_a_lower_one_without_the_filling():
    message = np.random.default_rng(1).integers(0, 2, 1000, np.uint8)
    short, long = (ldpc.encode(ldpc.code_for(1000, sent), message) for sent in (1600, 6000))
    np.testing.assert_array_equal(short[:792], message[208:])  # Z = 104
    np.testing.assert_array_equal(long[:1600], short)
    np.testing.assert_array_equal(long[5160:], long[:840])  # 50 Z, less 40 zeros


def test_the_labels_are_the_standards():
    b = np.array(list(itertools.product((0, 1), repeat=6)), np.uint8).T
    s = 1 - 2.0 * b
    expected = s[0] * (4 - s[2] * (2 - s[4])) + 1j * s[1] * (4 - s[3] * (2 - s[5]))
    np.testing.assert_allclose(qam.modulate(b), expected / np.sqrt(42), atol=1e-6)


@pytest.mark.parametrize("bits", qam.BITS.values())
def test_beliefs_are_those_of_the_nearest_points(bits):
    labels, rng = (
        np.array(list(itertools.product((0, 1), repeat=bits)), np.uint8).T,
        np.random.default_rng(2),
    )
    points, heard, snr = qam.modulate(labels), reference.noise(rng, 500, 2), rng.uniform(0, 9, 500)
    squares = abs(heard[:, None] - points) ** 2
    expected = [squares[:, b == 1].min(axis=1) - squares[:, b == 0].min(axis=1) for b in labels]
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    np.testing.assert_allclose(qam.beliefs(heard, snr, bits), expected * snr, atol=1e-4)


def through_noise(form, packets, snr, rng):
    sent = form.modulate(packets)
    return (sent + reference.noise(rng, sent.size) / np.sqrt(snr)).astype(np.complex64)


def received(form, heard, snr):
    return [checked(each) for each in form.decode(heard, np.broadcast_to(snr, heard.shape))]


@given(st.integers(50, 2500), st.sampled_from(list(qam.BITS)), st.floats(0.1, 0.93), st.data())
def test_any_packets_arrive_in_both_languages(cells, modulation, rate, data):
    bits, rng = qam.BITS[modulation], np.random.default_rng(cells)
    sizes = max(cells, int(96 / rate / bits) + 1), modulation, rate, 3
    plain, fast = PacketFormat(*sizes), native.NativePackets(*sizes)
    header = st.tuples(st.integers(0, 2**32 - 1), st.integers(0, plain.payload_bytes))
    packets = [
        Packet(sequence, rng.bytes(length), *(rng.random(3) < 0.5).tolist())
        for sequence, length in (data.draw(header) for _ in range(plain.count))
    ]
    np.testing.assert_allclose(fast.modulate(packets), plain.modulate(packets), atol=1e-6)
    snr = 8 * 2 ** (bits * rate) * rng.uniform(0.5, 1.5, plain.cells)
    heard = through_noise(plain, packets, snr, rng)
    assert received(plain, heard, snr) == received(fast, heard, snr) == packets


def test_a_packet_is_laid_out_as_the_manual_says():
    body = bytes.fromhex("01020304 a002") + b"hi" + bytes(113)
    expected = body + binascii.crc32(body).to_bytes(4, "little")
    packet = Packet(0x01020304, b"hi", repeats=True, is_framed=True)
    assert PacketFormat(1000, "qpsk", 0.5, 0).packed([packet]).tobytes() == expected


@pytest.mark.parametrize(
    ("modulation", "rate", "snr_db"), [("qpsk", 0.5, 2), ("16qam", 0.5, 7.3), ("64qam", 0.75, 16.3)]
)
def test_few_are_lost_near_the_limit_and_none_arrives_wrong_under_it(modulation, rate, snr_db):
    form, rng = native.NativePackets(1120, modulation, rate, 0), np.random.default_rng(3)
    packet, shannon = Packet(7, rng.bytes(form.payload_bytes)), 2 ** (form.bits * rate) - 1
    above, below = (
        [received(form, through_noise(form, [packet], snr, rng), snr)[0] for _ in range(40)]
        for snr in (10 ** (snr_db / 10), 0.8 * shannon)
    )
    assert above.count(packet) >= 38 and set(above) <= {packet, None} and set(below) == {None}


def test_both_languages_fail_alike():
    plain, fast = (kind(333, "16qam", 0.6, 0) for kind in (PacketFormat, native.NativePackets))
    heard = through_noise(plain, [Packet(1, b"abc")], 3, np.random.default_rng(4))
    heard = np.round(heard / qam.unit(4) * 8) / 8 * qam.unit(4)
    snr = np.full(333, 3.3, np.float32)  # with levels in eighths, none lies at the edge of a step
    assert plain.decode(heard, snr) == fast.decode(heard, snr)
    assert received(plain, heard, snr) == [None]


def test_a_few_symbols_may_be_anything_but_nothing_else_passes_for_a_packet(impl):
    form, packets = native.packet_formats(impl)(500, "16qam", 0.5, 0), [Packet(2, b"hello")]
    heard = form.modulate(packets)
    heard[::50] = np.resize([np.nan, np.inf, -1e38j, 0, 9], 10)
    assert received(form, heard, 30) == packets
    others = PacketFormat(500, "16qam", 0.5, 1).modulate(packets), 0 * heard[1:2].repeat(500)
    for wrong in (*others, np.full(500, np.nan, "c8"), np.roll(form.modulate(packets), 1)):
        assert received(form, wrong, 30) == [None]


@pytest.mark.parametrize("wander", [0, 2e-3])
def test_the_equaliser_undoes_the_channel_alike_in_both_languages(wander):
    sizes = {"subcarriers": 64, "active": 52, "cp": 8, "symbols": 30, "pilot_every": 4}
    waveform, rng = Waveform(**sizes, sample_rate=1e6, carrier=1e9), np.random.default_rng(5)
    k, rows = np.r_[-26:-10, -2, -1, 1:20], waveform.data_symbols
    shapes = (reference.noise(rng, 104).reshape(2, 52) * [[0.2], [0.05]] + [[1], [0]]).astype("c8")
    amounts = np.exp(0.02j * np.outer(np.arange(30), [1, 9])).astype("c8")
    sent = qam.modulate(rng.integers(0, 2, (4, rows.size * k.size))).reshape(rows.size, -1)
    heard = (0.01 * reference.noise(rng, rows.size * 64)).reshape(-1, 64).astype("c8")
    turned = np.exp(1j * np.sqrt(wander) * rng.standard_normal((rows.size, 1)))
    heard[:, k] += (amounts[rows] @ shapes)[:, k + 26 - (k > 0)] * sent * turned
    heard[5] += 3 * reference.noise(rng, 64)  # another system's packet
    course = Course(shapes, amounts, 1e-4, wander, 0.01)
    symbols, snr = equalise(waveform, heard, k, course, 4)
    fast = native.module.equalise(waveform, heard, k.tolist(), course, 4)
    np.testing.assert_allclose(fast[0], symbols.ravel(), atol=2e-3)
    np.testing.assert_allclose(fast[1], snr.ravel(), rtol=1e-3)
    assert np.delete(abs(symbols - sent), 5, axis=0).max() < 0.07
    assert snr[5].max() < 0.5 and np.median(snr) == pytest.approx(1e4, rel=0.4)
