// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>

#include <cstdint>
#include <vector>

namespace gr::aps_isac::phy {

//! What a radar has had of its data symbols, as `DataUse` in sparse_echoes.py.
enum class data_use : std::uint8_t { whole, doubted, crowded, drowned, untold };

constexpr bool is_on_pilots(data_use use) { return use >= data_use::drowned; }

//! A UE's data in one frame.
struct sent_data {
    std::vector<int> k;
    std::vector<gr_complex> symbols; //!< [data symbol][subcarrier of k], at unit power
};

} // namespace gr::aps_isac::phy
