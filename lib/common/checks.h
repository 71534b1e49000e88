// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

namespace gr::aps_isac {

inline void require(bool condition, const std::string& complaint)
{
    if (!condition) {
        throw std::invalid_argument(complaint);
    }
}

inline int within(const std::string& key, std::int64_t value, int low, int high)
{
    if (value < low || value > high) {
        throw std::invalid_argument(key + " = " + std::to_string(value) + ": must be from " +
                                    std::to_string(low) + " to " + std::to_string(high));
    }
    return static_cast<int>(value);
}

} // namespace gr::aps_isac
