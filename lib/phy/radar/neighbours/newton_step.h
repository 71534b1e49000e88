// SPDX-License-Identifier: GPL-3.0-or-later
// The normal equations of path_fit.h. Equations: `_step` in path_fit.py.
#pragma once

#include "math/matrix.h"

#include <gnuradio/gr_complex.h>

namespace gr::aps_isac::phy::neighbours {

struct normal_equations {
    //! [2 path, and then its slope][symbol]: conjugates, beyond the free paths' basis
    const matrix<gr_complex>& slow;
    const matrix<gr_complex>& fast; //!< the same by tone, not conjugated
    const matrix<gr_complex>& seen; //!< [row of slow][tone]: the misfit through that row
    std::vector<gr_complexd> gains; //!< [path]; 1 for a free one
    std::vector<bool> is_free;
    double noise;
    double prior;   //!< the noise over the power that a path is expected to have at most
    double caution; //!< Marquardt's damping
};

struct newton_step {
    explicit newton_step(const normal_equations& given);

    // By path. There are no gains if the equations have no finite solution.
    std::vector<double> dopplers; //!< in cells
    std::vector<double> delays;
    std::vector<gr_complexd> gains;
    std::vector<double> variances; //!< of a gain, over the noise

    double explained = 0; //!< the energy by which the misfit falls, as far as the model is linear
    //! About as much as another step would then explain, since this one was damped or cut short.
    double withheld = 0;
};

} // namespace gr::aps_isac::phy::neighbours
