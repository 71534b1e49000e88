// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/sync_block.h>

#include <cstdint>

namespace gr::aps_isac {

/*!
 * \brief A UE's samples: a pilot_inserter, a phase_shift_mapper, an IFFT and the prefix in one.
 *
 * It works out a frame only when its `assign` port has changed it. Each frame's first sample has a
 * `frame_start` tag. It sends the pilots alone, and is silent in the symbols for data.
 */
class APS_ISAC_API ue_transmitter : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<ue_transmitter>;

    /*!
     * \param frames ends the stream after this many; 0 never does
     * \param rolloff samples of each prefix in which a raised cosine joins it to the last symbol
     */
    static sptr
    make(const waveform& w, const assignment& ue, std::int64_t frames = 0, int rolloff = 0);
};

} // namespace gr::aps_isac
