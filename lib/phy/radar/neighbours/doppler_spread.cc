// SPDX-License-Identifier: GPL-3.0-or-later
#include "doppler_spread.h"

#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"

#include <cmath>
#include <numeric>

namespace gr::aps_isac::phy::neighbours {

namespace {

constexpr int most_terms = 14;
//! Of the noise: a term that is left out, and the change in the spread of all paths together.
constexpr double negligible = 5e-4;
constexpr double unchanged = 5e-3;

//! The spherical Bessel function, by its series. The angles are a few radians at most.
double bessel(int order, double x)
{
    double term = 1;
    for (int n = 1; n <= order; ++n) {
        term *= x / (2 * n + 1);
    }
    double sum = term;
    for (int k = 1; k < 30 && std::abs(term) > 1e-9 * std::abs(sum); ++k) {
        sum += term *= -x * x / (2 * k * (2 * order + 2 * k + 1));
    }
    return sum;
}

} // namespace

void path_adder::add(matrix<gr_complex>& to,
                     separable_paths paths,
                     const std::vector<gr_complex>& weights)
{
    d_slow.make_room(to.rows(), paths.count);
    d_responses.make_room(paths.count, to.columns());
    int used = 0;
    for (int i = 0; i < paths.count; ++i) {
        if (weights[i] != 0.0F) {
            scale(d_responses[used], paths.responses[i], weights[i], to.columns());
            for (int m = 0; m < to.rows(); ++m) {
                d_slow[m][used] = paths.slow[i][m];
            }
            ++used;
        }
    }
    if (used > 0) {
        add_product(to, d_slow, d_responses, { to.rows(), used, to.columns() });
    }
}

doppler_spread::doppler_spread(const waveform& w, echo_matrix& tones)
    : d_tones(tones),
      d_terms(most_terms + 1, w.subcarriers),
      d_samples(w.symbols, w.subcarriers),
      d_spread(w.symbols, tones.count()),
      d_change(std::max(w.symbols, tones.count()))
{
    const int size = w.subcarriers;
    std::vector<double> before(size);
    std::vector<double> last(size, 1);
    for (int order = 1; order <= most_terms; ++order) {
        for (int n = 0; n < size; ++n) {
            const double t = (2.0 * n - size + 1) / size;
            before[n] = ((2 * order - 1) * t * last[n] - (order - 1) * before[n]) / order;
        }
        last.swap(before);
        const double mean = std::accumulate(last.begin(), last.end(), 0.0) / size;
        std::transform(last.begin(), last.end(), d_terms[order], [=](double value) {
            return static_cast<float>(value - mean);
        });
    }
}

void doppler_spread::subtract(matrix<gr_complex>& out,
                              const matrix<gr_complex>& from,
                              separable_paths paths,
                              const std::vector<double>& angles,
                              double noise)
{
    if (!holds(paths, angles, noise)) {
        rebuild(paths, angles, noise);
    }
    add(out[0], from[0], -1, d_spread[0], from.cells());
}

bool doppler_spread::holds(separable_paths paths, const std::vector<double>& angles, double noise)
{
    if (d_angles.size() != angles.size() || !(noise > d_noise / 2)) {
        return false;
    }
    const auto change = [&](const gr_complex* now, const gr_complex* then, int size) {
        add(d_change.data(), now, -1, then, size);
        return double{ energy(d_change.data(), size) } / size;
    };
    const int size = d_spread.columns();
    double total = 0;
    for (int i = 0; i < paths.count; ++i) {
        const double power = double{ energy(d_responses[i], size) } / size;
        const double moved = change(paths.responses[i], d_responses[i], size) +
                             power * change(paths.slow[i], d_slow[i], d_spread.rows());
        total += (moved * angles[i] * angles[i] + power * std::pow(angles[i] - d_angles[i], 2)) / 3;
    }
    return total < unchanged * noise;
}

void doppler_spread::rebuild(separable_paths paths, const std::vector<double>& angles, double noise)
{
    const int symbols = d_spread.rows();
    const int tones = d_spread.columns();
    const int size = d_samples.columns();
    d_angles = angles;
    d_noise = noise;
    d_slow.make_room(paths.count, symbols);
    d_responses.make_room(paths.count, tones);
    std::vector<double> powers(paths.count);
    for (int i = 0; i < paths.count; ++i) {
        std::copy_n(paths.slow[i], symbols, d_slow[i]);
        std::copy_n(paths.responses[i], tones, d_responses[i]);
        powers[i] = double{ energy(paths.responses[i], tones) } / tones;
    }
    std::vector<gr_complex> weights(paths.count);
    gr_complex turn = 1;
    int order = 1;
    for (; order <= most_terms; ++order) {
        turn *= gr_complex(0, 1);
        bool is_needed = false;
        for (int i = 0; i < paths.count; ++i) {
            const double amount = (2 * order + 1) * bessel(order, angles[i]) / bessel(0, angles[i]);
            const bool counts = powers[i] * amount * amount > negligible * noise * (2 * order + 1);
            weights[i] = counts ? turn * static_cast<float>(amount) : 0;
            is_needed |= counts;
        }
        d_spread.clear();
        if (!is_needed) {
            break;
        }
        d_adder.add(d_spread, paths, weights);
        for (int m = 0; m < symbols; ++m) {
            const gr_complex* samples = d_tones.synthesise(d_spread[m], m);
            if (order == 1) {
                multiply(d_samples[m], samples, d_terms[order], size);
            } else {
                add_products(d_samples[m], 1, samples, d_terms[order], size);
            }
        }
    }
    for (int m = 0; m < symbols && order > 1; ++m) {
        d_tones.divide(d_spread[m], d_samples[m], m);
    }
}

void doppler_spread::write_slope(gr_complex* out, const gr_complex* response, int symbol)
{
    gr_complex* samples = d_tones.synthesise(response, symbol);
    multiply(samples, samples, d_terms[1], d_terms.columns());
    d_tones.divide(out, samples, symbol);
}

} // namespace gr::aps_isac::phy::neighbours
