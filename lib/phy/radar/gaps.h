// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/radar/neighbours/canceller.h"
#include "target_search.h"

namespace gr::aps_isac::phy {

//! Fills the symbols that were left out of G[symbol][tone] with the echoes' model. See gaps.py.
class gap_filler
{
public:
    //! \p map must outlive it.
    gap_filler(range_velocity_map& map, detector_settings settings, target_fit fit, bool splits);

    //! It also cancels the neighbours, if there is a \p canceller, which must come first.
    void fill(matrix<gr_complex>& ratio,
              const mask& kept,
              double energy,
              neighbour_canceller* canceller);

private:
    bool find_more(double energy);

    range_velocity_map& d_map;
    target_search d_search;
    std::vector<peak> d_peaks;
    matrix<gr_complex> d_left{ 0, 0 };
    matrix<float> d_power;
};

} // namespace gr::aps_isac::phy
