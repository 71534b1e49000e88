// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/radar/echoes/echo_matrix.h"

namespace gr::aps_isac::phy::neighbours {

//! Paths as they lie in G: the sum of each one's slow[symbol] response[tone].
struct separable_paths {
    int count;
    rows_at<const gr_complex> slow;
    rows_at<const gr_complex> responses;
};

//! Adds sums of such paths to a matrix [symbol][tone].
class path_adder
{
public:
    //! Each path counts with its one of \p weights.
    void add(matrix<gr_complex>& to, separable_paths paths, const std::vector<gr_complex>& weights);

private:
    matrix<gr_complex> d_slow{ 0, 0 }; //!< [symbol][path]
    matrix<gr_complex> d_responses{ 0, 0 };
};

/*!
 * \brief What Doppler spreads from each tone over the others. Equations: path_fit.py.
 *
 * With t from -1 to 1 over a symbol, exp(j x t) is the sum over n of (2n + 1) j^n b_n(x) P_n(t),
 * with the spherical Bessel functions b and Legendre's polynomials P (Rayleigh's expansion).
 *
 * It costs a transform of each symbol for each term of its series, so it is kept while the paths
 * hardly change.
 */
class doppler_spread
{
public:
    //! \p tones must outlive it.
    doppler_spread(const waveform& w, echo_matrix& tones);

    /*!
     * \brief Writes \p from less the spread, of which it may leave a small share of \p noise.
     *
     * Over half a symbol, each path turns by its one of \p angles.
     */
    void subtract(matrix<gr_complex>& out,
                  const matrix<gr_complex>& from,
                  separable_paths paths,
                  const std::vector<double>& angles,
                  double noise);

    //! Writes [tone]: the spread of a \p response in a symbol, over j times a small angle.
    void write_slope(gr_complex* out, const gr_complex* response, int symbol);

private:
    bool holds(separable_paths paths, const std::vector<double>& angles, double noise);
    void rebuild(separable_paths paths, const std::vector<double>& angles, double noise);

    echo_matrix& d_tones;
    matrix<gr_complex> d_terms;   //!< [order][sample]: Legendre's polynomials
    matrix<gr_complex> d_samples; //!< [symbol][sample]
    matrix<gr_complex> d_spread;  //!< [symbol][tone]
    path_adder d_adder;
    // What it was made of.
    std::vector<double> d_angles;
    matrix<gr_complex> d_slow{ 0, 0 };
    matrix<gr_complex> d_responses{ 0, 0 };
    double d_noise = 0;
    aligned<gr_complex> d_change;
};

} // namespace gr::aps_isac::phy::neighbours
