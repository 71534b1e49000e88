// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/matrix.h"

#include <gnuradio/aps_isac/antennas.h>
#include <gnuradio/gr_complex.h>

namespace gr::aps_isac::phy {

//! [antenna]: one path's complex gain on each.
using signature = std::vector<gr_complexd>;

//! Returns the number of \p antennas if they are usable, and throws otherwise.
int checked_count(const antenna_array& antennas);

struct arrival {
    double angle_deg;
    double share; //!< of the signature's energy
};

/*!
 * \brief The directions of the plane waves in a signature z, by least squares:
 *
 *     the angles t minimise |z - sum of g a(t)|^2,    a(t) = exp(j 2 pi (x sin t + y cos t)),
 *
 * which in white noise is the maximum likelihood (Ziskind and Wax, 1988). It needs one snapshot
 * only, so it also parts waves that are coherent. Of directions that the array cannot tell apart,
 * it gives the one nearest the broadside.
 */
class direction_finder
{
public:
    explicit direction_finder(const antenna_array& antennas);

    int size() const { return static_cast<int>(d_antennas.size()); }

    arrival one(const signature& heard) const;

    //! Up to one for every two antennas, if so many explain what one leaves over the \p noise.
    std::vector<arrival> several(const signature& heard, double noise) const;

    /*!
     * One wave in noise that is stronger from some directions. With W = \p mix, which whitens it,
     * and b = W a(t), the angle maximises |b^H g|^2 / |b|^2 for the mixed \p gains g, each with so
     * much \p noise. It is NaN if another direction would explain them nearly as well.
     */
    double whitened(const signature& gains, const matrix<gr_complexd>& mix, double noise) const;

private:
    arrival refined(const signature& heard, double angle) const;

    antenna_array d_antennas;
    double d_first; //!< of the grid, in radians
    double d_step;
    matrix<gr_complex> d_probes; //!< [antenna][angle]: conj(a)
};

double energy_of(const signature& heard);

} // namespace gr::aps_isac::phy
