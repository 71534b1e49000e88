// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fft.h"

namespace gr::aps_isac::math {

/*!
 * \brief Inverts the Hermitian Toeplitz matrix with a given first column, less one row and column.
 *
 * Levinson's recursion gives the inverse's first column x. By Gohberg and Semencul the inverse is
 * then (A A' - B B') / x[0], where A and B are lower triangular Toeplitz matrices made from x,
 * which transforms apply in O(K log K). A small inverse is written out instead, in a basis in which
 * its mirror symmetry makes it real. Leaving out the DC tone takes a term of rank one from it.
 */
class toeplitz_inverse
{
public:
    //! \p dc_tone is -1 for none. \p lags is of at least twice the column's length, less 1.
    toeplitz_inverse(const std::vector<gr_complexd>& column, int dc_tone, precise_fft lags);

    //! Multiplies \p count rows by the inverse. The DC tone is ignored, and comes out 0.
    void solve(rows_at<gr_complexd> vectors, int count) const;

    //! a' inverse a for the vector a[j] = exp(-j 2 pi j i / size) of each of its points i.
    std::vector<double> sensitivity(const precise_fft& points) const;

private:
    void write_out();
    void solve_written(rows_at<gr_complexd> vectors, int count) const;
    void solve_by_transforms(gr_complexd* vector) const;

    int d_size;
    precise_fft d_lags;
    matrix<gr_complexd> d_factors; //!< the first columns of A and B, over the root of x[0]
    matrix<gr_complexd> d_spectra; //!< theirs; no columns if it is written out
    matrix<double> d_written;      //!< over the sums and differences of mirrored values
    aligned<gr_complexd> d_dropped;
};

} // namespace gr::aps_isac::math
