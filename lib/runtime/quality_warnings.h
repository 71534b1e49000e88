// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/frontend/quality.h"

#include <cstdint>
#include <string>

namespace gr::aps_isac {

/*!
 * \brief Names what a receiver cannot mend, with its likely cause and what to try.
 *
 * Each kind is said once, when it has held in several frames. The blocks log these words, and the
 * commands put them in the summary.
 */
class quality_warnings
{
public:
    //! Those that this frame adds.
    std::vector<std::string> take(const phy::quality& found, std::int64_t frame);

private:
    //! True once, when something has held in most recent frames.
    class persistence
    {
    public:
        bool add(bool holds);

    private:
        int d_score = 0;
        bool d_is_said = false;
    };

    double d_least_noise_db = HUGE_VAL;
    persistence d_packets;
    persistence d_leakage;
    persistence d_image;
    persistence d_carriers;
    persistence d_narrowband;
    persistence d_noise;
    int d_gaps_named = 0;
};

} // namespace gr::aps_isac
