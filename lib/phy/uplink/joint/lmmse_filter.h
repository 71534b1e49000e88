// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_dictionary.h"
#include "math/toeplitz_inverse.h"

#include <memory>
#include <mutex>

namespace gr::aps_isac::phy {

//! The recursion behind the inverse loses accuracy beyond this spread of the covariance.
constexpr double least_noise_fraction = 1e-8;

/*!
 * \brief The LMMSE estimate of the path gains h[point] from a frame's mean y[tone] = A h + n:
 *
 *     h = P A^H C^-1 y,    C = A P A^H + s I    (van de Beek et al., 1995).
 *
 * P is the delay profile and s the noise power. joint_estimator.py has it in dense matrices.
 */
struct lmmse_filter {
    lmmse_filter(std::shared_ptr<const delay_dictionary> where,
                 std::vector<double> powers,
                 double noise_power);

    //! Writes h from C^-1 y.
    void write_gains(gr_complexd* out, const gr_complexd* whitened) const;

    /*!
     * [point][tone]: the conjugate of P A^H C^-1. It is made by the first call, from any thread,
     * at the cost of one estimate for each tone.
     */
    const matrix<gr_complex>& written_out() const;

    std::shared_ptr<const delay_dictionary> dictionary;
    std::vector<double> profile;
    double noise;
    toeplitz_inverse inverse;
    bool sample_spaced = false; //!< no path shows between the samples or outside the windows

private:
    struct written {
        std::once_flag once;
        matrix<gr_complex> weights{ 0, 0 };
    };
    std::unique_ptr<written> d_written = std::make_unique<written>();
};

} // namespace gr::aps_isac::phy
