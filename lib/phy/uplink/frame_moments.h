// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/matrix.h"

#include <gnuradio/gr_complex.h>

namespace gr::aps_isac::phy {

/*!
 * \brief What the estimator needs of a frame z[symbol m][delay], from one pass over it.
 *
 * On a full band, the noise power is the sum over delays of |z[m + 1] - 2 z[m] + z[m - 1]|^2 / 6.
 */
struct frame_moments {
    frame_moments(int symbols, int delays);

    //! From [symbol][delay].
    void take(const matrix<gr_complex>& axis);

    //! The mean of all symbols; then, if there are two or more, those of the first and last half.
    matrix<gr_complexd> means;
    //! Of the differences that are taken: second ones, which hardly see a slow channel, or fewer.
    int order;
    std::vector<double> difference_powers; //!< the mean power of those differences
    std::vector<double> powers;            //!< the mean power of z
    std::vector<gr_complexd> lag_products; //!< the sum of z[m] conj(z[m - 1])
};

} // namespace gr::aps_isac::phy
