// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_counter.h"

#include <algorithm>

namespace gr::aps_isac {

namespace {
const pmt::pmt_t start_key = pmt::intern("frame_start");
const pmt::pmt_t number_key = pmt::intern("frame");
} // namespace

const pmt::pmt_t& frame_start_key() { return start_key; }
const pmt::pmt_t& frame_key() { return number_key; }

std::int64_t frame_number(const pmt::pmt_t& value)
{
    constexpr std::uint64_t last_frame = std::uint64_t{ 1 } << 62;
    const bool is_count =
        pmt::is_uint64(value) || (pmt::is_integer(value) && pmt::to_long(value) >= 0);
    if (is_count && pmt::to_uint64(value) <= last_frame) {
        return static_cast<std::int64_t>(pmt::to_uint64(value));
    }
    return -1;
}

void frame_counter::expect(std::vector<tag_t>& tags)
{
    d_tags.swap(tags);
    std::stable_sort(d_tags.begin(), d_tags.end(), tag_t::offset_compare);
    std::reverse(d_tags.begin(), d_tags.end());
}

int frame_counter::span(std::uint64_t offset, int available)
{
    for (; !d_tags.empty() && d_tags.back().offset <= offset; d_tags.pop_back()) {
        restart(d_tags.back().value);
    }
    if (!d_tags.empty()) {
        available =
            static_cast<int>(std::min<std::uint64_t>(available, d_tags.back().offset - offset));
    }
    return std::min(available, d_frame_items - d_position);
}

void frame_counter::advance(int items)
{
    d_position += items;
    if (d_position == d_frame_items) {
        d_position = 0;
        ++d_frame;
        d_began_with_tag = false;
    }
}

void frame_counter::restart(const pmt::pmt_t& value)
{
    // What comes before the first tag is a lead-in, not a damaged frame.
    const int cut_short = d_tagged && d_position > 0 ? 1 : 0;
    const std::int64_t named = frame_number(value);
    const std::int64_t next = named >= 0 ? named : d_frame + cut_short;
    if (d_tagged) {
        const auto lost = std::max<std::int64_t>(next - d_frame, cut_short);
        d_dropped += std::min(lost, INT64_MAX - d_dropped);
    }
    d_frame = next;
    d_position = 0;
    d_tagged = d_began_with_tag = true;
}

} // namespace gr::aps_isac
