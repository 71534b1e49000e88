// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/radar/data/data_use.h"

#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/basic_block.h>

#include <cstdint>
#include <map>
#include <optional>

namespace gr::aps_isac {

//! A radar's `sent` port, and what it has been told there of frames that are still to come.
class sent_inbox
{
public:
    //! Gives \p block, which must own it, that port.
    sent_inbox(gr::basic_block& block, logger_ptr logger, waveform w, const std::string& ue);

    //! And forgets those before it.
    std::optional<phy::sent_data> take(std::int64_t frame);

private:
    void receive(const pmt::pmt_t& message);

    gr::basic_block& d_block;
    logger_ptr d_logger;
    waveform d_waveform;
    pmt::pmt_t d_ue;
    std::map<std::int64_t, phy::sent_data> d_frames;
};

} // namespace gr::aps_isac
