// SPDX-License-Identifier: GPL-3.0-or-later
#include "phase_noise.h"

#include "math/cholesky.h"
#include "phy/waveform/tapers.h"

#include <numeric>

namespace gr::aps_isac::phy {

namespace {

constexpr int block = 8;
constexpr int slowest_cell = 3;
constexpr double excess_factor = 4;
constexpr double significant_phase = 20;
constexpr double most_wobble = 0.1;
constexpr double movers_sidelobes = 0.01;
constexpr double phase_ridge = 1e-3;
constexpr double round_off = 1e-6;
constexpr double quiet = 0.2;
constexpr int least_quiet = 64;

using series = std::vector<double>;

//! The gains of these rows that fit \p seen. All but the last two are damped.
series fitted(const std::vector<series>& rows, const series& seen, const mask& kept)
{
    const auto count = static_cast<int>(rows.size());
    cholesky::precise_matrix gram(count, count);
    std::vector<gr_complexd> sums(count);
    series weighted(seen.size());
    for (int a = 0; a < count; ++a) {
        std::transform(
            kept.begin(), kept.end(), rows[a].begin(), weighted.begin(), std::multiplies());
        sums[a] = std::inner_product(weighted.begin(), weighted.end(), seen.begin(), 0.0);
        for (int b = 0; b <= a; ++b) {
            gram[a][b] = std::inner_product(weighted.begin(), weighted.end(), rows[b].begin(), 0.0);
        }
        gram[a][a] += a < count - 2 ? phase_ridge : 0;
    }
    series gains;
    for (const gr_complexd gain : cholesky::solve(gram, sums)) {
        gains.push_back(gain.real());
    }
    return gains;
}

template <typename Of>
series each_symbol(int symbols, Of of)
{
    series values(symbols);
    for (int m = 0; m < symbols; ++m) {
        values[m] = of(m);
    }
    return values;
}

spectra leakage_in(const frame_layout& layout, const signal_model& model, bool wobbles)
{
    spectra leakage(model.rest.rows(), model.rest.columns());
    for (int m = 0; m < leakage.rows(); ++m) {
        const gr_complex gain = wobbles ? 1.0F + model.wobble[m] : 1;
        add_products(leakage[m], gain, layout.pilot[m], model.still.data(), leakage.columns());
    }
    return leakage;
}

} // namespace

bool is_steady_enough(const signal_model& model)
{
    double power = 0;
    for (std::size_t m = 0; m < model.kept.size(); ++m) {
        power += model.kept[m] * std::norm(model.wobble[m]);
    }
    return power < most_wobble * model.count;
}

leakage_wobble::leakage_wobble(const signal_model& model, double leakage_energy)
{
    const int symbols = model.rest.rows();
    for (const gr_complex each : model.wobble) {
        gain.push_back(1.0 + gr_complexd(each));
    }
    const auto amplitudes = [&] {
        return each_symbol(symbols, [&](int m) { return std::abs(gain[m]); });
    };
    const std::vector lines = { series(symbols, 1), each_symbol(symbols, [=](int m) {
                                    return 2.0 * m / (symbols - 1) - 1;
                                }) };
    // Echoes near the leakage add to its gain too. They are fitted to its amplitude alone.
    std::vector<series> known;
    for (const auto& change : model.changes) {
        const auto echo = [&](int m) {
            return gr_complexd(change[m]) * std::conj(gain[m]) / std::max(std::abs(gain[m]), 1e-30);
        };
        known.push_back(each_symbol(symbols, [&](int m) { return echo(m).real(); }));
        known.push_back(each_symbol(symbols, [&](int m) { return -echo(m).imag(); }));
    }
    known.insert(known.end(), lines.begin(), lines.end());
    const series parts = fitted(known, amplitudes(), model.kept);
    const int size = model.signal.columns();
    double movers = -energy(model.still.data(), size) / leakage_energy;
    for (int m = 0; m < symbols; ++m) {
        movers += (energy(model.signal[m], size) / leakage_energy - std::norm(model.wobble[m])) *
                  model.kept[m] / model.count;
    }
    const double noise = model.noise / leakage_energy / 2;
    std::vector<gr_complexd> added(symbols);
    double added_power = 0;
    for (int m = 0; m < symbols; ++m) {
        for (std::size_t i = 0; i < model.changes.size(); ++i) {
            added[m] +=
                gr_complexd(parts[2 * i], parts[2 * i + 1]) * gr_complexd(model.changes[i][m]);
        }
        added_power += std::norm(added[m]) * model.kept[m] / model.count;
    }
    // They cannot add more than they have. More comes from a step in the receiver's gain.
    if (added_power < 2 * std::max(movers, 0.0) + significant_phase * noise + round_off) {
        std::transform(gain.begin(), gain.end(), added.begin(), gain.begin(), std::minus());
    }

    const auto window = hann<double>(symbols);
    const double window_energy =
        std::inner_product(window.begin(), window.end(), window.begin(), 0.0);
    const precise_fft transform(symbols);
    series trend;
    const auto spectrum_of = [&](const series& values) {
        trend = fitted(lines, values, model.kept);
        std::vector<gr_complexd> left(symbols);
        std::vector<gr_complexd> spectrum(symbols);
        for (int m = 0; m < symbols; ++m) {
            left[m] = (values[m] - trend[0] - trend[1] * lines[1][m]) * model.kept[m] * window[m];
        }
        transform.forward(spectrum.data(), left.data());
        return each_symbol(symbols / 2 + 1,
                           [&](int m) { return std::norm(spectrum[m]) / window_energy; });
    };
    const series amplitude = spectrum_of(amplitudes());
    const series phase =
        spectrum_of(each_symbol(symbols, [&](int m) { return std::arg(gain[m]); }));
    for (const double time : lines[1]) {
        turn.push_back(std::polar(1.0, trend[0] + trend[1] * time));
    }
    double excess = 0;
    for (int cell = slowest_cell; cell <= symbols / 2; ++cell) {
        const auto [less, more] = std::minmax(phase[cell], amplitude[cell]);
        excess += std::max(more - excess_factor * (less + 2 * noise), 0.0);
    }
    is_noisy =
        excess > significant_phase * noise + movers_sidelobes * symbols * std::max(movers, 0.0);
}

leakage_samples::leakage_samples(const frame_layout& layout,
                                 const signal_model& model,
                                 bool wobbles)
    : leakage_samples(
          layout, model.rest, leakage_in(layout, model, wobbles), model.kept, model.noise)
{
}

leakage_samples::leakage_samples(const frame_layout& layout,
                                 const spectra& rest,
                                 spectra leakage,
                                 const mask& kept,
                                 double noise)
    : d_layout(layout),
      d_kept(kept),
      d_unit(static_cast<float>(std::sqrt(noise))),
      d_leakage(std::move(leakage)),
      d_along(d_leakage),
      d_power(d_leakage.rows(), d_leakage.columns()),
      d_left(d_power)
{
    const int size = d_leakage.columns();
    for (int m = 0; m < d_leakage.rows(); ++m) {
        weigh(d_leakage[m], d_leakage[m], layout.own.data(), 1 / d_unit, size);
        weigh(d_along[m], rest[m], layout.own.data(), 1 / d_unit, size);
        layout.transform.backward(d_leakage.from(m), d_leakage.from(m));
        layout.transform.backward(d_along.from(m), d_along.from(m));
        powers(d_power[m], d_leakage[m], size);
        powers(d_left[m], d_along[m], size);
        multiply_conjugate(d_along[m], d_along[m], d_leakage[m], size);
    }
}

//! s / q, or 0 if the phase moves no more than the amplitude.
double leakage_samples::stiffness() const
{
    const int blocks = d_power.columns() / block;
    const double least =
        1e-6 * block * std::accumulate(d_power[0], d_power[1], 0.0) / d_power.columns();
    gr_complexd steady;
    double amplitude = 0;
    double phase = 0;
    double precisions = 0;
    double steps = 0;
    for (int m = 0; m < d_power.rows(); ++m) {
        gr_complexd last;
        double last_weight = 0;
        for (int n = 0; n < blocks * block && d_kept[m] > 0; n += block) {
            const double weight = std::max(
                least, double{ std::accumulate(d_power[m] + n, d_power[m] + n + block, 0.0F) });
            const auto mean =
                gr_complexd(std::accumulate(d_along[m] + n, d_along[m] + n + block, gr_complex{})) /
                weight;
            const double precision = weight * last_weight / (weight + last_weight);
            const gr_complexd step = mean - last;
            steady += precision * step;
            amplitude += precision * step.real() * step.real();
            phase += precision * step.imag() * step.imag();
            precisions += precision;
            steps += n > 0 ? 1 : 0;
            last = mean;
            last_weight = weight;
        }
    }
    amplitude -= steady.real() * steady.real() / precisions; // a steady turn is no noise
    phase -= steady.imag() * steady.imag() / precisions;
    if (!(phase > amplitude * (1.3 + 10 / std::sqrt(steps)))) {
        return 0;
    }
    const double walk = (phase - amplitude) / precisions / (2.0 * block / 3);
    return std::max(amplitude, 1e-4 * phase) / steps / walk;
}

bool leakage_samples::remove_phase_noise(spectra& heard)
{
    const double link = stiffness();
    if (!(link > 0)) {
        return false;
    }
    // Thomas's algorithm, for several symbols at once so that no division waits for the last.
    constexpr int together = 8;
    const int size = d_power.columns();
    const double loading = 1e-6 * std::accumulate(d_power[0], d_power[1], 0.0) / size;
    std::vector<std::array<double, together>> carried(size + 1);
    std::vector<std::array<double, together>> phases(size + 2);
    for (int first = 0; first < heard.rows(); first += together) {
        const int count = std::min(together, heard.rows() - first);
        for (int n = 0; n < size; ++n) {
            const double links = loading + link * (n == 0 || n == size - 1 ? 1 : 2);
            for (int i = 0; i < count; ++i) {
                const double inverse = 1 / (d_power[first + i][n] + links - link * carried[n][i]);
                carried[n + 1][i] = link * inverse;
                phases[n + 1][i] = (d_along[first + i][n].imag() + link * phases[n][i]) * inverse;
            }
        }
        for (int n = size; n > 0; --n) {
            for (int i = 0; i < count; ++i) {
                const auto t = static_cast<float>(phases[n][i] += carried[n][i] * phases[n + 1][i]);
                const float square = t * t; // exp(j t) - 1, to the fourth order
                d_along[first + i][n - 1] = { square * (square / 24 - 0.5F), t * (1 - square / 6) };
            }
        }
    }
    for (int m = 0; m < heard.rows(); ++m) {
        multiply(d_along[m], d_along[m], d_leakage[m], size);
        d_layout.transform.forward(d_along.from(m), d_along.from(m));
        weigh(d_along[m], d_along[m], d_layout.own.data(), d_unit, size);
        add(heard[m], heard[m], -1, d_along[m], size);
    }
    return true;
}

double leakage_samples::excess() const
{
    const int size = d_power.columns();
    const double weak = quiet * std::accumulate(d_power[0], d_power[1], 0.0) / size;
    std::array<double, 2> along{}; // all of it, and that in the amplitude
    std::array<double, 2> left{};  // at all instants, and at the quiet ones
    std::array<double, 2> counts{};
    for (int m = 0; m < d_power.rows(); ++m) {
        for (int n = 0; n < size && d_kept[m] > 0; ++n) {
            const gr_complexd value = d_along[m][n];
            const auto is_quiet = static_cast<double>(d_power[m][n] < weak);
            along = { along[0] + std::norm(value), along[1] + 2 * value.real() * value.real() };
            left = { left[0] + d_left[m][n], left[1] + is_quiet * d_left[m][n] };
            counts = { counts[0] + 1, counts[1] + is_quiet };
        }
    }
    const bool has_quiet = counts[1] >= least_quiet && left[1] > 0;
    return std::max({ 1.0,
                      along[1] > 0 ? along[0] / along[1] : 1,
                      has_quiet ? left[0] / counts[0] / (left[1] / counts[1]) : 1 });
}

void remove_phase_noise_from_data(const frame_layout& layout, spectra leakage, spectra& rest)
{
    const int size = rest.columns();
    spectra within = rest;
    for (int m = 0; m < rest.rows(); ++m) {
        const gr_complex wobble =
            inner(leakage[m], rest[m], size) / std::max(energy(leakage[m], size), 1e-37F);
        add(within[m], within[m], -wobble, leakage[m], size);
        scale(leakage[m], leakage[m], 1.0F + wobble, size);
        for (int bin = 0; bin < size; ++bin) { // the other tones hold the neighbours' data
            within[m][bin] = leakage[m][bin] == 0.0F ? 0 : within[m][bin];
        }
    }
    const mask all(rest.rows(), 1);
    if (const double noise = double{ energy(within[0], within.cells()) } / within.cells();
        noise > 0) {
        leakage_samples(layout, within, std::move(leakage), all, noise).remove_phase_noise(rest);
    }
}

} // namespace gr::aps_isac::phy
