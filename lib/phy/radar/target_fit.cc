// SPDX-License-Identifier: GPL-3.0-or-later
#include "target_fit.h"
#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"

#include <gnuradio/math.h>

#include <algorithm>

namespace gr::aps_isac::phy {

namespace {

constexpr int most_sweeps = 12;
constexpr double longest_step = 0.3;
constexpr double last_step = 2e-3;
constexpr double furthest = 0.8;
constexpr double edge = 0.125;
constexpr double notch = 1.5;
constexpr int notch_trials = 12;

} // namespace

target_fit::axis::axis(int length, float sign)
    : size(length),
      weights(size),
      ramp(size),
      bends(2, size),
      shapes(max_refined, size),
      slopes(max_refined, size),
      probes(max_refined, size),
      collapsed(max_refined, size),
      own(1, size),
      weighted(size),
      bent(size)
{
    for (int i = 0; i < size; ++i) {
        ramp[i] = { 0, sign * static_cast<float>(GR_M_PI * (2 * i - size + 1) / size) };
    }
    weigh_by(aligned<float>(size, 1));
}

void target_fit::axis::weigh_by(const aligned<float>& counted)
{
    double total = 0;
    double squares = 0;
    for (int i = 0; i < size; ++i) {
        const double inward = std::min(i, size - 1 - i) + 0.5;
        const double root = std::sin(GR_M_PI / 2 * std::min(inward / (edge * size), 1.0));
        weights[i] = static_cast<float>(root * root) * counted[i];
        total += weights[i];
        squares += weights[i] * std::norm(ramp[i]);
    }
    for (int i = 0; i < size; ++i) {
        bends[0][i] = ramp[i].imag();
        bends[1][i] = std::norm(ramp[i]) - static_cast<float>(squares / total);
    }
}

double target_fit::axis::energy_of(int target)
{
    weigh(weighted.data(), shapes[target], weights.data(), 1, size);
    return inner(weighted.data(), shapes[target], size).real();
}

//! The energy in `own` of the target's shape, tilted or bent.
double target_fit::axis::misfit_of(int target)
{
    double sum = 0;
    for (int row = 0; row < bends.rows(); ++row) {
        weigh(bent.data(), shapes[target], bends[row], 1, size);
        weigh(weighted.data(), bent.data(), weights.data(), 1, size);
        const float whole = std::max(inner(weighted.data(), bent.data(), size).real(), 1e-9F);
        for (int channel = 0; channel < own.rows(); ++channel) {
            sum += std::norm(gr_complexd(inner(weighted.data(), own[channel], size))) / whole;
        }
    }
    return sum;
}

void target_fit::axis::make_probe(int target)
{
    weigh(probes[target], shapes[target], weights.data(), 1, size);
}

//! In resolution cells.
double target_fit::axis::step(int target)
{
    weigh(weighted.data(), shapes[target], weights.data(), 1, size);
    weigh(bent.data(), slopes[target], weights.data(), 1, size);
    const std::array<const gr_complex*, 3> others = { shapes[target], slopes[target], own[0] };
    const auto with_shape = inner(weighted.data(), others, size);
    const auto with_slope = inner(bent.data(), others, size);
    const double power = with_shape[0].real();
    const gr_complexd overlap = with_shape[1];
    const double steepness = with_slope[1].real();
    double strength = 0;
    double slope = 0;
    for (int c = 0; c < own.rows(); ++c) {
        const gr_complexd along = c == 0 ? with_shape[2] : inner(weighted.data(), own[c], size);
        const gr_complexd across = c == 0 ? with_slope[2] : inner(bent.data(), own[c], size);
        strength += std::norm(along);
        slope += (std::conj(along) * (across * power - std::conj(overlap) * along)).real();
    }
    const double curvature = strength * (steepness * power - std::norm(overlap));
    return curvature > 1e-5 * strength * steepness * power ? slope * power / curvature : 0;
}

target_fit::target_fit(const waveform& w, const assignment& ue, aligned<gr_complex> mean)
    : d_is_exact(!w.pilot_is_white()),
      d_symbol(w, ue, 1),
      d_mean(std::move(mean)),
      d_rotation(w.subcarriers),
      d_amounts(w.symbols, max_refined),
      d_mix(max_refined, w.symbols),
      d_slow(w.symbols, 1),
      d_fast(d_symbol.count(), -1)
{
    d_fast.weigh_by(d_symbol.pick(std::vector<float>(w.subcarriers, 1)));
}

void target_fit::use_symbols(const mask& kept, aligned<gr_complex> mean)
{
    d_slow.weigh_by(kept);
    d_mean = std::move(mean);
}

void target_fit::write_over_symbols(gr_complex* shape, gr_complex* slope, double doppler) const
{
    const int size = d_slow.size;
    phasors(shape, doppler, size);
    multiply(slope, shape, d_slow.ramp.data(), size);
    for (gr_complex* row : { shape, slope }) {
        if (!d_mean.empty()) {
            const gr_complex mean = inner(d_mean.data(), row, size);
            std::for_each_n(row, size, [=](gr_complex& value) { value -= mean; });
        }
    }
}

void target_fit::write_plain_tones(gr_complex* shape, gr_complex* slope, double delay) const
{
    phasors(shape, -delay, d_fast.size);
    multiply(slope, shape, d_fast.ramp.data(), d_fast.size);
}

void target_fit::write_over_tones(gr_complex* shape,
                                  gr_complex* slope,
                                  double doppler,
                                  double delay)
{
    const int size = d_fast.size;
    write_plain_tones(shape, slope, delay);
    if (!d_is_exact) {
        return;
    }
    d_symbol.rotation(d_rotation.data(), doppler);
    for (gr_complex* row : { shape, slope }) {
        gr_complex* samples = d_symbol.synthesise(row, 0);
        multiply(samples, samples, d_rotation.data(), static_cast<int>(d_rotation.size()));
        d_symbol.divide(d_fast.weighted.data(), samples, 0);
        add(row, row, 1, d_fast.weighted.data(), size);
    }
}

void target_fit::shape_symbols(int target, double doppler)
{
    write_over_symbols(d_slow.shapes[target], d_slow.slopes[target], doppler);
}

void target_fit::shape_tones(int target, double doppler, double delay)
{
    write_over_tones(d_fast.shapes[target], d_fast.slopes[target], doppler, delay);
}

double target_fit::slow_doppler(int target)
{
    double best = 0;
    float best_score = -1;
    for (int trial = 0; trial < notch_trials; ++trial) {
        const double doppler = notch * (2 * trial + 1 - notch_trials) / notch_trials / d_slow.size;
        shape_symbols(target, doppler);
        const gr_complex* shape = d_slow.shapes[target];
        float score = 0;
        for (int row = target; row < d_slow.collapsed.rows(); row += max_refined) {
            score += std::norm(inner(shape, d_slow.collapsed[row], d_slow.size));
        }
        score /= energy(shape, d_slow.size);
        if (score > best_score) {
            best = doppler;
            best_score = score;
        }
    }
    return best;
}

void target_fit::isolate(axis& on, const axis& other, int target)
{
    for (int c = 0; c < channels(); ++c) {
        std::copy_n(on.collapsed[c * max_refined + target], on.size, on.own[c]);
    }
    for (int t = 0; t < d_targets; ++t) {
        if (t != target) {
            const gr_complex fraction = inner(other.probes[target], other.shapes[t], other.size);
            for (int c = 0; c < channels(); ++c) {
                add(on.own[c], on.own[c], -d_gains[c][t] * fraction, on.shapes[t], on.size);
            }
        }
    }
}

//! Returns how far it has moved.
double target_fit::improve(int target, peak& place, const peak& first)
{
    isolate(d_slow, d_fast, target);
    isolate(d_fast, d_slow, target);
    const auto move = [&](axis& on, double& value, double start) {
        const double before = (value - start) * on.size;
        const double step = std::clamp(on.step(target), -longest_step, longest_step);
        const double after = std::clamp(before + step, -furthest, furthest);
        value = start + after / on.size;
        return std::abs(after - before);
    };
    const double moved = std::max(move(d_slow, place.doppler, first.doppler),
                                  move(d_fast, place.delay, first.delay));
    shape_symbols(target, place.doppler);
    shape_tones(target, place.doppler, place.delay);

    gr_complex* weighted = d_fast.weighted.data();
    weigh(weighted, d_fast.shapes[target], d_fast.weights.data(), 1, d_fast.size);
    const gr_complex gain = inner(d_slow.probes[target], d_slow.shapes[target], d_slow.size) *
                            inner(weighted, d_fast.shapes[target], d_fast.size);
    for (int c = 0; c < channels(); ++c) {
        d_gains[c][target] =
            std::abs(gain) > 1e-9F ? inner(weighted, d_fast.own[c], d_fast.size) / gain : 0;
    }
    return moved;
}

void target_fit::use_channels(int count)
{
    if (count == channels()) {
        return;
    }
    d_gains = { count, max_refined };
    for (axis* each : { &d_slow, &d_fast }) {
        each->collapsed = { count * max_refined, each->size };
        each->own = { count, each->size };
    }
}

void target_fit::collapse_tones(const matrix<gr_complex>& ratio)
{
    for (int t = 0; t < d_targets; t += 3) {
        const auto row = [&](int ahead) { return std::min(t + ahead, d_targets - 1); };
        const auto& probes = d_fast.probes;
        const std::array three = { probes[t], probes[row(1)], probes[row(2)] };
        for (int c = 0; c < channels(); ++c) {
            for (int symbol = 0; symbol < d_slow.size; ++symbol) {
                const auto sums = inner(ratio[c * d_slow.size + symbol], three, d_fast.size);
                for (int ahead = 0; ahead < 3; ++ahead) {
                    d_slow.collapsed[c * max_refined + row(ahead)][symbol] = std::conj(sums[ahead]);
                }
            }
        }
    }
}

void target_fit::refine(const matrix<gr_complex>& ratio, std::vector<peak>& peaks)
{
    use_channels(ratio.rows() / d_slow.size);
    d_targets = std::min(static_cast<int>(peaks.size()), max_refined);
    for (int t = 0; t < d_targets; ++t) {
        shape_tones(t, peaks[t].doppler, peaks[t].delay);
        d_fast.make_probe(t);
    }
    collapse_tones(ratio);
    for (int t = 0; t < d_targets; ++t) {
        peak& place = peaks[t];
        if (!d_mean.empty() && std::abs(place.doppler) * d_slow.size < notch) {
            place.doppler = slow_doppler(t);
        }
        shape_symbols(t, place.doppler);
        d_slow.make_probe(t);
        conjugate(d_mix[t], d_slow.probes[t], d_slow.size);
    }
    for (int c = 0; c < channels(); ++c) {
        std::fill_n(d_gains[c], d_targets, 0);
        product(d_fast.collapsed.from(c * max_refined),
                d_mix,
                ratio.from(c * d_slow.size),
                { d_targets, d_slow.size, d_fast.size });
    }
    d_first.assign(peaks.begin(), peaks.begin() + d_targets);
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
        double longest = 0;
        for (int t = 0; t < d_targets; ++t) {
            longest = std::max(longest, improve(t, peaks[t], d_first[t]));
        }
        if (longest < last_step && sweep > 0) {
            break;
        }
    }
    for (int t = 0; t < d_targets; ++t) {
        const double moved = std::max(std::abs(peaks[t].doppler - d_first[t].doppler) * d_slow.size,
                                      std::abs(peaks[t].delay - d_first[t].delay) * d_fast.size);
        d_lost[t] = !(moved <= 0.999 * furthest);
        if (d_lost[t]) {
            peaks[t] = d_first[t];
        }
        d_sizes[t] = { d_slow.energy_of(t), d_fast.energy_of(t) };
    }
}

