// SPDX-License-Identifier: GPL-3.0-or-later
// The format on the cable to a USRP: 16 bits each for I and Q, with 32767 for 1.0.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>

namespace gr::aps_isac::virtual_usrp {

using sample = std::complex<float>;
//! A sample's number on its radio's own clock, counted from that clock's time 0.
using tick = std::int64_t;

struct alignas(4) sc16 {
    std::int16_t i, q;
};

constexpr float sc16_scale = 32767;

//! Rounds, and clips I and Q each for itself, as a converter does. NaN becomes the lowest value.
inline sc16 quantised(sample value)
{
    const auto part = [](float x) {
        const float clipped = std::min(std::max(-sc16_scale - 1, x * sc16_scale), sc16_scale);
        return static_cast<std::int16_t>(clipped + std::copysign(0.5F, clipped));
    };
    return { part(value.real()), part(value.imag()) };
}

inline sample as_sample(sc16 value) { return sample(value.i, value.q) * (1 / sc16_scale); }

} // namespace gr::aps_isac::virtual_usrp
