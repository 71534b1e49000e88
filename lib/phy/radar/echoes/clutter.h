// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "echo_matrix.h"

#include <gnuradio/aps_isac/radar_settings.h>

namespace gr::aps_isac::phy {

//! [symbol]: a window's weights, scaled to sum to 1.
aligned<gr_complex> mean_weights(const std::vector<float>& taper);

//! Takes what stands still, and its slow drift, out of G[symbol][tone]. Equations: clutter.py.
class clutter
{
public:
    //! \p taper is the map's, over the symbols.
    clutter(const waveform& w,
            const echo_matrix& own,
            const std::vector<float>& taper,
            const interference_settings& settings,
            bool drifts);

    //! [symbol]: the weights of the mean that it takes out; empty for none.
    const aligned<gr_complex>& mean() const { return d_mean; }

    //! Gives the power on a tone of what stood still, or NaN if it removes nothing.
    double remove(matrix<gr_complex>& ratio);

private:
    void remove_drift(matrix<gr_complex>& ratio);

    bool d_drifts;
    bool d_mean_is_hann;
    aligned<gr_complex> d_mean;
    aligned<gr_complex> d_background; //!< [tone]; empty for none
    aligned<float> d_over_tones;
    double d_noise_gain;               //!< from a delay of the profiles to a drift's coefficient
    matrix<gr_complex> d_polynomials;  //!< [order][symbol]
    matrix<gr_complex> d_probes;       //!< the same, times Hann's window
    matrix<gr_complex> d_coefficients; //!< [order][tone]
    matrix<gr_complex> d_profiles;     //!< [order][delay]
    matrix<float> d_powers;            //!< of the first two
    aligned<gr_complex> d_still;
    unitary_fft d_transform;
};

} // namespace gr::aps_isac::phy
