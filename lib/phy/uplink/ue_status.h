// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/uplink/joint/lmmse_filter.h"

#include <cmath>

namespace gr::aps_isac::phy {

//! What the profile says of one UE's channel.
struct delay_statistics {
    double timing_offset = NAN; //!< samples from the start of its window to its first path
    double delay_spread_s = NAN;
    double taps_needed = NAN; //!< of a window that would hold it
    bool spills = false;      //!< more than 1% of its power lies outside its window
};

/*!
 * \brief What the base station can say of one UE. The measurements are NaN if it is not heard.
 *
 *     snr = mean |H[k]|^2 / noise,    frequency = angle(sum of h2 conj(h1)) / (2 pi t),
 *     spread^2 = sum of p d^2 - (sum of p d)^2,
 *
 * for path gains h1 and h2 in a frame's halves, t apart, and a delay profile p[d] that sums to 1.
 */
struct status {
    double shift = 0;
    int taps = 0;
    double snr_db = NAN; //!< of this frame's channel, on one subcarrier of one symbol
    double frequency_offset_hz = NAN;
    delay_statistics channel;
    bool silent = false;
    bool settled = false; //!< it has been heard in enough recent frames to have been learned
};

//! From the power at each point. taps_needed may leave out \p spill_db of it.
delay_statistics measure_delays(const lmmse_filter& known,
                                const std::vector<double>& power,
                                int ue,
                                double spill_db);

} // namespace gr::aps_isac::phy
