// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/checks.h"

#include <gnuradio/aps_isac/waveform.h>

#include <unordered_set>

namespace gr::aps_isac::phy {

constexpr int max_cover = 1 << 20;

//! Returns \p ues if there are some, each with its own name and room in \p w; throws otherwise.
inline std::vector<assignment> checked(std::vector<assignment> ues, const waveform& w)
{
    require(!ues.empty(), "there must be at least one UE");
    std::unordered_set<std::string> names;
    for (const auto& ue : ues) {
        require(names.insert(ue.checked(w).name).second, "two UEs are named '" + ue.name + "'");
    }
    return ues;
}

} // namespace gr::aps_isac::phy
