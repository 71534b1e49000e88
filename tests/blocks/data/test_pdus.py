# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs from the transmitters to the base station, in real flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import aps_isac, blocks, gr
from hypothesis import given, settings
from hypothesis import strategies as st

from support import reference
from support.data_cells import FRAME, cell
from support.flow import eventually, post, stored, through

SLIP_MARKS = st.sampled_from([b"\xc0", b"\xdb", b"\xdb\xdc", b"\xc0\xc0\xdb\xdd"])
PDUS = st.lists(SLIP_MARKS | st.binary(min_size=1, max_size=40) | st.just(bytes(1500)), max_size=4)


def pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


def sent(scenario, ue, pdus, **options):
    transmitter = aps_isac.ue_transmitter(scenario, ue, frames=scenario.frames, **options)
    for each in pdus:
        post(transmitter._chain[0], pdu(each), "pdus")
    return transmitter, through(transmitter).rows.ravel()


def received(scenario, samples, chunks=None):
    samples = samples + reference.noise(np.random.default_rng(1), samples.shape, 0.01)
    receiver = aps_isac.bs_receiver(scenario, output="frame")
    messages = through(receiver, samples, chunks=chunks, port="pdus").messages
    return [(about["ue"], bytes(data)) for about, data in messages]


@settings(max_examples=8)
@given(PDUS, PDUS)
def test_each_pdu_comes_out_whole_and_in_order_with_its_ue(first, second):
    scenario = cell([{"name": "car"}, {"name": "bus", "modulation": "64qam"}], frames=7)
    samples = sent(scenario, 0, first)[1] + sent(scenario, 1, second, impl="python")[1]
    found = received(scenario, samples, chunks=[9973, 3, 30_011])
    assert [data for ue, data in found if ue == "car"] == first
    assert [data for ue, data in found if ue == "bus"] == second


def test_a_lost_packet_takes_only_the_pdus_that_it_touches():
    scenario = cell(2)  # a frame holds 886 bytes of a UE, and each PDU takes two more than it has
    pdus = [bytes([n]) * 398 for n in range(12)]
    samples = sent(scenario, 0, pdus)[1]
    samples.reshape(6, 8, 8, 288)[2, :, 1:] = 0  # bytes 1,772 to 2,657
    assert [data for _, data in received(scenario, samples)] == pdus[:4] + pdus[7:]


def test_a_full_queue_drops_and_counts():
    scenario, pdus = cell(1, frames=3), [bytes([n]) * 500 for n in range(10)]
    transmitter, samples = sent(scenario, 0, [*pdus, b"", bytes(2**16 + 1)], queue_bytes=2100)
    assert transmitter.pdus_dropped() == 6 + 2
    assert [data for _, data in received(scenario, samples)] == pdus[:4]


def test_what_is_no_pdu_is_ignored():
    scenario = cell(1, frames=2)
    transmitter = aps_isac.ue_transmitter(scenario, 0, frames=2)
    for message in (
        pmt.PMT_T,
        pmt.to_pmt({"a": 1}),
        pmt.cons(pmt.PMT_NIL, pmt.to_pmt(1)),
        pdu(b"a"),
    ):
        post(transmitter._chain[0], message, "pdus")
    assert received(scenario, through(transmitter).rows.ravel()) == [("ue0", b"a")]


def test_with_an_allocator_a_file_arrives_whole_through_losses():
    waveform = cell(1).waveform
    allocation = aps_isac.allocate(waveform, [4, 4], guard=2, modulation={"ue0": "auto"})
    payload = np.random.default_rng(1).bytes(60_000)
    fades = np.ones((5, 8, 8, 288))
    fades[2, :, 1:] = 0  # the data of every fifth frame
    top, debug, product = gr.top_block(), blocks.message_debug(), blocks.multiply_cc()
    transmitter = aps_isac.ue_transmitter(allocation, 0, payload=payload)
    receiver = aps_isac.bs_receiver(allocation, output="frame")
    allocator = aps_isac.allocator(allocation)
    channel = aps_isac.uplink_channel(waveform, [4], snr_db=15)
    throttle = blocks.throttle(8, 300 * FRAME)
    top.connect(transmitter, (product, 0))
    top.connect(blocks.vector_source_c(fades.ravel(), True), (product, 1))
    top.connect(product, throttle, channel, receiver, blocks.null_sink(8 * 256))
    top.connect(channel, allocator)
    top.msg_connect(receiver, "status", allocator, "status")
    top.msg_connect(receiver, "pdus", debug, "store")
    for block in (transmitter, receiver):
        top.msg_connect(allocator, "assign", block, "assign")
    top.start()
    try:
        eventually(lambda: sum(len(data) for _, data in stored(debug)) >= len(payload))
    finally:
        top.stop()
        top.wait()
    assert b"".join(bytes(data) for _, data in stored(debug)) == payload


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: aps_isac.ue_transmitter(cell(1, every=1), 0, payload=b"a"), "add \\[data\\]"),
        (
            lambda: aps_isac.ue_transmitter(cell(1), 0, payload="none.bin"),
            "cannot read the payload",
        ),
        (lambda: aps_isac.ue_transmitter(cell(1), 0, payload="."), "not a folder"),
        (lambda: aps_isac.ue_transmitter(cell(1), 0, payload=3), "must be bytes"),
        (lambda: aps_isac.ue_transmitter(cell(1), 0, queue_bytes=0), "queue_bytes"),
        (lambda: aps_isac.allocate(cell(1).waveform, [4], modulation="bpsk"), "modulation"),
        (lambda: aps_isac.allocate(cell(1).waveform, [4], code_rate={"van": 0.5}), "van"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(make, complaint):
    with pytest.raises(ValueError, match=complaint):
        make()
