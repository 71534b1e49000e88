// SPDX-License-Identifier: GPL-3.0-or-later
// The vector kernels against plain loops, at every ragged length. Each array has its exact size on
// the heap, since the padding of a matrix and GNU Radio's mapped buffers would hide an overrun.
#include "checks.h"

#include "math/matrix_products.h"
#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "phy/data/packet_codec.h"
#include "phy/uplink/frame_moments.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

namespace stress {

namespace {

namespace math = gr::aps_isac::math;
using std::vector;

//! More than four packs of floats at the greatest width, and a tail of every narrower one.
constexpr int longest = 80;

template <typename T>
vector<T> drawn(int size)
{
    static std::minstd_rand random(1);
    std::uniform_real_distribution<float> part(-1, 1);
    vector<T> values(size);
    for (T& value : values) {
        if constexpr (std::is_floating_point_v<T>) {
            value = std::abs(part(random));
        } else {
            value = { part(random), part(random) };
        }
    }
    return values;
}

void expect_near(gr_complexd found, gr_complexd wanted, const char* kernel, int size)
{
    if (!(std::abs(found - wanted) < 1e-4)) {
        expect(false, std::string(kernel) + " of " + std::to_string(size));
    }
}

//! After run(out), each value must be wanted(its place, what it was).
template <typename T, typename Run, typename Wanted>
void compare(const char* kernel, int size, Run run, Wanted wanted)
{
    const auto before = drawn<T>(size);
    auto out = before;
    run(out.data());
    for (int i = 0; i < size; ++i) {
        expect_near(out[i], wanted(i, before[i]), kernel, size);
    }
}

template <typename Real>
void in_either_precision(int n)
{
    using T = std::complex<Real>;
    const auto a = drawn<T>(n);
    const auto b = drawn<T>(n);
    const T gain(0.3, -0.8);
    T sum;
    for (int i = 0; i < n; ++i) {
        sum += std::conj(a[i]) * b[i];
    }
    expect_near(math::inner(a.data(), b.data(), n), sum, "inner", n);
    compare<T>(
        "multiply",
        n,
        [&](T* out) { math::multiply(out, out, b.data(), n); },
        [&](int i, T old) { return old * b[i]; });
    compare<T>(
        "multiply_conjugate",
        n,
        [&](T* out) { math::multiply_conjugate(out, a.data(), out, n); },
        [&](int i, T old) { return a[i] * std::conj(old); });
    compare<T>(
        "add",
        n,
        [&](T* out) { math::add(out, out, gain, b.data(), n); },
        [&](int i, T old) { return old + gain * b[i]; });
    compare<Real>(
        "add_powers",
        n,
        [&](Real* out) { math::add_powers(out, a.data(), n); },
        [&](int i, Real old) { return old + std::norm(a[i]); });
}

void in_single_precision(int n)
{
    using T = gr_complex;
    const auto a = drawn<T>(n);
    const auto b = drawn<T>(n);
    const auto c = drawn<T>(n);
    const auto weights = drawn<float>(n);
    const T gain(0.3F, -0.8F);
    const std::array three = { a.data(), b.data(), c.data() };
    const auto sums = math::inner(a.data(), three, n);
    for (int i = 0; i < 3; ++i) {
        expect_near(sums[i], math::inner(a.data(), three[i], n), "inner with three", n);
    }
    expect_near(math::energy(a.data(), n), sums[0], "energy", n);
    compare<T>(
        "add_products",
        n,
        [&](T* out) { math::add_products(out, gain, a.data(), b.data(), n); },
        [&](int i, T old) { return old + gain * a[i] * b[i]; });
    compare<T>(
        "scale",
        n,
        [&](T* out) { math::scale(out, out, gain, n); },
        [&](int, T old) { return gain * old; });
    compare<T>(
        "conjugate",
        n,
        [&](T* out) { math::conjugate(out, out, n); },
        [&](int, T old) { return std::conj(old); });
    compare<T>(
        "weigh",
        n,
        [&](T* out) { math::weigh(out, out, weights.data(), 2, n); },
        [&](int i, T old) { return 2 * weights[i] * old; });
    compare<float>(
        "powers",
        n,
        [&](float* out) { math::powers(out, a.data(), n); },
        [&](int i, float) { return std::norm(a[i]); });
    compare<T>(
        "phasors",
        n,
        [&](T* out) { math::phasors(out, 0.13, n); },
        [&](int i, T) { return std::polar(1.0, M_PI * 0.13 * (2 * i - n + 1)); });
}

const test_case loops("loops", [] {
    for (int n = 0; n <= longest; ++n) {
        in_either_precision<float>(n);
        in_either_precision<double>(n);
        in_single_precision(n);
    }
});

const test_case order("order", [] {
    for (int n = 1; n <= 4 * longest; ++n) {
        const auto values = drawn<float>(n);
        auto sorted = values;
        std::sort(sorted.begin(), sorted.end());
        for (const int rank : { 0, n / 4, n / 2, n - 1 }) {
            expect(math::ranked(values.data(), n, rank) == sorted[rank], "ranked");
            const double sum = std::accumulate(sorted.begin(), sorted.begin() + rank + 1, 0.0);
            expect_near(math::mean_up_to(values.data(), n, sorted[rank]),
                        sum / (rank + 1),
                        "mean_up_to",
                        n);
            const auto above = std::find_if(
                values.begin(), values.end(), [&](float each) { return each > sorted[rank]; });
            expect(math::first_above(values.data(), sorted[rank], 0, n) == above - values.begin(),
                   "first_above");
        }
        expect(math::extremes(values.data(), n) == std::pair(sorted[0], sorted[n - 1]), "extremes");
        auto lows = sorted;
        auto highs = sorted;
        math::widen(lows.data(), highs.data(), values.data(), n);
        for (int i = 0; i < n; ++i) {
            expect(lows[i] == std::min(sorted[i], values[i]) &&
                       highs[i] == std::max(sorted[i], values[i]),
                   "widen");
        }
    }
});

template <typename T, typename Product>
void compare_product(const char* kernel, math::sizes size, Product product, T kept)
{
    const auto weights = drawn<T>(size.rows * size.terms);
    const auto matrix = drawn<T>(size.terms * size.columns);
    const math::rows_at<const T> left{ weights.data(), size.terms };
    const math::rows_at<const T> right{ matrix.data(), size.columns };
    compare<T>(
        kernel,
        size.rows * size.columns,
        [&](T* out) { product(math::rows_at<T>{ out, size.columns }, left, right, size); },
        [&](int i, T old) {
            T sum = kept * old;
            for (int term = 0; term < size.terms; ++term) {
                sum += left[i / size.columns][term] * right[term][i % size.columns];
            }
            return sum;
        });
}

const test_case products("products", [] {
    const auto product = [](auto... given) { math::product(given...); };
    for (int columns = 1; columns <= longest; ++columns) {
        const int terms = 1 + columns % 5;
        for (const int rows : { 0, 1, 2, 5, 6, 9 }) {
            const math::sizes size{ rows, terms, columns };
            compare_product<gr_complex>("complex product", size, product, 0);
            compare_product<double>("real product", size, product, 0);
            compare_product<gr_complex>("add_product", size, math::add_product, 1);
        }
        const auto weights = drawn<gr_complex>(terms);
        const auto matrix = drawn<gr_complex>(terms * columns);
        const math::rows_at<const gr_complex> right{ matrix.data(), columns };
        compare<gr_complex>(
            "mirrored_product",
            2 * columns,
            [&](gr_complex* out) {
                math::mirrored_product(out, weights.data(), right, terms, columns);
            },
            [&](int i, gr_complex) {
                gr_complex sum;
                for (int t = 0; t < terms; ++t) {
                    sum += weights[t] * (i < columns ? std::conj(right[t][columns - 1 - i])
                                                     : right[t][i - columns]);
                }
                return sum;
            });
    }
});

void compare_frame_sums(int symbols, int delays)
{
    math::matrix<gr_complex> axis(symbols, delays);
    for (int m = 0; m < symbols; ++m) {
        std::copy_n(drawn<gr_complex>(delays).begin(), delays, axis[m]);
    }
    gr::aps_isac::phy::frame_moments sums(symbols, delays);
    sums.take(axis);
    for (int n = 0; n < delays; ++n) {
        gr_complexd sum;
        gr_complexd turns;
        double changes = 0;
        for (int m = 0; m < symbols; ++m) {
            sum += axis[m][n];
            turns += m < 1 ? 0 : axis[m][n] * std::conj(axis[m - 1][n]);
            changes += m < 2 ? 0 : std::norm(axis[m][n] - 2.0F * axis[m - 1][n] + axis[m - 2][n]);
        }
        expect_near(sums.means[0][n], sum / (1.0 * symbols), "frame_moments' mean", delays);
        expect_near(sums.lag_products[n], turns, "frame_moments' turns", delays);
        if (symbols > 2) {
            expect_near(sums.difference_powers[n],
                        changes / (symbols - 2),
                        "frame_moments' changes",
                        delays);
        }
    }
}

//! At every size of the code, a few symbols that are anything at all are outvoted.
const test_case packets("packets", [] {
    namespace phy = gr::aps_isac::phy;
    for (int cells = 90; cells < 6000; cells += 1 + cells / 8) {
        const phy::packet_layout layout(cells, 2 + cells % 4 * 2, cells % 3 == 0 ? 0.1 : 0.5);
        if (layout.count == 0) {
            continue;
        }
        phy::packet_codec codec(layout);
        phy::scrambler scrambling(cells);
        const float* signs = scrambling.signs(std::size_t{ 8 } * cells);
        vector<std::uint8_t> bytes(layout.bytes);
        std::iota(bytes.begin(), bytes.end(), 1);
        vector<gr_complex> heard(layout.symbols);
        codec.modulate(heard.data(), bytes.data(), signs);
        heard[0] = { -0.1F, NAN };
        heard[1] = { INFINITY, 1e38F };
        const vector<float> snr(heard.size(), 300);
        expect(codec.decode(heard.data(), snr.data(), signs) == bytes, "a packet decodes");
        expect(!codec.checked(), "these bytes have no CRC");
    }
});

const test_case frame_moments("frame_moments", [] {
    for (const int symbols : { 1, 2, 3, 67 }) {
        for (int delays = 1; delays <= 17; ++delays) {
            compare_frame_sums(symbols, delays);
        }
    }
});

} // namespace

} // namespace stress
