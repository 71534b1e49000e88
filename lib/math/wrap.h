// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>

namespace gr::aps_isac::math {

//! \p value less whole periods, so that it lies within half a period of 0.
inline double wrapped(double value, double period = 1)
{
    return value - period * std::floor(value / period + 0.5);
}

} // namespace gr::aps_isac::math
