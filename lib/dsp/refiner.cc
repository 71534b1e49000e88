// SPDX-License-Identifier: GPL-3.0-or-later
#include "refiner.h"
#include "kernels.h"

#include <gnuradio/math.h>
#include <volk/volk.h>

#include <algorithm>

namespace gr::aps_isac::dsp {

namespace {

constexpr int most_sweeps = 12;
constexpr double longest_step = 0.3;
constexpr double last_step = 2e-3;
constexpr double furthest = 0.8;
constexpr double edge = 0.125;
constexpr double notch = 1.5;
constexpr int notch_trials = 12;

} // namespace

refiner::axis::axis(int length, float sign)
    : size(length),
      weights(size),
      ramp(size),
      shapes(max_refined, size),
      slopes(max_refined, size),
      probes(max_refined, size),
      collapsed(max_refined, size),
      own(size),
      weighted(size)
{
    for (int i = 0; i < size; ++i) {
        const double inward = std::min(i, size - 1 - i) + 0.5;
        const double root = std::sin(GR_M_PI / 2 * std::min(inward / (edge * size), 1.0));
        weights[i] = static_cast<float>(root * root);
        ramp[i] = { 0, sign * static_cast<float>(GR_M_PI * (2 * i - size + 1) / size) };
    }
}

void refiner::axis::make_probe(int target)
{
    weigh(probes[target], shapes[target], weights.data(), 1, size);
    volk_32fc_conjugate_32fc(probes[target], probes[target], size);
}

//! In resolution cells.
double refiner::axis::step(int target)
{
    weigh(weighted.data(), shapes[target], weights.data(), 1, size);
    const double power = inner(weighted.data(), shapes[target], size).real();
    const gr_complexd overlap = inner(weighted.data(), slopes[target], size);
    const gr_complexd along = inner(weighted.data(), own.data(), size);
    weigh(weighted.data(), slopes[target], weights.data(), 1, size);
    const double steepness = inner(weighted.data(), slopes[target], size).real();
    const gr_complexd across = inner(weighted.data(), own.data(), size);

    const double curvature = std::norm(along) * (steepness * power - std::norm(overlap));
    if (!(curvature > 1e-5 * std::norm(along) * steepness * power)) {
        return 0;
    }
    const gr_complexd slope = std::conj(along) * (across * power - std::conj(overlap) * along);
    return slope.real() * power / curvature;
}

refiner::refiner(const waveform& w, const assignment& ue, volk::vector<gr_complex> mean)
    : d_is_exact(w.pilot != pilot_kind::gold),
      d_symbol(w, ue, 1),
      d_mean(std::move(mean)),
      d_slow(w.symbols, 1),
      d_fast(d_symbol.count(), -1)
{
    const auto present = d_symbol.pick(std::vector<float>(w.subcarriers, 1));
    volk_32f_x2_multiply_32f(
        d_fast.weights.data(), d_fast.weights.data(), present.data(), d_fast.size);
}

void refiner::shape_symbols(int target, double doppler)
{
    const int size = d_slow.size;
    phasors(d_slow.shapes[target], doppler, size);
    volk_32fc_x2_multiply_32fc(
        d_slow.slopes[target], d_slow.shapes[target], d_slow.ramp.data(), size);
    for (gr_complex* row : { d_slow.shapes[target], d_slow.slopes[target] }) {
        if (!d_mean.empty()) {
            const gr_complex mean = inner(d_mean.data(), row, size);
            std::for_each_n(row, size, [=](gr_complex& value) { value -= mean; });
        }
    }
}

void refiner::shape_tones(int target, double doppler, double delay)
{
    const int size = d_fast.size;
    phasors(d_fast.shapes[target], -delay, size);
    volk_32fc_x2_multiply_32fc(
        d_fast.slopes[target], d_fast.shapes[target], d_fast.ramp.data(), size);
    if (!d_is_exact) {
        return;
    }
    const gr_complex* turning = d_symbol.turning(doppler);
    auto& samples = d_symbol.samples();
    for (gr_complex* row : { d_fast.shapes[target], d_fast.slopes[target] }) {
        d_symbol.synthesise(row);
        volk_32fc_x2_multiply_32fc(samples[0], samples[0], turning, samples.columns());
        d_symbol.divide(d_fast.weighted.data());
        volk_32fc_x2_add_32fc(row, row, d_fast.weighted.data(), size);
    }
}

double refiner::slow_doppler(int target)
{
    double best = 0;
    float best_score = -1;
    for (int trial = 0; trial < notch_trials; ++trial) {
        const double doppler = notch * (2 * trial + 1 - notch_trials) / notch_trials / d_slow.size;
        shape_symbols(target, doppler);
        const gr_complex* shape = d_slow.shapes[target];
        const float score = std::norm(inner(shape, d_slow.collapsed[target], d_slow.size)) /
                            energy(shape, d_slow.size);
        if (score > best_score) {
            best = doppler;
            best_score = score;
        }
    }
    return best;
}

void refiner::isolate(axis& on, const axis& other, int target)
{
    sum_rows(d_mix.data(), other.probes[target], other.shapes[0], d_targets, other.size);
    for (int t = 0; t < d_targets; ++t) {
        d_mix[t] *= t == target ? 0 : -d_gains[t];
    }
    std::copy_n(on.collapsed[target], on.size, on.own.begin());
    add_rows(on.own.data(), d_mix.data(), on.shapes[0], d_targets, on.size);
}

//! Returns how far it has moved.
double refiner::improve(int target, peak& place, const peak& first)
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
    gr_complex gain;
    sum_rows(&gain, d_slow.probes[target], d_slow.shapes[target], 1, d_slow.size);
    gain *= inner(weighted, d_fast.shapes[target], d_fast.size);
    d_gains[target] =
        std::abs(gain) > 1e-9F ? inner(weighted, d_fast.own.data(), d_fast.size) / gain : 0;
    return moved;
}

void refiner::refine(const grid<gr_complex>& ratio, std::vector<peak>& peaks)
{
    d_targets = std::min(static_cast<int>(peaks.size()), max_refined);
    for (int t = 0; t < d_targets; ++t) {
        peak& place = peaks[t];
        shape_tones(t, place.doppler, place.delay);
        d_fast.make_probe(t);
        sum_rows(d_slow.collapsed[t], d_fast.probes[t], ratio[0], d_slow.size, d_fast.size);
        if (!d_mean.empty() && std::abs(place.doppler) * d_slow.size < notch) {
            place.doppler = slow_doppler(t);
        }
        shape_symbols(t, place.doppler);
        d_slow.make_probe(t);
        mix_rows(d_fast.collapsed[t], d_slow.probes[t], ratio[0], d_slow.size, d_fast.size);
        d_gains[t] = 0;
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
        if (!(moved <= 0.999 * furthest)) {
            peaks[t] = d_first[t];
        }
    }
}

void refiner::subtract(grid<gr_complex>& ratio)
{
    // An empty DC needs no care here, since the map gives it no weight.
    for (int symbol = 0; symbol < d_slow.size; ++symbol) {
        for (int t = 0; t < d_targets; ++t) {
            d_mix[t] = -d_gains[t] * d_slow.shapes[t][symbol];
        }
        add_rows(ratio[symbol], d_mix.data(), d_fast.shapes[0], d_targets, d_fast.size);
    }
}

} // namespace gr::aps_isac::dsp
