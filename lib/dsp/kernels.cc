// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels.h"

#include <gnuradio/math.h>
#include <volk/volk.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <limits>

// Plain loops over fixed lanes, compiled once for each vector width. The loader picks one. The
// thread sanitizer cannot run that early.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) &&                            \
    !defined(__SANITIZE_THREAD__)
#define EACH_WIDTH __attribute__((target_clones("avx512f", "fma", "default")))
#else
#define EACH_WIDTH
#endif

namespace gr::aps_isac::dsp {

namespace {

using index = std::ptrdiff_t;
constexpr index lanes = 16;

const float* parts(const gr_complex* values) { return reinterpret_cast<const float*>(values); }

//! add_rows() for Width / 2 columns.
template <index Width>
inline __attribute__((always_inline)) void add_strip(
    gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns)
{
    std::array<float, Width> by_real{};
    std::array<float, Width> by_imag{};
    for (index row = 0; row < rows; ++row) {
        const float* line = parts(matrix + row * columns);
        const float real = weights[row].real();
        const float imag = weights[row].imag();
#pragma omp simd
        for (index i = 0; i < Width; ++i) {
            by_real[i] += real * line[i];
            by_imag[i] += imag * line[i];
        }
    }
    auto* sums = reinterpret_cast<float*>(out);
    for (index i = 0; i < Width; i += 2) {
        sums[i] += by_real[i] - by_imag[i + 1];
        sums[i + 1] += by_real[i + 1] + by_imag[i];
    }
}

} // namespace

gr_complex inner(const gr_complex* a, const gr_complex* b, int size)
{
    gr_complex sum;
    volk_32fc_x2_conjugate_dot_prod_32fc(&sum, b, a, size);
    return sum;
}

float energy(const gr_complex* a, int size)
{
    float sum = 0;
    volk_32f_x2_dot_prod_32f(&sum, parts(a), parts(a), 2 * size);
    return sum;
}

EACH_WIDTH void add_rows(
    gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns)
{
    index done = 0;
    for (; done + lanes <= columns; done += lanes) {
        add_strip<2 * lanes>(out + done, weights, matrix + done, rows, columns);
    }
    for (; done + 4 <= columns; done += 4) {
        add_strip<8>(out + done, weights, matrix + done, rows, columns);
    }
    for (; done < columns; ++done) {
        add_strip<2>(out + done, weights, matrix + done, rows, columns);
    }
}

void sum_rows(
    gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns)
{
    for (index row = 0; row < rows; ++row) {
        volk_32fc_x2_dot_prod_32fc(out + row, matrix + row * columns, weights, columns);
    }
}

EACH_WIDTH void scale(gr_complex* out, const gr_complex* in, gr_complex gain, int size)
{
#pragma omp simd
    for (index i = 0; i < size; ++i) {
        const float real = in[i].real();
        const float imag = in[i].imag();
        out[i] = { real * gain.real() - imag * gain.imag(),
                   imag * gain.real() + real * gain.imag() };
    }
}

void phasors(gr_complex* out, double turns, int size)
{
    out[0] = gr_complex(std::polar(1.0, -GR_M_PI * turns * (size - 1)));
    auto leap = std::polar(1.0, 2 * GR_M_PI * turns);
    for (int done = 1; done < size; done *= 2, leap *= leap) {
        scale(out + done, out, gr_complex(leap), std::min(done, size - done));
    }
}

EACH_WIDTH std::pair<float, float> extremes(const float* values, int size)
{
    float low = std::numeric_limits<float>::infinity();
    float high = -low;
#pragma omp simd reduction(min : low) reduction(max : high)
    for (index i = 0; i < size; ++i) {
        low = values[i] < low ? values[i] : low;
        high = values[i] > high ? values[i] : high;
    }
    return { low, high };
}

EACH_WIDTH int count_outside(const float* values, float low, float high, int size)
{
    int count = 0;
    for (index i = 0; i < size; ++i) {
        count += static_cast<int>(values[i] <= low) | static_cast<int>(values[i] >= high);
    }
    return count;
}

} // namespace gr::aps_isac::dsp
