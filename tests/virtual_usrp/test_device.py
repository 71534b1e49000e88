# SPDX-License-Identifier: GPL-3.0-or-later
"""The virtual USRP alone, under GNU Radio's stock blocks, against what UHD's source says."""

import itertools
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, uhd
from gnuradio.aps_isac.radio.virtual.library import library

from support.flow import run

RATE = 1e6
_nodes = itertools.count()


def address(more=""):
    library()
    return f"type=virtual,node=test{next(_nodes)},{more}"


def stream(channels=(0,), cpu_format="fc32"):
    return uhd.stream_args(cpu_format=cpu_format, channels=list(channels))


def pair(more=""):
    where = address(more)
    both = uhd.usrp_source(where, stream()), uhd.usrp_sink(where, stream(), "")
    for block in both:
        block.set_samp_rate(RATE)
    return both


def tag(offset, key, value=pmt.PMT_T):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_NIL))


def loop(source, sink, sent, bursts, count, *, ends=(), start_s=10):
    """Sends (offset, tick) bursts, with ticks from `start_s`. Gives the echo and the reports."""
    tags = [tag(offset, "tx_eob") for offset in ends]
    for offset, tick in bursts:
        seconds, fraction = divmod(start_s + tick / RATE, 1)
        at = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
        tags += [tag(offset, "tx_sob"), tag(offset, "tx_time", at)]
    top, heard, reports = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    top.connect(blocks.vector_source_c(sent, tags=tags), sink)
    top.connect(source, blocks.head(8, count), heard)
    top.msg_connect(sink, "async_msgs", reports, "store")
    source.set_time_now(uhd.time_spec(start_s - 1.0))
    source.set_start_time(uhd.time_spec(start_s, 0.0))
    run(top)
    top.msg_disconnect(
        sink, "async_msgs", reports, "store"
    )  # a report to a block that is gone aborts
    found = []
    for about in (pmt.cdr(reports.get_message(n)) for n in range(reports.num_messages())):
        code, at = (
            pmt.dict_ref(about, pmt.intern(k), pmt.PMT_NIL) for k in ("event_code", "time_spec")
        )
        found.append(
            (pmt.write_string(code).strip("()"), round((sum(pmt.to_python(at)) - start_s) * RATE))
        )
    return np.array(heard.data()), found


@pytest.mark.parametrize(
    ("more", "wanted", "rate", "master"),
    [
        ("model=b210", 7.68e6, 7.68e6, 61.44e6),
        ("model=b210", 5e6, 5e6, 40e6),
        ("model=b210", 20e6, 20e6, 20e6),  # UHD does not bother with a factor of two
        ("model=x310", 7.68e6, 200e6 / 26, 200e6),
        ("model=x310,master_clock_rate=184.32e6", 7.68e6, 7.68e6, 184.32e6),
        ("model=x310", 200e6 / 257.2, 200e6 / 258, 200e6),  # the CIC filter divides by 255 at most
        ("model=n310", 10e6, 125e6 / 13, 125e6),
    ],
)
def test_a_model_gives_its_own_rates(more, wanted, rate, master):
    source = uhd.usrp_source(address(more), stream())
    source.set_samp_rate(wanted)
    assert (source.get_samp_rate(), source.get_clock_rate(0)) == pytest.approx((rate, master))


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ("model=b200", "choose b210, x310 or n310"),
        ("model=n310,master_clock_rate=200e6", "master_clock_rate"),
        ("pps=maybe", "give 1 or 0"),
        ("link_rate=-1", "link_rate"),
        ("model=b210,num_send_frames=3000", "LIBUSB_ERROR_NO_MEM"),
        ("air=", "needs a name"),
    ],
)
def test_a_bad_argument_is_named(more, complaint):
    with pytest.raises(RuntimeError, match=complaint):
        uhd.usrp_source(address(more), stream())


@pytest.mark.parametrize(("model", "channels"), [("b210", 2), ("x310", 2), ("n310", 4)])
def test_only_a_b210_refuses_two_receivers_with_one_transmitter(model, channels):
    where = address(f"model={model}")
    source, sink = uhd.usrp_source(where, stream([0, 1])), uhd.usrp_sink(where, stream(), "")
    assert len(source.get_subdev_spec(0).split()) == channels
    source.start()
    source.stop()
    if model == "b210":
        with pytest.raises(RuntimeError, match="two channels one way and one the other"):
            sink.start()
    else:
        assert sink.start()


