// SPDX-License-Identifier: GPL-3.0-or-later
#include "tones.h"
#include "kernels.h"
#include "pilots.h"

#include <volk/volk.h>

#include <algorithm>
#include <numeric>

namespace gr::aps_isac::dsp {

tones::tones(const waveform& w, const assignment& ue, int symbols)
    : tones(w, ue, symbols, w.slot_k()[ue.slot])
{
}

tones::tones(const waveform& w, const assignment& ue, int symbols, const std::vector<int>& k)
    : d_size(w.subcarriers),
      d_symbol_samples(w.symbol_samples()),
      d_first_k(k.front()),
      d_stride(w.stride()),
      d_below(static_cast<int>(std::lower_bound(k.begin(), k.end(), 0) - k.begin())),
      d_pilot(symbols, (k.back() - k.front()) / w.stride() + 1),
      d_samples(symbols, d_size),
      d_spectrum(symbols, d_size),
      d_turning(d_size),
      d_forward(d_samples, d_spectrum, direction::forward),
      d_backward(d_spectrum, d_samples, direction::backward)
{
    d_hole = static_cast<int>(k.size()) < count() ? d_below : -1;
    const auto pilot = shared_pilot(w);
    const auto cover = cover_code(w.symbols, ue.cover);
    const auto unitary = static_cast<float>(1 / std::sqrt(d_size));
    for (int tone = 0; tone < count(); ++tone) {
        const gr_complex ramp = phase_ramp(w, ue, d_first_k + tone * d_stride) * unitary;
        for (int symbol = 0; symbol < symbols; ++symbol) {
            d_pilot[symbol][tone] = pilot[symbol][subcarrier(tone)] * ramp * cover[symbol];
        }
    }
}

void tones::divide(gr_complex* ratio)
{
    d_forward.execute();
    const int above = count() - d_below;
    for (int symbol = 0; symbol < d_pilot.rows(); ++symbol, ratio += count()) {
        const gr_complex* bins = d_spectrum[symbol];
        const gr_complex* pilot = d_pilot[symbol];
        if (d_stride == 1) {
            volk_32fc_x2_multiply_conjugate_32fc(ratio, bins + bin(0), pilot, d_below);
            volk_32fc_x2_multiply_conjugate_32fc(
                ratio + d_below, bins + bin(d_below), pilot + d_below, above);
            continue;
        }
        for (int tone = 0; tone < count(); ++tone) {
            ratio[tone] = bins[bin(tone)] * std::conj(pilot[tone]);
        }
    }
}

void tones::synthesise(const gr_complex* response)
{
    if (count() < d_size) {
        d_spectrum.clear();
    }
    const int above = count() - d_below;
    for (int symbol = 0; symbol < d_pilot.rows(); ++symbol) {
        gr_complex* bins = d_spectrum[symbol];
        const gr_complex* pilot = d_pilot[symbol];
        if (d_stride == 1) {
            volk_32fc_x2_multiply_32fc(bins + bin(0), response, pilot, d_below);
            volk_32fc_x2_multiply_32fc(
                bins + bin(d_below), response + d_below, pilot + d_below, above);
            continue;
        }
        for (int tone = 0; tone < count(); ++tone) {
            bins[bin(tone)] = response[tone] * pilot[tone];
        }
    }
    d_backward.execute();
}

const gr_complex* tones::turning(double doppler)
{
    phasors(d_turning.data(), doppler / d_symbol_samples, d_size);
    const auto sum =
        std::accumulate(d_turning.begin(), d_turning.end(), gr_complexd{}, [](auto a, auto b) {
            return a + gr_complexd(b);
        });
    const auto gain = static_cast<float>(d_size / sum.real());
    for (auto& value : d_turning) {
        value = value * gain - 1.0F;
    }
    return d_turning.data();
}

bool is_clipped(const grid<gr_complex>& bodies)
{
    constexpr int clipped_places = 8;
    const auto* parts = reinterpret_cast<const float*>(bodies[0]);
    const int width = 2 * bodies.columns();
    const int size = width * bodies.rows();
    const auto [low, high] = extremes(parts, size);
    if (!(high > low) || count_outside(parts, low, high, size) < clipped_places) {
        return false;
    }
    int places = 0;
    for (int place = 0; place < width && places < clipped_places; ++place) {
        int i = place;
        while (i < size && parts[i] != low && parts[i] != high) {
            i += width;
        }
        places += i < size ? 1 : 0;
    }
    return places == clipped_places;
}

} // namespace gr::aps_isac::dsp
