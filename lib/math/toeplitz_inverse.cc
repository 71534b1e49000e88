// SPDX-License-Identifier: GPL-3.0-or-later
#include "toeplitz_inverse.h"

#include "matrix_products.h"
#include "vector_arithmetic.h"

#include <algorithm>

namespace gr::aps_isac::math {

namespace {

//! Up to this size a product with the matrix is quicker than six transforms.
constexpr int most_written = 256;
constexpr int rows_at_once = 12;

//! Writes the inverse's first column over the root of its first value.
void levinson(gr_complexd* forward, const std::vector<gr_complexd>& column)
{
    const auto size = static_cast<int>(column.size());
    // The backward predictor is the forward one's mirrored conjugate, and grows to the left.
    aligned<gr_complexd> mirror(size);
    aligned<gr_complexd> before(size);
    forward[0] = mirror[size - 1] = 1;
    double error = column[0].real();
    for (int order = 1; order < size; ++order) {
        gr_complexd* backward = mirror.data() + size - 1 - order;
        const gr_complexd reflection = -inner(backward + 1, column.data() + 1, order) / error;
        std::copy_n(forward, order + 1, before.begin());
        add(forward, forward, reflection, backward, order + 1);
        add(backward, backward, std::conj(reflection), before.data(), order + 1);
        error *= 1 - std::norm(reflection);
    }
    std::for_each_n(forward, size, [gain = 1 / std::sqrt(error)](auto& value) { value *= gain; });
}

} // namespace

toeplitz_inverse::toeplitz_inverse(const std::vector<gr_complexd>& column,
                                   int dc_tone,
                                   precise_fft lags)
    : d_size(static_cast<int>(column.size())),
      d_lags(lags),
      d_factors(2, lags.size()),
      d_spectra(2, d_size > most_written ? lags.size() : 0),
      d_written(d_size > most_written ? 0 : d_size, d_size)
{
    levinson(d_factors[0], column);
    for (int i = 1; i < d_size; ++i) {
        d_factors[1][i] = std::conj(d_factors[0][d_size - i]);
    }
    if (d_written.rows() > 0) {
        write_out();
    } else {
        lags.forward(d_spectra[0], d_factors[0]);
        lags.forward(d_spectra[1], d_factors[1]);
    }
    if (dc_tone >= 0) {
        aligned<gr_complexd> dropped(d_size);
        dropped[dc_tone] = 1;
        solve({ dropped.data() }, 1);
        const double gain = 1 / std::sqrt(dropped[dc_tone].real());
        std::for_each(dropped.begin(), dropped.end(), [=](auto& value) { value *= gain; });
        d_dropped = std::move(dropped);
    }
}

// With j' mirrored from j, a vector y has the parts u = y[j] + y[j'] and v = j (y[j] - y[j']). In
// the middle of an odd one, u is twice y. A row of d_written is what one of them adds to the
// result's, which are halved.
void toeplitz_inverse::write_out()
{
    const int pairs = d_size / 2;
    const int sums = d_size - pairs;
    // Each column of the inverse is the one before, moved down, plus a term from each factor.
    aligned<gr_complexd> moving(2 * static_cast<std::size_t>(d_size));
    gr_complexd* column = moving.data() + d_size;
    for (int j = 0; j < sums; ++j, --column) {
        add(column, column, std::conj(d_factors[0][j]), d_factors[0], d_size);
        add(column, column, -std::conj(d_factors[1][j]), d_factors[1], d_size);
        double* from_sum = d_written[j];
        double* from_difference = d_written[std::min(sums + j, d_size - 1)];
        const double weight = j < pairs ? 0.5 : 0.25;
        for (int i = 0; i < sums; ++i) {
            const gr_complexd sum = weight * (column[i] + std::conj(column[d_size - 1 - i]));
            const gr_complexd difference = weight * (column[i] - std::conj(column[d_size - 1 - i]));
            from_sum[i] = sum.real();
            if (i < pairs) {
                from_sum[sums + i] = -sum.imag();
            }
            if (j < pairs) {
                from_difference[i] = difference.imag();
            }
            if (i < pairs && j < pairs) {
                from_difference[sums + i] = difference.real();
            }
        }
    }
}

void toeplitz_inverse::solve_written(rows_at<gr_complexd> vectors, int count) const
{
    thread_local matrix<double> in(2 * rows_at_once, most_written);
    thread_local matrix<double> out(2 * rows_at_once, most_written);
    const int pairs = d_size / 2;
    const int sums = d_size - pairs;
    for (int row = 0; row < count; ++row) {
        const gr_complexd* y = vectors[row];
        double* real = in[2 * row];
        double* imag = in[2 * row + 1];
        for (int j = 0; j < sums; ++j) {
            real[j] = y[j].real() + y[d_size - 1 - j].real();
            imag[j] = y[j].imag() + y[d_size - 1 - j].imag();
        }
        for (int j = 0; j < pairs; ++j) {
            real[sums + j] = y[d_size - 1 - j].imag() - y[j].imag();
            imag[sums + j] = y[j].real() - y[d_size - 1 - j].real();
        }
    }
    // Whole vectors of the zeros after each row cost less than a ragged end.
    product(out, in, d_written, { 2 * count, d_size, (d_size + 7) / 8 * 8 });
    for (int row = 0; row < count; ++row) {
        gr_complexd* z = vectors[row];
        const double* real = out[2 * row];
        const double* imag = out[2 * row + 1];
        z[sums - 1] = { real[sums - 1], imag[sums - 1] };
        for (int i = 0; i < pairs; ++i) {
            z[i] = { real[i] + imag[sums + i], imag[i] - real[sums + i] };
            z[d_size - 1 - i] = { real[i] - imag[sums + i], imag[i] + real[sums + i] };
        }
    }
}

void toeplitz_inverse::solve_by_transforms(gr_complexd* vector) const
{
    const int length = d_lags.size();
    thread_local matrix<gr_complexd> scratch(0, 0);
    if (scratch.columns() < length) {
        scratch = matrix<gr_complexd>(4, length);
    }
    gr_complexd* values = scratch[0];
    gr_complexd* spectrum = scratch[1];
    std::fill(std::copy_n(vector, d_size, values), values + length, 0);
    d_lags.forward(spectrum, values);
    for (int factor = 0; factor < 2; ++factor) {
        gr_complexd* own = scratch[2 + factor];
        multiply_conjugate(own, spectrum, d_spectra[factor], length);
        d_lags.backward(values, own);
        std::fill(values + d_size, values + length, 0);
        d_lags.forward(own, values);
        multiply(own, own, d_spectra[factor], length);
    }
    add(spectrum, scratch[2], -1, scratch[3], length);
    d_lags.backward(values, spectrum);
    const double gain = 1.0 / length / length;
    std::transform(values, values + d_size, vector, [=](gr_complexd each) { return gain * each; });
}

void toeplitz_inverse::solve(rows_at<gr_complexd> vectors, int count) const
{
    for (int first = 0; first < count; first += rows_at_once) {
        const int rows = std::min(rows_at_once, count - first);
        std::array<gr_complexd, rows_at_once> overlaps;
        for (int row = 0; row < rows && !d_dropped.empty(); ++row) {
            overlaps[row] = inner(d_dropped.data(), vectors[first + row], d_size);
        }
        if (d_written.rows() > 0) {
            solve_written({ vectors[first], vectors.pitch }, rows);
        }
        for (int row = 0; row < rows; ++row) {
            gr_complexd* vector = vectors[first + row];
            if (d_written.rows() == 0) {
                solve_by_transforms(vector);
            }
            if (!d_dropped.empty()) {
                add(vector, vector, -overlaps[row], d_dropped.data(), d_size);
            }
        }
    }
}

// Musicus (1985): each diagonal of the inverse sums to a weighted correlation of x with itself.
std::vector<double> toeplitz_inverse::sensitivity(const precise_fft& points) const
{
    aligned<gr_complexd> padded(points.size());
    matrix<gr_complexd> turned(3, points.size());
    std::copy(d_dropped.begin(), d_dropped.end(), padded.begin());
    points.backward(turned[0], padded.data());
    std::copy_n(d_factors[0], d_size, padded.begin());
    points.backward(turned[1], padded.data());
    for (int i = 0; i < d_size; ++i) {
        padded[i] *= d_size - 2 * i;
    }
    points.backward(turned[2], padded.data());
    std::vector<double> found(points.size());
    for (int i = 0; i < points.size(); ++i) {
        found[i] = (turned[2][i] * std::conj(turned[1][i])).real() - std::norm(turned[0][i]);
    }
    return found;
}

} // namespace gr::aps_isac::math
