# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac.mac.byte_stream import ByteStream, Receipt
from gnuradio.aps_isac.mac.link_scheduler import LinkScheduler, LinkStatus
from gnuradio.aps_isac.mac.payloads import BytesPayload
from hypothesis import given
from hypothesis import strategies as st

from support.data_cells import cell, payloads

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AUTO = {"modulation": "auto"}


def rounds(ues, snr_db, *, frames=60, lead=2, loses=lambda frame: False):
    """Each round's grants, given [ue, subcarrier] for each frame."""
    allocation = cell(ues).allocation
    scheduler, ones = LinkScheduler(allocation, lead), np.ones(len(ues))
    for frame in range(frames):
        snr = 10 ** (np.broadcast_to(snr_db(frame), (len(ues), 256)) / 10)
        status = LinkStatus(snr, ones, ones * loses(frame), 100 * ones, [Receipt()] * len(ues))
        if grants := scheduler.observe(frame, status, list(allocation)):
            yield grants


def tones(grant):
    return {k for first, last in grant.runs for k in range(first, last + 1)}


def bits(grant):
    return grant.bits * grant.code_rate


def test_each_ue_gets_the_half_where_it_is_strong():
    snr_db = np.repeat([[25, 5], [0, 12]], 128, axis=1)
    *_, last = rounds([AUTO] * 2, lambda frame: snr_db)
    assert (tones(last[0]), tones(last[1])) == (set(range(-128, 0)), set(range(128)))


def test_a_weak_ue_gets_as_many_subcarriers_as_a_strong_one():
    given = list(
        rounds([AUTO] * 2, lambda frame: [[30], [5]], frames=200, loses=lambda n: n % 10 == 0)
    )
    assert np.mean([len(tones(each[1])) for each in given]) == pytest.approx(128, abs=13)


@given(st.integers(0, 99), st.lists(st.booleans(), min_size=1, max_size=12).filter(any))
def test_no_subcarrier_is_given_twice_and_a_fixed_ue_keeps_its_block(seed, are_auto):
    rng, width = np.random.default_rng(seed), 256 // len(are_auto)
    ues = [AUTO if each else {} for each in are_auto]
    first = -128 + 256 % len(ues) // 2
    kept = [first + u * width + n for u, ue in enumerate(ues) if not ue for n in range(width)]
    for grants in rounds(ues, lambda frame: rng.uniform(-20, 40, (len(ues), 256)), frames=3):
        assert all(each.runs for each in grants.values())
        assert sorted(kept + [k for each in grants.values() for k in tones(each)]) == [
            *range(-128, 128)
        ]


def test_no_grant_is_too_ragged_for_a_message_of_the_control_link():
    snr_db = np.zeros((25, 256))
    snr_db[:, np.arange(256) * 100 // 256 % 2 == 0] = -50
    allocation, busy = cell([AUTO] * 25).allocation, np.eye(25)[0]
    status = LinkStatus(10 ** (snr_db / 10), np.ones(25), 0 * busy, busy, [Receipt()] * 25)
    status.snr[0] = 100  # and only this UE has more to send
    grant = LinkScheduler(allocation, 2).observe(0, status, list(allocation))[0]
    assert len(grant.runs) == 20


@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_the_first_rate_lies_a_little_under_the_capacity(snr_db):
    rate = bits(next(rounds([AUTO], lambda frame: snr_db))[0])
    assert np.log2(1 + 10 ** ((snr_db - 3.5) / 10)) < rate < np.log2(1 + 10 ** ((snr_db - 1) / 10))


def test_losses_lower_the_rate_and_their_end_raises_it():
    rates = [bits(each[0]) for each in rounds([AUTO], lambda n: 15, loses=lambda n: n < 8)]
    assert rates[8] < rates[0] - 0.8 and rates[-1] > rates[8] + 0.5


def test_a_long_spell_at_the_highest_rate_leaves_no_debt_for_the_next_fade():
    *_, last = rounds([AUTO], lambda n: 40 if n < 200 else 10, frames=225, lead=20)
    assert 2 < bits(last[0]) < np.log2(11) - 0.3


def test_a_fading_ue_gets_the_rate_that_will_hold_when_the_grant_arrives():
    *_, last = rounds([AUTO], lambda n: 30 - n / 4, frames=61, lead=20, loses=lambda n: n % 10 == 0)
    assert bits(last[0]) < np.log2(1 + 10 ** ((30 - 80 / 4) / 10))


@given(st.binary(max_size=300), st.randoms(use_true_random=False))
def test_every_byte_arrives_whatever_is_lost_of_packets_and_receipts(payload, chance):
    stream, arrived, receipts = ByteStream(BytesPayload(payload), repeats=True), {}, []
    for frame in range(400):
        is_hard = frame < 40
        packet = stream.packet(frame, chance.randint(1, 30) if is_hard else 30)
        if not (is_hard and chance.random() < 0.5):
            arrived |= dict(enumerate(packet.payload, packet.sequence))
        end = max(arrived, default=-1) + 1
        edges = np.flatnonzero(np.diff([0, *(n not in arrived for n in range(end)), 0]))
        receipts.append(Receipt(frame, (*map(tuple, edges.reshape(-1, 2).tolist()), (end, end))))
        if frame >= 3 and not (is_hard and chance.random() < 0.5):
            stream.confirm(receipts[frame - 3])
        assert all(n in arrived for n in range(stream.confirmed))
        if stream.confirmed == len(payload):
            break
    assert bytes(arrived[n] for n in range(len(payload))) == payload


def test_auto_carries_more_than_a_fixed_rate_and_loses_no_byte(tmp_path):
    def run(rate):
        link = {"taps": 22, "channel": "tdl-c", "delay_spread": 300e-9, "doppler": 5}
        scenario = cell([link | rate] * 10, frames=30, bs={"snr_db": 15, "sensing_frames": 0})
        return aps_isac.simulate(scenario).csi

    (file := tmp_path / "sent").write_bytes(payload := payloads(cell(1))[0])
    auto = run(AUTO | {"payload": str(file)})
    fixed = run({"modulation": "16qam", "code_rate": 0.7})  # the best, in benchmarks/data.py
    assert sum(map(len, auto.data.values())) > 1.3 * sum(map(len, fixed.data.values()))
    assert auto.packets["lost"].any()
    assert all(payload.startswith(data) for data in auto.data.values())
