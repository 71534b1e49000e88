// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "matrix.h"
#include "vector_arithmetic.h"

#include <algorithm>
#include <complex>

//! Solving A X = B for a positive definite A = L L', in the first `size` rows of some matrices.
namespace gr::aps_isac::math::cholesky {

using precise_matrix = matrix<std::complex<double>>;

//! Replaces the lower triangle of A with L.
inline void factor(precise_matrix& lower, int size)
{
    for (int a = 0; a < size; ++a) {
        for (int b = 0; b <= a; ++b) {
            auto sum = lower[a][b];
            const bool is_long = b >= 8; // enough to pay for a call
            sum -= is_long ? inner(lower[b], lower[a], b) : 0;
            for (int c = 0; c < b && !is_long; ++c) {
                sum -= lower[a][c] * std::conj(lower[b][c]);
            }
            // Round-off must not make the diagonal negative.
            lower[a][b] = b < a ? sum / lower[b][b].real()
                                : std::sqrt(std::max(sum.real(), 1e-12 * lower[a][a].real()));
        }
    }
}

//! Replaces B with the inverse of L times it, or with \p transposed that of L'.
inline void
substitute(const precise_matrix& lower, precise_matrix& sides, int size, bool transposed)
{
    const int width = sides.columns();
    for (int step = 0; step < size; ++step) {
        const int a = transposed ? size - 1 - step : step;
        for (int earlier = 0; earlier < step; ++earlier) {
            const int b = transposed ? size - 1 - earlier : earlier;
            const auto weight = transposed ? std::conj(lower[b][a]) : lower[a][b];
            add(sides[a], sides[a], -weight, sides[b], width);
        }
        const double inverse = 1 / lower[a][a].real();
        std::for_each_n(sides[a], width, [=](auto& value) { value *= inverse; });
    }
}

//! Replaces B with X. Only the lower triangle of A is read.
inline void solve(precise_matrix lower, precise_matrix& sides)
{
    factor(lower, lower.rows());
    substitute(lower, sides, lower.rows(), false);
    substitute(lower, sides, lower.rows(), true);
}

//! The same for one column.
inline std::vector<gr_complexd> solve(const precise_matrix& lower, std::vector<gr_complexd> side)
{
    precise_matrix sides(lower.rows(), 1);
    for (int row = 0; row < lower.rows(); ++row) {
        sides[row][0] = side[row];
    }
    solve(lower, sides);
    sides.copy_rows(side.data(), 0, lower.rows());
    return side;
}

} // namespace gr::aps_isac::math::cholesky
