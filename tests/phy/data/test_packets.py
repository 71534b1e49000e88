# SPDX-License-Identifier: GPL-3.0-or-later
"""The code against public vectors, QAM against its definition, and both decoders."""

import itertools

import numpy as np
import pytest
from gnuradio.aps_isac.blocks.runtime import native
from gnuradio.aps_isac.phy.data import ldpc, qam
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


def through_noise(form, packet, snr, rng):
    sent = form.modulate(packet)
    return (sent + reference.noise(rng, sent.size) / np.sqrt(snr)).astype(np.complex64)


@given(st.integers(50, 1100), st.sampled_from(list(qam.BITS)), st.floats(0.1, 0.93), st.data())
def test_any_packet_arrives_in_both_languages(symbols, modulation, rate, data):
    bits, rng = qam.BITS[modulation], np.random.default_rng(symbols)
    form = PacketFormat(max(symbols, int(80 / rate / bits) + 1), modulation, rate, 3)
    length = data.draw(st.integers(0, form.payload_bytes))
    packet = Packet(data.draw(st.integers(0, 65535)), rng.bytes(length))
    snr = 8 * 2 ** (bits * rate) * rng.uniform(0.5, 1.5, form.scrambler.size // bits)
    heard = through_noise(form, packet, snr, rng)
    assert checked(form.decode(heard, snr)) == packet
    assert checked(native.packet_decoder(form)(heard, snr)) == packet


@pytest.mark.parametrize(
    ("modulation", "rate", "snr_db"), [("qpsk", 0.5, 2), ("16qam", 0.5, 7.3), ("64qam", 0.75, 16.3)]
)
def test_few_are_lost_near_the_limit_and_none_arrives_wrong_under_it(modulation, rate, snr_db):
    form, rng = PacketFormat(1120, modulation, rate, 0), np.random.default_rng(3)
    packet, decode = Packet(7, rng.bytes(form.payload_bytes)), native.packet_decoder(form)
    shannon = 2 ** (form.bits * rate) - 1
    above, below = (
        [checked(decode(through_noise(form, packet, snr, rng), snr)) for _ in range(40)]
        for snr in (10 ** (snr_db / 10), 0.8 * shannon)
    )
    assert above.count(packet) >= 38 and set(above) <= {packet, None} and set(below) == {None}


def test_both_languages_fail_alike():
    form, rng = PacketFormat(333, "16qam", 0.6, 0), np.random.default_rng(4)
    packet = Packet(1, b"abc")
    heard = np.round(through_noise(form, packet, 3, rng) / qam.unit(4) * 8) / 8 * qam.unit(4)
    snr = np.float32(3.3)  # with levels in eighths, no belief lies at the edge of a step
    assert form.decode(heard, snr) == native.packet_decoder(form)(heard, snr)
    assert checked(form.decode(heard, snr)) is None


def test_a_few_symbols_may_be_anything_but_nothing_else_passes_for_a_packet(impl):
    form, packet = PacketFormat(500, "16qam", 0.5, 0), Packet(2, b"hello")
    decode = native.packet_decoder(form) if impl == "cpp" else form.decode
    heard = form.modulate(packet)
    heard[::50] = np.resize([np.nan, np.inf, -1e38j, 0, 9], 10)
    assert checked(decode(heard, 30)) == packet
    others = PacketFormat(500, "16qam", 0.5, 1).modulate(packet), 0 * heard[1:2].repeat(500)
    for wrong in (*others, np.full(500, np.nan, "c8"), np.roll(form.modulate(packet), 1)):
        assert checked(decode(wrong, 30)) is None
