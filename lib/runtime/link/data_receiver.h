// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "byte_stream.h"
#include "phy/data/demodulator.h"
#include "runtime/messages/message_publisher.h"

#include <gnuradio/logger.h>

#include <cstdint>

namespace gr::aps_isac {

//! The base station's data: its grants, its `pdus` port, and its part of the status.
class data_receiver
{
public:
    //! \p block must own it, and \p pilots too.
    data_receiver(gr::basic_block& block,
                  const waveform& w,
                  const std::vector<assignment>& ues,
                  const std::vector<grant>& grants,
                  phy::array_estimator& pilots);

    //! Keeps the grants in a message on `assign` for their frame. Throws if one is wrong.
    void expect(std::int64_t frame, const pmt::pmt_t& message);

    void assign(const std::vector<assignment>& ues);

    //! A whole frame, once the estimator and \p remedies have had its pilots.
    void take(const std::vector<phy::bodies>& antennas,
              std::int64_t frame,
              const std::deque<phy::cleaner>& remedies);

    //! That frame's entries for the status.
    const pmt::pmt_t& entries() const { return d_entries; }

    void release() { d_pdus.release(d_block); }

private:
    void apply_grants(std::int64_t frame);
    void publish(std::int64_t frame, std::size_t ue, const std::vector<byte_stream::bytes>& ready);

    gr::basic_block& d_block;
    int d_active;
    int d_antennas;
    std::vector<assignment> d_ues;
    std::vector<pmt::pmt_t> d_names;
    std::vector<grant> d_grants;
    std::multimap<std::int64_t, std::pair<std::size_t, grant>> d_waiting;
    phy::demodulator d_demodulator;
    std::vector<byte_stream> d_streams;
    publisher d_pdus{ "pdus" };
    pmt::pmt_t d_entries;
};

} // namespace gr::aps_isac
