// SPDX-License-Identifier: GPL-3.0-or-later
// An output message port with back-pressure, which GNU Radio's own lack.
#pragma once

#include <gnuradio/basic_block.h>

#include <cstdint>

namespace gr::aps_isac {

/*!
 * \brief Publishes on one port without letting a slow consumer's queue grow for ever.
 *
 * While a queue is full it waits, which slows a file and makes a radio drop frames. If that queue
 * does not move for a second, it drops messages until it does, so that the flowgraph goes on.
 */
class publisher
{
public:
    explicit publisher(const std::string& port);

    //! False if the message was dropped.
    bool publish(gr::basic_block& from, const pmt::pmt_t& message);

    //! Keeps \p message for release(), since a burst wakes its consumer only once.
    void hold(pmt::pmt_t message) { d_held.push_back(std::move(message)); }
    void release(gr::basic_block& from);

private:
    bool has_room(gr::basic_block& from) const;

    pmt::pmt_t d_port;
    std::vector<pmt::pmt_t> d_held;
    std::uint64_t d_sent = 0;
    std::uint64_t d_dropped = 0;
    bool d_is_stuck = false;
};

} // namespace gr::aps_isac
