// SPDX-License-Identifier: GPL-3.0-or-later
// The sink from which Python takes a receiver's results in batches.
#pragma once

#include "frame_counter.h"

#include <gnuradio/sync_block.h>

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <mutex>

namespace gr::aps_isac {

//! Whole frames of one receiver: its output, and the numbers in its messages.
struct stored_frames {
    struct column {
        std::vector<double> values;
        std::vector<std::int64_t> counts; //!< [frame]
    };

    std::vector<std::int64_t> numbers;
    std::vector<std::uint8_t> items;
    std::vector<column> columns; //!< one for each key
};

/*!
 * \brief Keeps a receiver's results until another thread takes many frames at once.
 *
 * Python could not keep up with a call for each. While it is full it holds up the stream, and with
 * that the messages on its `in` port. A frame that lacks its message is left out.
 */
class result_store : public gr::sync_block
{
public:
    /*!
     * It expects so many \p kinds of message for each frame. With no \p keys it expects none and
     * keeps no items, but only the frames' numbers.
     */
    result_store(int item_bytes, int frame_items, const std::vector<std::string>& keys, int kinds);
    static auto
    make(int item_bytes, int frame_items, const std::vector<std::string>& keys, int kinds)
    {
        return gnuradio::make_block_sptr<result_store>(item_bytes, frame_items, keys, kinds);
    }

    //! Waits up to \p seconds, or a day, for it to be half full or stopped, and empties it.
    stored_frames take(double seconds);

    bool start() override;
    bool stop() override;

    int work(int noutput_items,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override;

private:
    bool is_filled(std::size_t fraction) const;
    void keep(const std::uint8_t* items, std::int64_t frame);
    std::vector<pmt::pmt_t> messages_of(std::int64_t frame);
    void enter(const pmt::pmt_t& message);

    std::size_t d_item_bytes;
    int d_frame_items;
    std::vector<pmt::pmt_t> d_keys;
    std::size_t d_most_frames;
    std::size_t d_kinds;
    frame_counter d_counter;
    std::vector<tag_t> d_tags;
    std::vector<std::uint8_t> d_partial; //!< a frame that spans work calls
    std::deque<pmt::pmt_t> d_messages;
    std::mutex d_lock;
    std::condition_variable d_changed;
    stored_frames d_stored;
    bool d_is_stopped = false;
};

} // namespace gr::aps_isac
