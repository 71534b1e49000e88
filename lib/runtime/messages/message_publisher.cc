// SPDX-License-Identifier: GPL-3.0-or-later
#include "message_publisher.h"

#include <gnuradio/block_registry.h>
#include <gnuradio/logger.h>

#include <chrono>
#include <thread>

namespace gr::aps_isac {

namespace {

constexpr std::size_t most_queued = 1024;
constexpr std::uint64_t checked_every = 32;
constexpr std::chrono::milliseconds pause(1);
constexpr int most_pauses = 1000;

} // namespace

publisher::publisher(const std::string& port) : d_port(pmt::intern(port)) {}

bool publisher::has_room(gr::basic_block& from) const
{
    for (auto rest = from.message_subscribers(d_port); pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const pmt::pmt_t target = pmt::car(rest);
        const auto consumer = global_block_registry.block_lookup(pmt::car(target));
        if (consumer->nmsgs(pmt::cdr(target)) >= most_queued) {
            return false;
        }
    }
    return true;
}

bool publisher::publish(gr::basic_block& from, const pmt::pmt_t& message)
{
    if (d_sent % checked_every == 0) {
        for (int pauses = 0; !has_room(from); ++pauses) {
            if (d_is_stuck || pauses == most_pauses) {
                d_is_stuck = true;
                if (++d_dropped; (d_dropped & (d_dropped - 1)) == 0) {
                    gr::logger(from.name())
                        .warn("{:d} messages on '{:s}' dropped, because their consumer is stuck",
                              d_dropped,
                              pmt::symbol_to_string(d_port));
                }
                return false;
            }
            std::this_thread::sleep_for(pause);
        }
    }
    d_is_stuck = false;
    ++d_sent;
    from.message_port_pub(d_port, message);
    return true;
}

void publisher::release(gr::basic_block& from)
{
    for (const pmt::pmt_t& message : d_held) {
        publish(from, message);
    }
    d_held.clear();
}

} // namespace gr::aps_isac
