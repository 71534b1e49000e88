// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_dictionary.h"
#include "math/toeplitz_inverse.h"

#include <memory>

namespace gr::aps_isac::phy {

//! The recursion behind the inverse loses accuracy beyond this spread of the covariance.
constexpr double least_noise_fraction = 1e-8;

//! The LMMSE estimator for a power at each point of a band, and a noise power on each tone.
struct lmmse_filter {
    lmmse_filter(std::shared_ptr<const delay_dictionary> where,
                 std::vector<double> powers,
                 double noise_power);

    //! Writes the paths' gains [point], from tones that the inverse has solved.
    void write_gains(gr_complexd* out, const gr_complexd* whitened) const;

    std::shared_ptr<const delay_dictionary> dictionary;
    std::vector<double> profile;
    double noise;
    toeplitz_inverse inverse;
    bool sample_spaced =
        false; //!< the signal shows no path between the samples or outside the windows
};

} // namespace gr::aps_isac::phy
