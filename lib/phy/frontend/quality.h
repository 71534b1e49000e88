// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <vector>

namespace gr::aps_isac::phy {

//! What a receiver says of each frame's signal. The fields are those of quality.py.
struct quality {
    double noise_db = NAN;
    double cancellation_db = NAN;
    double excess_db = NAN;
    double narrowband_db = NAN;
    double image_db = NAN;
    double dc_db = NAN;
    double left_out = 0;
    double clock_ppm = NAN;
    std::vector<double> carrier_hz;
    std::vector<double> carrier_db;
};

//! 0 reads as -300 dB, and NaN stays.
inline double decibels(double power) { return 10 * std::log10(power < 1e-30 ? 1e-30 : power); }

} // namespace gr::aps_isac::phy
