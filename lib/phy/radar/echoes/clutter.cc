// SPDX-License-Identifier: GPL-3.0-or-later
#include "clutter.h"

#include "common/checks.h"
#include "math/matrix_products.h"
#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/tapers.h"
#include "range_velocity_map.h"

#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr int least_drift_symbols = 8;
constexpr int orders = 4;
constexpr int powers_of_k = 3;
constexpr int near_powers = 8;
constexpr double significant = 10;
constexpr double strong_share = 1e-3;
constexpr double steepest = 0.14;
constexpr double most_curved = 0.15;
constexpr double most_bent = 0.1;

//! By Gram and Schmidt, in order. A row with nothing new in it becomes 0.
void make_orthonormal(matrix<gr_complex>& rows, const aligned<float>& weights)
{
    const int size = rows.columns();
    aligned<gr_complex> weighted(size);
    const auto product_of = [&](int a, int b) {
        weigh(weighted.data(), rows[a], weights.data(), 1, size);
        return inner(weighted.data(), rows[b], size);
    };
    for (int n = 0; n < rows.rows(); ++n) {
        const float whole = product_of(n, n).real();
        for (int earlier = 0; earlier < 2 * n; ++earlier) { // twice, against round-off
            add(rows[n], rows[n], -product_of(earlier % n, n), rows[earlier % n], size);
        }
        const float left = product_of(n, n).real();
        scale(rows[n], rows[n], left > 1e-8F * whole ? 1 / std::sqrt(left) : 0, size);
    }
}

//! Orthonormal rows that span \p first times the powers of a ramp.
matrix<gr_complex> polynomials(aligned<gr_complex> first, const aligned<float>& weights, int count)
{
    const auto size = static_cast<int>(first.size());
    matrix<gr_complex> basis(count, size);
    for (int n = 0; n < count; ++n) {
        std::copy(first.begin(), first.end(), basis[n]);
        for (int i = 0; i < size; ++i) {
            first[i] *= static_cast<float>(2.0 * i / std::max(size - 1, 1) - 1);
        }
    }
    make_orthonormal(basis, weights);
    return basis;
}

//! [term][tone], orthonormal, from the mean and its power at each delay. Reasons: clutter.py.
matrix<gr_complex> drifting_shapes(const gr_complex* still,
                                   const aligned<float>& weights,
                                   const std::vector<float>& profile)
{
    const auto size = static_cast<int>(weights.size());
    const auto delays = static_cast<int>(profile.size());
    const int top = argmax(profile);
    const auto level = [&](int step) {
        return std::log(profile[(top + delays + step) % delays] + 1e-37);
    };
    const double bend = std::max(2 * (2 * level(0) - level(-1) - level(1)), 1e-9);
    aligned<gr_complex> row(size);
    phasors(row.data(), (top + (level(1) - level(-1)) / bend) / delays, size);
    const auto basis = polynomials(row, weights, near_powers);

    matrix<gr_complex> shapes(powers_of_k + 2, size);
    std::copy(basis[0], basis[powers_of_k], shapes[0]);
    gr_complex* near = shapes[powers_of_k];
    weigh(row.data(), still, weights.data(), 1, size);
    for (int n = 0; n < basis.rows(); ++n) {
        add(near, near, inner(basis[n], row.data(), size), basis[n], size);
    }
    std::copy_n(still, size, shapes[powers_of_k + 1]);
    make_orthonormal(shapes, weights);
    return shapes;
}

} // namespace

aligned<gr_complex> mean_weights(const std::vector<float>& taper)
{
    aligned<gr_complex> weights(taper.begin(), taper.end());
    const auto sum = static_cast<float>(std::accumulate(taper.begin(), taper.end(), 0.0));
    scale(weights.data(), weights.data(), 1 / sum, static_cast<int>(weights.size()));
    return weights;
}

clutter::clutter(const waveform& w,
                 const echo_matrix& own,
                 const std::vector<float>& taper,
                 const interference_settings& settings,
                 bool drifts)
    : d_drifts(drifts && w.symbols >= least_drift_symbols),
      d_mean(settings.remove_mean ? mean_weights(taper) : aligned<gr_complex>()),
      d_over_tones(hann_taper(w, own)),
      d_polynomials(0, 0),
      d_probes(orders, w.symbols),
      d_coefficients(orders, own.count()),
      d_profiles(orders, own.delays()),
      d_powers(2, d_profiles.columns()),
      d_still(own.count()),
      d_transform(d_profiles.columns())
{
    if (!settings.background.empty()) {
        require(static_cast<int>(settings.background.size()) == w.subcarriers &&
                    std::isfinite(energy(settings.background.data(), w.subcarriers)),
                "background needs one finite value a subcarrier");
        d_background = own.pick(settings.background);
    }
    const auto hann_mean = mean_weights(hann<float>(w.symbols));
    aligned<float> over_symbols(w.symbols);
    std::transform(
        hann_mean.begin(), hann_mean.end(), over_symbols.begin(), [](auto x) { return x.real(); });
    d_mean_is_hann =
        std::equal(d_mean.begin(), d_mean.end(), hann_mean.begin(), [](auto a, auto b) {
            return std::abs(a - b) < 1e-5F * std::abs(b);
        });
    d_polynomials = polynomials(aligned<gr_complex>(w.symbols, 1), over_symbols, orders);
    for (int order = 0; order < orders; ++order) {
        weigh(d_probes[order], d_polynomials[order], over_symbols.data(), 1, w.symbols);
    }
    const auto sum_of = [&](int power) {
        return std::accumulate(
            d_over_tones.begin(), d_over_tones.end(), 0.0, [=](double sum, double each) {
                return sum + std::pow(each, power);
            });
    };
    d_noise_gain = d_profiles.columns() * sum_of(3) / sum_of(1);
}

