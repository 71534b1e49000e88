// SPDX-License-Identifier: GPL-3.0-or-later
#include "vector_arithmetic.h"

#include "simd.h"

#include <gnuradio/math.h>

#include <volk/volk.h>

#include <algorithm>

namespace gr::aps_isac::math {

namespace {

using simd::index;
using simd::load;

//! out[i] = make(an empty pack, i), a pack at a time.
template <typename T, typename Make>
void fill(T* out, int size, Make make)
{
    simd::widest([=](auto bytes) {
        simd::sweep<T>(bytes, size, [=](auto v, index i) { simd::store(out + i, make(v, i)); });
    });
}

template <typename T, std::size_t Count>
auto inner_of(const std::complex<T>* a,
              const std::array<const std::complex<T>*, Count>& b,
              int size)
{
    std::array<std::complex<T>, Count> sums;
    simd::widest([a, &b, size, &sums](auto bytes) {
        using wide = simd::pack<T, bytes>;
        constexpr auto lanes = simd::lanes<wide>;
        constexpr index ways = Count == 1 ? 2 : 1; // so that no addition waits for the last
        constexpr index stride = lanes / 2;
        wide real[ways * Count] = {};
        wide imag[ways * Count] = {};
        const auto step = [&](auto v, index i, index way = 0) {
            const wide first = simd::padded<wide>(load(v, a + i));
#pragma GCC unroll 3
            for (std::size_t n = 0; n < Count; ++n) {
                const wide second = simd::padded<wide>(load(v, b[n] + i));
                real[n + way] += first * second;
                imag[n + way] += simd::swap_parts(first) * second;
            }
        };
        index done = 0;
        if constexpr (ways > 1) {
            for (; done + ways * stride <= size; done += ways * stride) {
                step(wide{}, done);
                step(wide{}, done + stride, 1);
            }
            real[0] += real[1];
            imag[0] += imag[1];
        }
        simd::sweep<std::complex<T>>(bytes, size, step, done);
#pragma GCC unroll 3
        for (std::size_t n = 0; n < Count; ++n) {
            const auto evens = [](std::size_t i) { return i + i % 2 * (lanes - 1); };
            const auto odds = [](std::size_t i) { return i + 1 + i % 2 * (lanes - 1); };
            const wide both = simd::conjugate(simd::pick<lanes>(real[n], imag[n], evens)) +
                              simd::pick<lanes>(real[n], imag[n], odds);
            simd::store(&sums[n], simd::folded<2>(both, [](auto x, auto y) { return x + y; }));
        }
    });
    return sums;
}

template <bool Conjugates, typename T>
void product_of(T* out, const T* a, const T* b, int size)
{
    fill(out, size, [=](auto v, index i) {
        const auto second = load(v, b + i);
        return simd::times(load(v, a + i), Conjugates ? simd::conjugate(second) : second);
    });
}

template <typename Pack, typename T>
Pack scaled(Pack v, std::complex<T> gain)
{
    return gain.real() * v + gain.imag() * simd::signs<Pack>(-1, 1) * simd::swap_parts(v);
}

template <typename T>
void sum_of(T* out, const T* a, T gain, const T* b, int size)
{
    fill(out, size, [=](auto v, index i) { return load(v, a + i) + scaled(load(v, b + i), gain); });
}

template <typename T>
void add_powers_of(T* out, const std::complex<T>* in, int size)
{
    fill(out, size, [=](auto v, index i) {
        const T* parts = reinterpret_cast<const T*>(in + i);
        const auto low = load(v, parts);
        const auto high = load(v, parts + simd::lanes<decltype(v)>);
        return load(v, out + i) + simd::pair_sums(low * low, high * high);
    });
}

} // namespace

gr_complex inner(const gr_complex* a, const gr_complex* b, int size)
{
    return inner_of(a, std::array{ b }, size)[0];
}

gr_complexd inner(const gr_complexd* a, const gr_complexd* b, int size)
{
    return inner_of(a, std::array{ b }, size)[0];
}

std::array<gr_complex, 3>
inner(const gr_complex* a, const std::array<const gr_complex*, 3>& b, int size)
{
    return inner_of(a, b, size);
}

std::array<gr_complexd, 3>
inner(const gr_complexd* a, const std::array<const gr_complexd*, 3>& b, int size)
{
    return inner_of(a, b, size);
}

float energy(const gr_complex* a, int size)
{
    return simd::widest([=](auto bytes) {
        using wide = simd::pack<float, bytes>;
        constexpr index step = sizeof(wide) / sizeof(gr_complex);
        wide sums[4] = {}; // so that no addition waits for the last
        index done = 0;
        for (; done + 4 * step <= size; done += 4 * step) {
#pragma GCC unroll 4
            for (index n = 0; n < 4; ++n) {
                const wide values = load(wide{}, a + done + n * step);
                sums[n] += values * values;
            }
        }
        wide sum = sums[0] + sums[1] + sums[2] + sums[3];
        const auto add_rest = [&](auto v, index i) {
            const wide values = simd::padded<wide>(load(v, a + i));
            sum += values * values;
        };
        simd::sweep<gr_complex>(bytes, size, add_rest, done);
        const auto parts = simd::folded<2>(sum, [](auto x, auto y) { return x + y; });
        return parts[0] + parts[1];
    });
}

void multiply(gr_complex* out, const gr_complex* a, const gr_complex* b, int size)
{
    product_of<false>(out, a, b, size);
}

void multiply(gr_complexd* out, const gr_complexd* a, const gr_complexd* b, int size)
{
    product_of<false>(out, a, b, size);
}

void multiply_conjugate(gr_complex* out, const gr_complex* a, const gr_complex* b, int size)
{
    volk_32fc_x2_multiply_conjugate_32fc(out, a, b, size);
}

void multiply_conjugate(gr_complexd* out, const gr_complexd* a, const gr_complexd* b, int size)
{
    product_of<true>(out, a, b, size);
}

void add_products(
    gr_complex* out, gr_complex gain, const gr_complex* a, const gr_complex* b, int size)
{
    fill(out, size, [=](auto v, index i) {
        return load(v, out + i) + scaled(simd::times(load(v, a + i), load(v, b + i)), gain);
    });
}

void multiply_add(
    gr_complex* out, const gr_complex* a, const gr_complex* b, const gr_complex* c, int size)
{
    fill(out, size, [=](auto v, index i) {
        return load(v, c + i) + simd::times(load(v, a + i), load(v, b + i));
    });
}

void add(gr_complex* out, const gr_complex* a, gr_complex gain, const gr_complex* b, int size)
{
    sum_of(out, a, gain, b, size);
}

void add(gr_complexd* out, const gr_complexd* a, gr_complexd gain, const gr_complexd* b, int size)
{
    sum_of(out, a, gain, b, size);
}

void scale(gr_complex* out, const gr_complex* in, gr_complex gain, int size)
{
    fill(out, size, [=](auto v, index i) { return scaled(load(v, in + i), gain); });
}

void conjugate(gr_complex* out, const gr_complex* in, int size)
{
    volk_32fc_conjugate_32fc(out, in, size);
}

void weigh(gr_complex* out, const gr_complex* in, const float* weights, float gain, int size)
{
    simd::widest([=](auto bytes) {
        simd::sweep<float>(bytes, size, [=](auto v, index i) {
            constexpr auto lanes = simd::lanes<decltype(v)>;
            const auto each = gain * load(v, weights + i);
            const auto low = simd::pick<lanes>(each, each, [](std::size_t n) { return n / 2; });
            const auto high =
                simd::pick<lanes>(each, each, [](std::size_t n) { return (n + lanes) / 2; });
            const auto* from = reinterpret_cast<const float*>(in + i);
            auto* to = reinterpret_cast<float*>(out + i);
            simd::store(to, low * load(v, from));
            simd::store(to + lanes, high * load(v, from + lanes));
        });
    });
}

void powers(float* out, const gr_complex* in, int size)
{
    volk_32fc_magnitude_squared_32f(out, in, size);
}

void add_powers(float* out, const gr_complex* in, int size) { add_powers_of(out, in, size); }

void add_powers(double* out, const gr_complexd* in, int size) { add_powers_of(out, in, size); }

void phasors(gr_complex* out, double turns, int size)
{
    // The first few are made in double precision, and each later stretch from all before it.
    const int seeds = std::min(size, 8);
    auto value = std::polar(1.0, -GR_M_PI * turns * (size - 1));
    auto leap = std::polar(1.0, 2 * GR_M_PI * turns);
    for (int i = 0; i < seeds; ++i, value *= leap) {
        out[i] = gr_complex(value);
    }
    for (int done = 1; done < size; done *= 2, leap *= leap) {
        if (done >= seeds) {
            scale(out + done, out, gr_complex(leap), std::min(done, size - done));
        }
    }
}

} // namespace gr::aps_isac::math
