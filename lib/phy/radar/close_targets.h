// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "target_fit.h"

//! Resolves targets that lie too close for the map. Equations and reasons: close_targets.py.
namespace gr::aps_isac::phy::close_targets {

constexpr int most_paths = 4;
constexpr double reach = 4;
constexpr double beside = 1.75;
constexpr double significant = 25;
constexpr double least_share = 1.5e-3;

struct path {
    double doppler;                      //!< turns a symbol
    double delay;                        //!< turns a tone
    std::vector<gr_complexd> gains = {}; //!< [channel]
};

//! The larger of the distances in velocity and in range, in cells.
double cells_apart(const target_fit& fit, const path& a, const path& b);

//! The paths behind these \p peaks, in a G without the other targets. None if there are too many.
std::vector<path> resolve(target_fit& fit,
                          const matrix<gr_complex>& ratio,
                          const std::vector<path>& peaks,
                          double noise);

} // namespace gr::aps_isac::phy::close_targets
