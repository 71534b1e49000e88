// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sync_block.h>
#include <gnuradio/top_block.h>

#include <atomic>

// The ends of flowgraphs. The stock ones would be hidden from the sanitizers.
namespace stress {

using samples = std::vector<gr_complex>;

//! Gives samples in chunks of uneven size.
class source : public gr::sync_block
{
public:
    //! \p tags has the values of `frame_start` tags by their offsets.
    source(samples values, bool repeats, std::multimap<std::uint64_t, pmt::pmt_t> tags = {});
    int work(int room, gr_vector_const_void_star& in, gr_vector_void_star& out) override;

private:
    samples d_values;
    bool d_repeats;
    std::multimap<std::uint64_t, pmt::pmt_t> d_tags;
    std::size_t d_calls = 0;
};

//! Keeps the first of a block's items, and counts all, and the messages on its `in` port.
class sink : public gr::sync_block
{
public:
    explicit sink(int item_bytes);
    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override;

    samples kept; //!< to be read when the flowgraph has ended
    std::atomic<std::int64_t> items = 0;
    std::atomic<std::int64_t> messages = 0;
};

//! Ends \p block in a sink, and with it the messages of its \p port if one is named.
std::shared_ptr<sink>
drain(gr::top_block& top, const gr::block_sptr& block, const char* port = nullptr);

//! All the samples of a transmitter that ends by itself.
samples output_of(const gr::block_sptr& transmitter);

void wait_until(const std::function<bool()>& holds);

} // namespace stress
