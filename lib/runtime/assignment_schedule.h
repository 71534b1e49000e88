// SPDX-License-Identifier: GPL-3.0-or-later
// A block's `assign` port, on which windows change from a named frame.
#pragma once

#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/basic_block.h>
#include <gnuradio/logger.h>
#include <pmt/pmt.h>

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <unordered_map>

namespace gr::aps_isac {

/*!
 * \brief Some UEs' assignments, and the changes that wait for their frames.
 *
 * The scheduler runs a block's message handlers and its work in one thread, so there is no lock.
 */
class schedule
{
public:
    //! Gives \p block, which must own this schedule, its `assign` port.
    schedule(gr::basic_block& block,
             logger_ptr logger,
             const waveform& w,
             std::vector<assignment> ues);

    //! Applies what is due at the start of \p frame. True if there was anything.
    bool begin_frame(std::int64_t frame);

    //! \p listener is given each message and its frame, for its other keys. It may throw.
    void share_with(std::function<void(std::int64_t, const pmt::pmt_t&)> listener)
    {
        d_listener = std::move(listener);
    }

    //! From now on, a message may name other UEs with no warning.
    void expect_strangers() { d_knows_all = false; }

    const std::vector<assignment>& ues() const { return d_ues; }

private:
    struct change {
        std::size_t ue;
        std::optional<double> shift;
        std::optional<int> taps;
        std::optional<int> slot;

        void apply(assignment& target) const;
    };

    //! Takes a message whole, or if anything in it is wrong not at all.
    void receive(const pmt::pmt_t& message);
    void share(std::int64_t frame, const pmt::pmt_t& message);
    std::vector<change> parse(const pmt::pmt_t& entries) const;

    gr::basic_block& d_block;
    logger_ptr d_logger;
    waveform d_waveform;
    std::vector<assignment> d_ues;
    std::unordered_map<std::string, std::size_t> d_positions;
    std::multimap<std::int64_t, std::vector<change>> d_waiting;
    std::function<void(std::int64_t, const pmt::pmt_t&)> d_listener;
    std::int64_t d_begun = -1;
    bool d_knows_all = true;
};

} // namespace gr::aps_isac
