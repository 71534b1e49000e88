// SPDX-License-Identifier: GPL-3.0-or-later
#include "matrix_products.h"

#include "simd.h"

namespace gr::aps_isac::math {

namespace {

using simd::index;

//! A few rows and packs of a product, which fit the registers.
template <typename Pack, int Rows, int Packs>
struct tile {
    Pack by_real[Rows][Packs] = {};
    Pack by_imag[Rows][Packs] = {};

    template <typename T>
    tile(rows_at<const T> weights, rows_at<const T> right, int terms)
    {
        constexpr index step = sizeof(Pack) / sizeof(T);
        for (index term = 0; term < terms; ++term) {
            Pack values[Packs];
#pragma GCC unroll 4
            for (int p = 0; p < Packs; ++p) {
                values[p] = simd::load(Pack{}, right[term] + p * step);
            }
#pragma GCC unroll 6
            for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 4
                for (int p = 0; p < Packs; ++p) {
                    by_real[r][p] += std::real(weights[r][term]) * values[p];
                    if constexpr (!std::is_floating_point_v<T>) {
                        by_imag[r][p] += weights[r][term].imag() * values[p];
                    }
                }
            }
        }
    }
};

//! Calls strip(an empty pack, their number, the first column) over all columns.
template <typename T, typename Width, typename Strip>
void each_strip(Width bytes, int columns, Strip strip)
{
    constexpr int packs = Width::value == 64 ? 4 : 2; // AVX-512 has twice the registers
    constexpr index wide = packs * Width::value / static_cast<index>(sizeof(T));
    index done = 0;
    for (; done + wide <= columns; done += wide) {
        strip(simd::pack<typename simd::real_of<T>::type, bytes>{}, simd::width<packs>{}, done);
    }
    simd::sweep<T>(bytes, columns, [&](auto v, index i) { strip(v, simd::width<1>{}, i); }, done);
}

template <int Rows, typename T, typename Width>
void some_rows(Width bytes,
               rows_at<T> out,
               rows_at<const T> weights,
               rows_at<const T> right,
               sizes size,
               bool adds)
{
    const int whole = size.rows / Rows * Rows;
    each_strip<T>(bytes, whole > 0 ? size.columns : 0, [&](auto v, auto packs, index column) {
        for (index row = 0; row < whole; row += Rows) {
            const tile<decltype(v), Rows, packs> sums(
                rows_at<const T>{ weights[row], weights.pitch },
                rows_at<const T>{ right[0] + column, right.pitch },
                size.terms);
            constexpr index count = index{ Rows } * packs;
#pragma GCC unroll 24
            for (index i = 0; i < count; ++i) {
                auto sum = sums.by_real[i / packs][i % packs];
                if constexpr (!std::is_floating_point_v<T>) {
                    sum += simd::times_j(sums.by_imag[i / packs][i % packs]);
                }
                T* to = out[row + i / packs] + column + i % packs * (sizeof v / sizeof(T));
                simd::store(to, adds ? sum + simd::load(v, to) : sum);
            }
        }
    });
    if constexpr (Rows > 1) {
        size.rows -= whole;
        some_rows<Rows == 6 ? 2 : 1, T>(
            bytes, { out[whole], out.pitch }, { weights[whole], weights.pitch }, right, size, adds);
    }
}

template <typename T>
void all_rows(
    rows_at<T> out, rows_at<const T> weights, rows_at<const T> right, sizes size, bool adds)
{
    constexpr int rows = std::is_floating_point_v<T> ? 6 : 3;
    simd::widest([=](auto bytes) { some_rows<rows, T>(bytes, out, weights, right, size, adds); });
}

} // namespace

void product(rows_at<gr_complex> out,
             rows_at<const gr_complex> weights,
             rows_at<const gr_complex> right,
             sizes size)
{
    all_rows(out, weights, right, size, false);
}

void product(rows_at<double> out,
             rows_at<const double> weights,
             rows_at<const double> right,
             sizes size)
{
    all_rows(out, weights, right, size, false);
}

void add_product(rows_at<gr_complex> out,
                 rows_at<const gr_complex> weights,
                 rows_at<const gr_complex> right,
                 sizes size)
{
    all_rows(out, weights, right, size, true);
}

void mirrored_product(gr_complex* out,
                      const gr_complex* weights,
                      rows_at<const gr_complex> right,
                      int terms,
                      int half)
{
    simd::widest([=](auto bytes) {
        each_strip<gr_complex>(bytes, half, [=](auto v, auto packs, index column) {
            constexpr index step = sizeof v / sizeof(gr_complex);
            const tile<decltype(v), 1, packs> sums(
                rows_at<const gr_complex>{ weights },
                rows_at<const gr_complex>{ right[0] + column, right.pitch },
                terms);
            constexpr index count = packs;
#pragma GCC unroll 4
            for (index p = 0; p < count; ++p, column += step) {
                const auto turned = simd::times_j(sums.by_imag[0][p]);
                simd::store(out + half + column, sums.by_real[0][p] + turned);
                simd::store(out + half - column - step,
                            simd::reversed(simd::conjugate(sums.by_real[0][p] - turned)));
            }
        });
    });
}

} // namespace gr::aps_isac::math