double clutter::remove(matrix<gr_complex>& ratio)
{
    if (d_mean.empty() && d_background.empty()) {
        return NAN;
    }
    const int size = ratio.columns();
    product(d_coefficients, d_probes, ratio, { d_drifts ? 2 : 1, ratio.rows(), size });
    const gr_complex* still = d_coefficients[0];
    if (d_drifts) {
        remove_drift(ratio);
    }
    weigh(d_still.data(), still, d_over_tones.data(), 1, size);
    const double power = energy(d_still.data(), size);
    if (d_mean.empty()) { // a mean takes a background with it
        weigh(d_still.data(), d_background.data(), d_over_tones.data(), 1, size);
        const float whole = inner(d_still.data(), d_background.data(), size).real();
        const gr_complex gain = whole > 0 ? inner(d_still.data(), still, size) / whole : 0;
        scale(d_still.data(), d_background.data(), gain, size);
    } else if (d_mean_is_hann) { // under which the drift has no mean
        std::copy_n(still, size, d_still.begin());
    } else {
        product({ d_still.data() }, { d_mean.data() }, ratio, { 1, ratio.rows(), size });
    }
    for (int symbol = 0; symbol < ratio.rows(); ++symbol) {
        add(ratio[symbol], ratio[symbol], -1, d_still.data(), size);
    }
    return power;
}

void clutter::remove_drift(matrix<gr_complex>& ratio)
{
    const int size = ratio.columns();
    const int delays = d_profiles.columns();
    const auto to_delay = [&](int order) {
        weigh(d_profiles[order], d_coefficients[order], d_over_tones.data(), 1, size);
        std::fill(d_profiles[order] + size, d_profiles[order] + delays, 0);
        d_transform.forward(d_profiles.from(order), d_profiles.from(order));
    };
    for (int order = 0; order < 2; ++order) {
        to_delay(order);
        powers(d_powers[order], d_profiles[order], delays);
    }
    const double noise = ranked(d_powers[1], delays, delays / 2) / std::log(2.0);
    const auto is_slow = [&](int d) {
        return d_powers[1][d] < steepest * steepest * d_powers[0][d];
    };
    const auto stands_out = [&](int d) { return d_powers[1][d] > significant / 2 * noise; };
    const double strong = strong_share * extremes(d_powers[0], delays).second;
    bool is_worth = false;
    for (int d = 0; d < delays && !is_worth; ++d) {
        is_worth = stands_out(d) && d_powers[0][d] > strong && is_slow(d);
    }
    if (!is_worth) {
        return;
    }
    // A slow target is in the mean too, and would so be taken for a drift of the rest.
    const auto moves = [&](int d) { return stands_out(d % delays) && !is_slow(d % delays); };
    aligned<float> is_still(delays);
    for (int d = 0; d < delays; ++d) {
        is_still[d] =
            static_cast<float>(is_slow(d) || !(moves(d + delays - 1) || moves(d) || moves(d + 1)));
    }
    product(d_coefficients.from(2), d_probes.from(2), ratio, { orders - 2, ratio.rows(), size });
    for (int order = 1; order < orders; ++order) {
        to_delay(order);
        weigh(d_profiles[order], d_profiles[order], is_still.data(), 1, delays);
        d_transform.backward(d_profiles.from(order), d_profiles.from(order));
    }
    const auto shapes =
        drifting_shapes(d_coefficients[0], d_over_tones, { d_powers[0], d_powers[0] + delays });
    const double chance = significant * noise * d_noise_gain;
    const auto slopes = inner(d_profiles[1], { shapes[0], shapes[1], shapes[2] }, size);
    const double bent = std::norm(slopes[2]);
    if (bent > most_bent * (std::norm(slopes[0]) + std::norm(slopes[1]) + bent) + chance / 2) {
        return;
    }
    matrix<gr_complex> amounts(ratio.rows(), shapes.rows());
    for (int j = 0; j < shapes.rows(); ++j) {
        const auto gains = inner(shapes[j], { d_profiles[1], d_profiles[2], d_profiles[3] }, size);
        const double steep = std::norm(gains[0]);
        const double curved = std::norm(gains[1]) + std::norm(gains[2]);
        const bool drifts = steep > chance / 2 && curved < most_curved * most_curved * steep +
                                                               std::min(chance, steep / 5);
        for (int m = 0; m < ratio.rows() && drifts; ++m) {
            for (int order = 1; order < orders; ++order) {
                amounts[m][j] -= gains[order - 1] * d_polynomials[order][m];
            }
        }
    }
    add_product(ratio, amounts, shapes, { ratio.rows(), shapes.rows(), size });
}

} // namespace gr::aps_isac::phy
