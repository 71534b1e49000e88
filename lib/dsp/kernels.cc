// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels.h"

#include <gnuradio/math.h>
#include <volk/volk.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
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

// The compiler's own vectors, which it fits to whatever registers the processor has.
using pack = float __attribute__((vector_size(lanes * sizeof(float))));
using loose_pack =
    float __attribute__((vector_size(sizeof(pack)), aligned(alignof(float)), may_alias));

inline __attribute__((always_inline)) void swap_parts(pack& out, const pack& v)
{
    out = pack{ v[1], v[0], v[3],  v[2],  v[5],  v[4],  v[7],  v[6],
                v[9], v[8], v[11], v[10], v[13], v[12], v[15], v[14] };
}

//! The weighted sum of the rows, for Packs * lanes / 2 columns.
template <index Packs, bool Adds>
inline __attribute__((always_inline)) void mix_strip(
    gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns)
{
    pack by_real[Packs] = {};
    pack by_imag[Packs] = {};
    for (index row = 0; row < rows; ++row) {
        const float* line = parts(matrix + row * columns);
#pragma GCC unroll 4
        for (index p = 0; p < Packs; ++p) {
            // Volatile, or the compiler loads it again for its second use.
            const pack values = *reinterpret_cast<const volatile loose_pack*>(line + p * lanes);
            by_real[p] += weights[row].real() * values;
            by_imag[p] += weights[row].imag() * values;
        }
    }
    const pack signs = { -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1 };
#pragma GCC unroll 4
    for (index p = 0; p < Packs; ++p) {
        pack swapped;
        swap_parts(swapped, by_imag[p]);
        pack sum = by_real[p] + signs * swapped;
        float* target = reinterpret_cast<float*>(out) + p * lanes;
        if constexpr (Adds) {
            pack before;
            std::memcpy(&before, target, sizeof(pack));
            sum += before;
        }
        std::memcpy(target, &sum, sizeof(pack));
    }
}

template <bool Adds>
inline __attribute__((always_inline)) void
mix(gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns)
{
    index done = 0;
    for (; done + 2 * lanes <= columns; done += 2 * lanes) {
        mix_strip<4, Adds>(out + done, weights, matrix + done, rows, columns);
    }
    for (; done + lanes / 2 <= columns; done += lanes / 2) {
        mix_strip<1, Adds>(out + done, weights, matrix + done, rows, columns);
    }
    if (const index left = columns - done; left > 0 && done > 0) { // by overlapping the last strip
        std::array<gr_complex, lanes / 2> last;
        mix_strip<1, false>(last.data(), weights, matrix + columns - lanes / 2, rows, columns);
        for (index i = 0; i < left; ++i) {
            out[done + i] = (Adds ? out[done + i] : 0) + last[lanes / 2 - left + i];
        }
        return;
    }
    for (; done < columns; ++done) {
        gr_complex sum = Adds ? out[done] : 0;
        for (index row = 0; row < rows; ++row) {
            sum += weights[row] * matrix[row * columns + done];
        }
        out[done] = sum;
    }
}

} // namespace

gr_complex inner(const gr_complex* a, const gr_complex* b, int size)
{
    gr_complex sum;
    volk_32fc_x2_conjugate_dot_prod_32fc(&sum, b, a, size);
    return sum;
}

EACH_WIDTH float energy(const gr_complex* a, int size)
{
    const float* values = parts(a);
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (index i = 0; i < 2 * index{ size }; ++i) {
        sum += values[i] * values[i];
    }
    return sum;
}

EACH_WIDTH void add_rows(
    gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns)
{
    mix<true>(out, weights, matrix, rows, columns);
}

EACH_WIDTH void mix_rows(
    gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns)
{
    mix<false>(out, weights, matrix, rows, columns);
}

// Floats that are not negative are in the order of their bits, which are found from the top down.
EACH_WIDTH float ranked(const float* values, int size, int rank)
{
    constexpr std::uint32_t last_bit = 1U << 7U; // leaves 16 bits after the point
    float found = 0;
    std::uint32_t bits = 0;
    for (std::uint32_t bit = 1U << 30U; bit >= last_bit; bit >>= 1U) {
        const std::uint32_t trial_bits = bits | bit;
        float trial = 0;
        std::memcpy(&trial, &trial_bits, sizeof trial);
        int reaching = 0;
        for (index i = 0; i < size; ++i) {
            reaching += values[i] >= trial ? 1 : 0;
        }
        if (reaching >= size - rank) {
            bits = trial_bits;
            found = trial;
        }
    }
    return found;
}

EACH_WIDTH void sum_rows(
    gr_complex* out, const gr_complex* weights, const gr_complex* matrix, int rows, int columns)
{
    const index whole = columns / (lanes / 2) * (lanes / 2);
    for (index row = 0; row < rows; ++row, matrix += columns) {
        pack alike = {};
        pack crossed = {};
        for (index i = 0; i < whole; i += lanes / 2) {
            pack values;
            pack factors;
            pack swapped;
            std::memcpy(&values, parts(matrix + i), sizeof(pack));
            std::memcpy(&factors, parts(weights + i), sizeof(pack));
            swap_parts(swapped, factors);
            alike += values * factors;
            crossed += values * swapped;
        }
        pack other;
        swap_parts(other, alike);
        alike -= other;
        swap_parts(other, crossed);
        crossed += other;
        const auto total = [](const pack& v) {
            return ((v[0] + v[2]) + (v[4] + v[6])) + ((v[8] + v[10]) + (v[12] + v[14]));
        };
        out[row] = { total(alike), total(crossed) };
        for (index i = whole; i < columns; ++i) {
            out[row] += matrix[i] * weights[i];
        }
    }
}

EACH_WIDTH void
weigh(gr_complex* out, const gr_complex* in, const float* weights, float gain, int size)
{
    index i = 0;
    for (; i + lanes <= size; i += lanes) {
        pack v;
        std::memcpy(&v, weights + i, sizeof(pack));
        v *= gain;
        const pack halves[] = { { v[0],
                                  v[0],
                                  v[1],
                                  v[1],
                                  v[2],
                                  v[2],
                                  v[3],
                                  v[3],
                                  v[4],
                                  v[4],
                                  v[5],
                                  v[5],
                                  v[6],
                                  v[6],
                                  v[7],
                                  v[7] },
                                { v[8],
                                  v[8],
                                  v[9],
                                  v[9],
                                  v[10],
                                  v[10],
                                  v[11],
                                  v[11],
                                  v[12],
                                  v[12],
                                  v[13],
                                  v[13],
                                  v[14],
                                  v[14],
                                  v[15],
                                  v[15] } };
        for (index half = 0; half < 2; ++half) {
            std::memcpy(&v, parts(in + i) + half * lanes, sizeof(pack));
            v *= halves[half];
            std::memcpy(reinterpret_cast<float*>(out + i) + half * lanes, &v, sizeof(pack));
        }
    }
    for (; i < size; ++i) {
        out[i] = in[i] * (gain * weights[i]);
    }
}

EACH_WIDTH void powers(float* out, const gr_complex* in, int size)
{
#pragma omp simd
    for (index i = 0; i < size; ++i) {
        out[i] = in[i].real() * in[i].real() + in[i].imag() * in[i].imag();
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
