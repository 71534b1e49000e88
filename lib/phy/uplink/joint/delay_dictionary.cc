// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_dictionary.h"

#include "math/vector_arithmetic.h"
#include "phy/waveform/pilots.h"
#include "phy/waveform/tapers.h"

#include <gnuradio/math.h>

#include <algorithm>
#include <numeric>

namespace gr::aps_isac::phy {

namespace {

int power_of_two_from(int least)
{
    int size = 1;
    while (size < least) {
        size *= 2;
    }
    return size;
}

//! Each value becomes the sum of those within \p reach, round the circle.
std::vector<double> sums_around(const std::vector<double>& values, int reach)
{
    const auto size = static_cast<int>(values.size());
    std::vector<double> sums(size);
    double sum = 0;
    for (int i = -reach; i < reach; ++i) {
        sum += values[(i + size) % size];
    }
    for (int i = 0; i < size; ++i) {
        sums[i] = sum += values[(i + reach) % size];
        sum -= values[(i - reach + size) % size];
    }
    return sums;
}

} // namespace

delay_dictionary::delay_dictionary(const waveform& signal,
                                   int slot,
                                   std::vector<assignment> members)
    : w(signal),
      ues(std::move(members)),
      k(w.slot_k()[slot]),
      stride(w.stride()),
      span((k.back() - k.front()) / stride + 1),
      dc_tone(static_cast<int>(k.size()) < span ? -k.front() / stride : -1),
      samples(w.subcarriers / stride),
      points(oversampling * samples),
      regions(ues.size()),
      owner(points, no_ue),
      inside(points),
      over_points(points),
      over_lags(power_of_two_from(2 * span - 1))
{
    divide_axis();
}

void delay_dictionary::divide_axis()
{
    std::vector<int> order(ues.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(
        order.begin(), order.end(), [&](int a, int b) { return ues[a].shift < ues[b].shift; });
    const auto start = [&](int u) { return oversampling * static_cast<int>(ues[u].shift); };
    const int cell = points / span;
    for (std::size_t i = 0; i < order.size(); ++i) {
        const bool is_last = i + 1 == order.size();
        const int u = order[i];
        const int next = order[is_last ? 0 : i + 1];
        const int window = oversampling * (ues[u].taps - 1) + 1;
        const int gap = start(next) + (is_last ? points : 0) - start(u) - window;
        const int lead = std::min(gap / 2, 2 * cell + gap / 8);
        regions[u].start = start(u);
        regions[u].count += window + std::min(gap - lead, oversampling * w.cp);
        regions[next].first_offset = -lead;
        regions[next].count += lead;
    }
    for (int u = 0; u < ue_count(); ++u) {
        each_point(u, [&](int point, int offset) {
            owner[point] = u;
            inside[point] =
                static_cast<char>(offset >= 0 && offset <= oversampling * (ues[u].taps - 1));
        });
    }
}

std::vector<int> delay_dictionary::nearest_owners() const
{
    std::vector<int> nearest(samples, 0);
    std::vector<int> distances(samples, points);
    for (const int way : { 1, points - 1 }) {
        int ue = 0;
        int distance = points;
        for (int step = 0, point = 0; step < 2 * points; ++step, point = (point + way) % points) {
            ue = owner[point] == no_ue ? ue : owner[point];
            distance = owner[point] == no_ue ? distance + 1 : 0;
            if (const int sample = point / oversampling;
                point % oversampling == 0 && distance < distances[sample]) {
                nearest[sample] = ue;
                distances[sample] = distance;
            }
        }
    }
    return nearest;
}

void delay_dictionary::correlate(gr_complexd* out, const gr_complexd* tones) const
{
    thread_local aligned<gr_complexd> padded;
    thread_local int filled = 0;
    padded.resize(std::max<std::size_t>(padded.size(), points));
    std::fill(std::copy_n(tones, span, padded.begin()), padded.begin() + std::max(filled, span), 0);
    filled = span;
    over_points.backward(out, padded.data());
}

// By way of the tones' autocorrelation, for which shorter transforms will do.
std::vector<double> delay_dictionary::mean_power(const matrix<gr_complexd>& tones, int count) const
{
    const int size = over_lags.size();
    aligned<gr_complexd> in(std::max(size, points));
    aligned<gr_complexd> out(in.size());
    aligned<double> sum(size);
    for (int row = 0; row < count; ++row) {
        std::copy_n(tones[row], span, in.begin());
        over_lags.backward(out.data(), in.data());
        add_powers(sum.data(), out.data(), size);
    }
    std::copy(sum.begin(), sum.end(), in.begin());
    over_lags.forward(out.data(), in.data());
    out[0] /= 2; // the other half comes with the negative lags
    correlate(in.data(), out.data());
    std::vector<double> power(points);
    const double gain = 2.0 / size / count;
    std::transform(in.begin(), in.begin() + points, power.begin(), [=](gr_complexd value) {
        return std::max(gain * value.real(), 0.0);
    });
    return power;
}

std::vector<double> delay_dictionary::tapered_power(matrix<gr_complexd> tones, int count) const
{
    const auto window = hann<double>(span);
    const double gain =
        1 / std::sqrt(std::inner_product(window.begin(), window.end(), window.begin(), 0.0));
    for (int row = 0; row < count; ++row) {
        for (int tone = 0; tone < span; ++tone) {
            tones[row][tone] *= gain * window[tone];
        }
    }
    return mean_power(tones, count);
}

std::vector<double> delay_dictionary::coherence(const matrix<gr_complexd>& gains) const
{
    const int reach = std::min(2 * points / span, points / 4);
    aligned<gr_complexd> overlap(points);
    aligned<gr_complexd> spectrum(points);
    aligned<gr_complexd> near(points);
    pick(spectrum.data(), std::vector<double>(w.subcarriers, 1 / tone_count() / points).data());
    correlate(near.data(), spectrum.data());
    std::fill(near.begin() + reach + 1, near.end() - reach, 0);
    over_points.forward(overlap.data(), near.data());

    std::vector<double> together(points);
    std::vector<double> apart(points);
    for (int row = 0; row < gains.rows(); ++row) {
        over_points.forward(spectrum.data(), gains[row]);
        multiply(spectrum.data(), spectrum.data(), overlap.data(), points);
        over_points.backward(near.data(), spectrum.data());
        multiply_conjugate(near.data(), near.data(), gains[row], points);
        add_powers(apart.data(), gains[row], points);
        for (int point = 0; point < points; ++point) {
            together[point] += near[point].real();
        }
    }
    together = sums_around(together, reach);
    apart = sums_around(apart, reach);
    // Above the running sums' round-off.
    const double least = 1e-12 * *std::max_element(apart.begin(), apart.end()) + 1e-300;
    for (int point = 0; point < points; ++point) {
        together[point] =
            std::clamp((together[point] + least) / (apart[point] + least), 0.03, 30.0);
    }
    return together;
}

cfr_synthesiser::cfr_synthesiser(const delay_dictionary& own)
    : d_dictionary(own),
      d_to_carrier(own.points),
      d_paths(static_cast<std::size_t>(oversampling) * own.w.subcarriers),
      d_spectrum(d_paths.size()),
      d_to_frequency(oversampling * own.w.subcarriers, direction::forward)
{
    // The tones are counted from the first, so each path's gain has that tone's phase in it.
    for (int u = 0; u < own.ue_count(); ++u) {
        own.each_point(u, [&](int point, int offset) {
            const double delay = own.ues[u].shift + static_cast<double>(offset) / oversampling;
            d_to_carrier[point] =
                std::polar(1.0, 2 * GR_M_PI * own.k.front() * delay / own.w.subcarriers);
        });
    }
}

void cfr_synthesiser::write(gr_complex* out, const gr_complexd* gains, int ue)
{
    const auto size = static_cast<int>(d_paths.size());
    d_dictionary.each_point(ue, [&](int point, int offset) {
        d_paths[offset < 0 ? offset + size : offset] =
            gr_complex(gains[point] * d_to_carrier[point]);
    });
    d_to_frequency(d_spectrum.data(), d_paths.data());
    pick_active(out, d_dictionary.w, d_spectrum);
    const delay_dictionary::region& own = d_dictionary.regions[ue];
    std::fill(d_paths.end() + own.first_offset, d_paths.end(), 0);
    std::fill_n(d_paths.begin(), own.count + own.first_offset, 0);
}

} // namespace gr::aps_isac::phy
