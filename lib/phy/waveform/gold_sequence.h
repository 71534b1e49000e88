// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::aps_isac::phy {

//! The pseudo-random sequence of 3GPP TS 38.211, clause 5.2.1.
class gold_sequence
{
public:
    explicit gold_sequence(std::uint32_t c_init) : d_x2(c_init)
    {
        for (int n = 0; n < 1600; ++n) {
            next();
        }
    }

    bool next()
    {
        const bool bit = ((d_x1 ^ d_x2) & 1U) != 0;
        d_x1 = (d_x1 >> 1) | (((d_x1 ^ (d_x1 >> 3)) & 1U) << 30);
        d_x2 = (d_x2 >> 1) | (((d_x2 ^ (d_x2 >> 1) ^ (d_x2 >> 2) ^ (d_x2 >> 3)) & 1U) << 30);
        return bit;
    }

private:
    std::uint32_t d_x1 = 1;
    std::uint32_t d_x2;
};

} // namespace gr::aps_isac::phy
