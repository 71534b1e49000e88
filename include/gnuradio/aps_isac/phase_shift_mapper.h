// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/sync_block.h>

namespace gr::aps_isac {

/*!
 * \brief Delays a UE's symbols cyclically: multiplies subcarrier k by exp(-j 2 pi k shift / N).
 *
 * Input and output: frequency vectors of N complex values. The `assign` port changes the shift,
 * which may be fractional. A UE with no taps is silenced.
 */
class APS_ISAC_API phase_shift_mapper : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<phase_shift_mapper>;

    static sptr make(const waveform& w, const assignment& ue);
};

} // namespace gr::aps_isac