def test_gains_act_and_sixteen_bits_round_and_clip():
    source, sink = pair("model=x310")
    source.set_gain(14, 0)
    sink.set_gain(6, 0)
    steps = np.random.default_rng(0).integers(-4000, 4000, 10_000)
    sent = ((steps + 0.3) / 32767).view(complex)
    heard, _ = loop(source, sink, sent, [(0, 0)], 5000, ends=[4999])
    expected = np.clip(steps * 10, -32768, 32767)
    assert abs(expected).max() == 32768
    np.testing.assert_allclose(heard.view(float) * 32767, expected, atol=0.02)


def test_a_late_burst_loses_its_late_packets_and_goes_on_in_time():
    source, sink = pair("model=b210")
    sent = np.arange(1_080_000) % 1000 / 1024 + 0j
    heard, reports = loop(source, sink, sent, [(0, -1_040_000)], 50_000, ends=[sent.size - 1])
    np.testing.assert_allclose(heard[:40_000], sent[-40_000:], atol=2e-5)
    noticed = [tick for code, tick in reports if code == "time_error"]
    # The clock was set to -1,000,000, and the first packets asked for 40,000 ticks before that.
    assert len(noticed) >= 40_000 / 2040 and min(noticed) >= -1_000_000


@pytest.mark.parametrize("ends", [[999, 1999], [1999]], ids=["ended", "not ended"])
def test_a_time_stamp_counts_only_after_an_end_of_burst(ends):
    source, sink = pair("model=n310")
    bursts = [(0, 0), (500, 500), (1000, 5000)]  # the first packet after a start loses its flags
    heard, _ = loop(source, sink, np.full(2000, 0.5), bursts, 8000, ends=ends)
    second = 5000 if 999 in ends else 1000
    assert np.flatnonzero(heard).tolist() == [*range(1000), *range(second, second + 1000)]


@pytest.mark.parametrize("pps", [0, 1])
def test_only_a_pulse_sets_the_time(pps):
    source = uhd.usrp_source(address(f"pps={pps}"), stream())
    source.set_time_source("external", 0)
    source.set_time_next_pps(uhd.time_spec(500.0))
    time.sleep(1.05)
    times = source.get_time_now(0).get_real_secs(), source.get_time_last_pps(0).get_real_secs()
    assert [each >= 500 for each in times] == [pps, pps]


@pytest.mark.parametrize(("model", "least_gap_s"), [("b210", 0), ("x310", 0.05)])
def test_in_real_time_a_stalled_reader_gets_what_was_buffered_and_then_a_gap(model, least_gap_s):
    class Stalling(gr.sync_block):
        def work(self, inputs, _):
            time.sleep(0.2 * (self.nitems_read(0) == 0))
            return len(inputs[0])

    rate, depth = 10e6, {"b210": 16 * 2040, "x310": 625_000}[model]
    source = uhd.usrp_source(address(f"model={model},realtime=1"), stream())
    source.set_samp_rate(rate)
    top, head, heard = gr.top_block(), blocks.head(8, 700_000), blocks.vector_sink_c()
    stalling = Stalling("stalling", [np.complex64], None)
    top.connect(source, head, heard)
    top.connect(head, stalling)
    run(top)
    stamps = [
        (t.offset, sum(pmt.to_python(t.value))) for t in heard.tags() if str(t.key) == "rx_time"
    ]
    gaps = [b[1] - a[1] - (b[0] - a[0]) / rate for a, b in itertools.pairwise(stamps)]
    assert max(gaps) > 0.19 - (depth + 32_768) / rate + least_gap_s


def test_a_node_is_on_an_air_once_and_a_killed_one_leaves_it_free():
    where = address(f"air=once{time.time_ns()}")
    program = f"""
from gnuradio import uhd
from gnuradio.aps_isac.radio.virtual.library import library
library()
radio = uhd.usrp_source({where!r}, uhd.stream_args("fc32"))
radio.start()
print(flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(RuntimeError, match="on that air already"):
            uhd.usrp_source(where, stream())
        with pytest.raises(RuntimeError, match="must all have realtime=1, or none"):
            uhd.usrp_source(f"{where},node=another,realtime=1", stream())
        staying = uhd.usrp_source(f"{where},node=staying", stream())
        other.kill()
    top, heard = gr.top_block(), blocks.vector_sink_c()
    top.connect(staying, blocks.head(8, 100_000), heard)  # for which the dead one is not awaited
    run(top)
    assert len(heard.data()) == 100_000
    assert uhd.usrp_source(where, stream()).get_usrp_info(0)["mboard_id"] == "virtual"
