// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <vector>

namespace gr::aps_isac {

constexpr int max_antennas = 16;

/*!
 * \brief One receiving antenna, and what calibration has found of the receiver behind it.
 *
 * A wave from the angle t reaches its port with the factor
 *
 *     exp(j 2 pi (x sin t + y cos t)) gain exp(-j 2 pi k delay / N)    on subcarrier k.
 */
struct antenna {
    double x = 0; //!< wavelengths along the line, from -64 to 64
    double y = 0; //!< the same along the broadside
    std::complex<double> gain = 1;
    double delay = 0; //!< samples
    //! What a radar's own transmitter gave here at that gain, on any common scale; 0 if unknown.
    std::complex<double> leakage = 0;
};

//! One for each input port, 1 to max_antennas.
using antenna_array = std::vector<antenna>;

} // namespace gr::aps_isac