double target_fit::energy_of(int target) const
{
    double power = 0;
    for (int c = 0; c < channels(); ++c) {
        power += std::norm(gr_complexd(d_gains[c][target]));
    }
    return power * d_sizes[target][0] * d_sizes[target][1];
}

std::vector<gr_complexd> target_fit::gains_of(int target) const
{
    std::vector<gr_complexd> gains(channels());
    for (int c = 0; c < channels(); ++c) {
        gains[c] = d_gains[c][target];
    }
    return gains;
}

double target_fit::misfit_of(int target)
{
    const auto along = [&](axis& on, const axis& other, double other_size) {
        isolate(on, other, target);
        const gr_complex fraction = inner(other.probes[target], other.shapes[target], other.size);
        for (int c = 0; c < channels(); ++c) {
            add(on.own[c], on.own[c], -d_gains[c][target] * fraction, on.shapes[target], on.size);
        }
        return on.misfit_of(target) / std::max(other_size, 1e-9);
    };
    return d_lost[target] ? energy_of(target)
                          : std::max(along(d_slow, d_fast, d_sizes[target][1]),
                                     along(d_fast, d_slow, d_sizes[target][0]));
}

void target_fit::subtract(matrix<gr_complex>& ratio, const std::bitset<max_refined>& spared)
{
    // An empty DC needs no care here, since the map gives it no weight.
    for (int c = 0; c < channels(); ++c) {
        for (int symbol = 0; symbol < d_slow.size; ++symbol) {
            for (int t = 0; t < d_targets; ++t) {
                d_amounts[symbol][t] = spared[t] ? 0 : -d_gains[c][t] * d_slow.shapes[t][symbol];
            }
        }
        add_product(ratio.from(c * d_slow.size),
                    d_amounts,
                    d_fast.shapes,
                    { d_slow.size, d_targets, d_fast.size });
    }
}

} // namespace gr::aps_isac::phy
