// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "matrix.h"

#include <gnuradio/gr_complex.h>

//! Products of matrices that are too small to be worth a call to BLAS.
namespace gr::aps_isac::math {

//! A matrix of \p rows by \p terms, times one of \p terms by \p columns.
struct sizes {
    int rows;
    int terms;
    int columns;
};

//! out = weights matrix
void product(rows_at<gr_complex> out,
             rows_at<const gr_complex> weights,
             rows_at<const gr_complex> right,
             sizes size);
void product(rows_at<double> out,
             rows_at<const double> weights,
             rows_at<const double> right,
             sizes size);

//! out += weights matrix
void add_product(rows_at<gr_complex> out,
                 rows_at<const gr_complex> weights,
                 rows_at<const gr_complex> right,
                 sizes size);

/*!
 * \brief A row of weights times a matrix whose left half is the mirrored conjugate of its right.
 *
 * Both halves of \p out come from the products with the \p right one, of \p half columns.
 */
void mirrored_product(gr_complex* out,
                      const gr_complex* weights,
                      rows_at<const gr_complex> right,
                      int terms,
                      int half);

} // namespace gr::aps_isac::math
