// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/sync_block.h>

#include <cstdint>

namespace gr::aps_isac {

/*!
 * \brief The source of the shared pilot, on the comb or block that a UE holds.
 *
 * Output: one frequency vector of N complex values a symbol. Each frame's first has a
 * `frame_start` tag with the frame's number. The `assign` port changes the slot.
 */
class APS_ISAC_API pilot_inserter : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<pilot_inserter>;

    //! Ends the stream after \p frames frames, or never if that is 0.
    static sptr make(const waveform& w, const assignment& ue, std::int64_t frames = 0);
};

} // namespace gr::aps_isac
