// SPDX-License-Identifier: GPL-3.0-or-later
#include "echo_matrix.h"

#include "math/order_statistics.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/pilots.h"

#include <gnuradio/math.h>

#include <algorithm>

namespace gr::aps_isac::phy {

echo_matrix::echo_matrix(const waveform& w, const assignment& ue, int symbols)
    : echo_matrix(w, ue, symbols, w.slot_k()[ue.slot])
{
}

echo_matrix::echo_matrix(const waveform& w,
                         const assignment& ue,
                         int symbols,
                         const std::vector<int>& k)
    : d_size(w.subcarriers),
      d_symbol_samples(w.symbol_samples()),
      d_first_k(k.front()),
      d_stride(w.stride()),
      d_below(static_cast<int>(std::lower_bound(k.begin(), k.end(), 0) - k.begin())),
      d_pilot(symbols, (k.back() - k.front()) / w.stride() + 1),
      d_delays(std::max(count(), d_size / w.slots)),
      d_heard(d_size),
      d_sent(d_size),
      d_samples(d_size),
      d_forward(d_size, direction::forward),
      d_backward(d_size, direction::backward)
{
    d_dc_tone = static_cast<int>(k.size()) < count() ? d_below : -1;
    const auto pilot = shared_pilot(w);
    const auto cover = cover_code(w, ue.cover);
    const auto unitary = static_cast<float>(1 / std::sqrt(d_size));
    for (int tone = 0; tone < count(); ++tone) {
        const gr_complex ramp = phase_ramp(w, ue, d_first_k + tone * d_stride) * unitary;
        for (int symbol = 0; symbol < symbols; ++symbol) {
            d_pilot[symbol][tone] = pilot[symbol][subcarrier(tone)] * ramp * cover[symbol];
        }
    }
}

void echo_matrix::divide(gr_complex* ratio, const gr_complex* samples, int symbol)
{
    gr_complex* bins = d_heard.data();
    const gr_complex* pilot = d_pilot[symbol];
    d_forward(bins, samples);
    if (d_stride == 1) {
        multiply_conjugate(ratio, bins + bin(0), pilot, d_below);
        multiply_conjugate(
            ratio + d_below, bins + bin(d_below), pilot + d_below, count() - d_below);
        return;
    }
    for (int tone = 0; tone < count(); ++tone) {
        ratio[tone] = bins[bin(tone)] * std::conj(pilot[tone]);
    }
}

gr_complex* echo_matrix::synthesise(const gr_complex* response, int symbol)
{
    gr_complex* bins = d_sent.data();
    const gr_complex* pilot = d_pilot[symbol];
    if (d_stride == 1) {
        multiply(bins + bin(0), response, pilot, d_below);
        multiply(bins + bin(d_below), response + d_below, pilot + d_below, count() - d_below);
    } else {
        for (int tone = 0; tone < count(); ++tone) {
            bins[bin(tone)] = response[tone] * pilot[tone];
        }
    }
    d_backward(d_samples.data(), bins);
    return d_samples.data();
}

void echo_matrix::rotation(gr_complex* out, double doppler) const
{
    const double angle = GR_M_PI * doppler / d_symbol_samples;
    const double mean = angle == 0 ? 1 : std::sin(angle * d_size) / (d_size * std::sin(angle));
    phasors(out, doppler / d_symbol_samples, d_size);
    std::for_each_n(out, d_size, [gain = static_cast<float>(1 / mean)](gr_complex& value) {
        value = value * gain - 1.0F;
    });
}

clipping::clipping(int samples) : d_lows(2 * static_cast<std::size_t>(samples)), d_highs(d_lows) {}

void clipping::add(const gr_complex* samples, bool is_first)
{
    const auto* parts = reinterpret_cast<const float*>(samples);
    if (is_first) {
        std::copy_n(parts, d_lows.size(), d_lows.begin());
        d_highs = d_lows;
    }
    widen(d_lows.data(), d_highs.data(), parts, static_cast<int>(d_lows.size()));
}

bool clipping::found() const
{
    constexpr int clipped_places = 8;
    const auto size = static_cast<int>(d_lows.size());
    const float low = extremes(d_lows.data(), size).first;
    const float high = extremes(d_highs.data(), size).second;
    int places = 0;
    for (int i = 0; i < size; ++i) {
        places += static_cast<int>(d_lows[i] == low) | static_cast<int>(d_highs[i] == high);
    }
    return high > low && places >= clipped_places;
}

} // namespace gr::aps_isac::phy
