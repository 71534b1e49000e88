// SPDX-License-Identifier: GPL-3.0-or-later
// Frame numbers in a stream, and the `frame_start` tags that carry them.
#pragma once

#include <gnuradio/tags.h>
#include <pmt/pmt.h>

#include <atomic>
#include <cstdint>
#include <vector>

namespace gr::aps_isac {

//! The key of the tag on a frame's first item. Its value is the frame's number.
const pmt::pmt_t& frame_start_key();
//! The key of that number in a message.
const pmt::pmt_t& frame_key();

//! The number in \p value if it can number a frame, or else -1.
std::int64_t frame_number(const pmt::pmt_t& value);

//! Follows which frame a stream is in: by counting items, and by obeying `frame_start` tags.
class frame_counter
{
public:
    explicit frame_counter(int frame_items) : d_frame_items(frame_items) {}

    //! Once in each work call, with the `frame_start` tags on its input.
    void expect(std::vector<tag_t>& tags);

    //! Obeys the tags at \p offset. Returns how many of \p available items precede the next frame.
    int span(std::uint64_t offset, int available);

    void advance(int items);

    //! Counts a whole frame that its receiver has given up.
    void drop() { d_dropped += d_dropped < INT64_MAX ? 1 : 0; }

    //! Whether a tag began this frame.
    bool is_tagged() const { return d_began_with_tag; }

    std::int64_t frame() const { return d_frame; }
    int position() const { return d_position; }
    std::int64_t dropped() const { return d_dropped; }

private:
    void restart(const pmt::pmt_t& value);

    int d_frame_items;
    std::int64_t d_frame = 0;
    int d_position = 0;
    bool d_tagged = false;
    bool d_began_with_tag = false;
    std::atomic<std::int64_t> d_dropped = 0;
    std::vector<tag_t> d_tags; //!< the next to obey is at the back
};

} // namespace gr::aps_isac
