// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/math.h>
#include <cmath>
#include <vector>

namespace gr::aps_isac::phy {

//! Hann's window without its zeros.
template <typename T>
std::vector<T> hann(int size)
{
    std::vector<T> weights(size);
    for (int i = 0; i < size; ++i) {
        weights[i] = static_cast<T>(std::pow(std::sin(GR_M_PI * (i + 1) / (size + 1)), 2));
    }
    return weights;
}

} // namespace gr::aps_isac::phy
