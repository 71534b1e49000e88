// SPDX-License-Identifier: GPL-3.0-or-later
#include "flow.h"

#include "runtime/frame_counter.h"

#include <gnuradio/io_signature.h>

#include <thread>

namespace stress {

using gr::io_signature;

source::source(samples values, bool repeats, std::multimap<std::uint64_t, pmt::pmt_t> tags)
    : gr::sync_block(
          "source", io_signature::make(0, 0, 0), io_signature::make(1, 1, sizeof(gr_complex))),
      d_values(std::move(values)),
      d_repeats(repeats),
      d_tags(std::move(tags))
{
}

int source::work(int room, gr_vector_const_void_star& /*in*/, gr_vector_void_star& out)
{
    constexpr std::array<std::size_t, 5> chunks = { 1, 7, 1021, 2, 8191 };
    const std::uint64_t first = nitems_written(0);
    if (first == d_values.size() && !d_repeats) {
        return WORK_DONE;
    }
    const std::size_t place = first % d_values.size();
    const auto count = std::min({ static_cast<std::size_t>(room),
                                  chunks[d_calls++ % chunks.size()],
                                  d_values.size() - place });
    std::copy_n(&d_values[place], count, static_cast<gr_complex*>(out[0]));
    for (auto tag = d_tags.lower_bound(first); tag != d_tags.lower_bound(first + count); ++tag) {
        add_item_tag(0, tag->first, gr::aps_isac::frame_start_key(), tag->second);
    }
    return static_cast<int>(count);
}

sink::sink(int item_bytes)
    : gr::sync_block("sink", io_signature::make(1, 1, item_bytes), io_signature::make(0, 0, 0))
{
    message_port_register_in(pmt::intern("in"));
    set_msg_handler(pmt::intern("in"), [this](const pmt::pmt_t&) { ++messages; });
}

int sink::work(int count, gr_vector_const_void_star& in, gr_vector_void_star& /*out*/)
{
    constexpr std::size_t most_kept = 1U << 20U;
    const std::size_t item_bytes = input_signature()->sizeof_stream_item(0);
    if (kept.size() < most_kept && item_bytes % sizeof(gr_complex) == 0) {
        const auto* first = static_cast<const gr_complex*>(in[0]);
        kept.insert(kept.end(), first, first + count * item_bytes / sizeof(gr_complex));
    }
    items += count;
    return count;
}

std::shared_ptr<sink> drain(gr::top_block& top, const gr::block_sptr& block, const char* port)
{
    auto end = gnuradio::make_block_sptr<sink>(block->output_signature()->sizeof_stream_item(0));
    top.connect(block, 0, end, 0);
    if (port != nullptr) {
        top.msg_connect(block, port, end, "in");
    }
    return end;
}

samples output_of(const gr::block_sptr& transmitter)
{
    const auto top = gr::make_top_block("transmitter");
    const auto end = drain(*top, transmitter);
    top->run();
    return end->kept;
}

void wait_until(const std::function<bool()>& holds)
{
    while (!holds()) {
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
}

} // namespace stress
