// SPDX-License-Identifier: GPL-3.0-or-later
#include "pilots.h"

#include "gold_sequence.h"

#include <gnuradio/math.h>

#include <algorithm>
#include <cmath>

namespace gr::aps_isac::phy {

namespace {

void fill_gold(const waveform& w, matrix<gr_complex>& pilot)
{
    const float level = std::sqrt(0.5F);
    const auto active = w.active_k();
    gold_sequence bits(w.c_init);
    for (int symbol = 0; symbol < w.symbols; ++symbol) {
        for (const int k : active) {
            const float real = bits.next() ? -level : level;
            const float imag = bits.next() ? -level : level;
            pilot[symbol][k + w.subcarriers / 2] = { real, imag };
        }
        for (int skipped = 2 * (w.symbol_step - 1) * w.active_count(); skipped > 0; --skipped) {
            bits.next();
        }
    }
}

void fill_own(const waveform& w, matrix<gr_complex>& pilot)
{
    const auto active = w.active_k();
    for (int symbol = 0; symbol < w.symbols; ++symbol) {
        for (int column = 0; column < w.active_count(); ++column) {
            pilot[symbol][active[column] + w.subcarriers / 2] =
                w.own->at(symbol * w.symbol_step, column);
        }
    }
}

//! The first prime from \p candidate on, in steps of \p step; or 1 if there is none.
int find_prime(int candidate, int step)
{
    for (; candidate > 1; candidate += step) {
        int divisor = 2;
        while (divisor * divisor <= candidate && candidate % divisor != 0) {
            ++divisor;
        }
        if (divisor * divisor > candidate) {
            return candidate;
        }
    }
    return 1;
}

//! One extended sequence of clause 5.2.2.1 along each slot's tones, punctured by an empty DC.
void fill_zadoff_chu(const waveform& w, matrix<gr_complex>& pilot)
{
    for (const auto& tones : w.slot_k()) {
        const int span = (tones.back() - tones.front()) / w.stride() + 1;
        const std::int64_t period = find_prime(span - 1, -1);
        for (const int k : tones) {
            const std::int64_t n = (k - tones.front()) / w.stride() % period;
            const auto steps = static_cast<double>(w.root * n * (n + 1) % (2 * period));
            const gr_complex value(std::polar(1.0, -GR_M_PI * steps / static_cast<double>(period)));
            for (int symbol = 0; symbol < w.symbols; ++symbol) {
                pilot[symbol][k + w.subcarriers / 2] = value;
            }
        }
    }
}

} // namespace

matrix<gr_complex> shared_pilot(const waveform& w)
{
    matrix<gr_complex> pilot(w.symbols, w.subcarriers);
    if (w.own) {
        fill_own(w, pilot);
    } else if (w.pilot == pilot_kind::gold) {
        fill_gold(w, pilot);
    } else {
        fill_zadoff_chu(w, pilot);
    }
    for (int n = 0; n < w.data_count(); ++n) {
        std::fill_n(pilot[w.data_symbol(n)], w.subcarriers, 0);
    }
    return pilot;
}

matrix<gr_complex> pilot_reference(const waveform& w, float gain)
{
    auto reference = shared_pilot(w);
    for (int symbol = 0; symbol < w.symbols; ++symbol) {
        gr_complex* row = reference[symbol];
        std::rotate(row, row + w.subcarriers / 2, row + w.subcarriers);
        std::for_each_n(row, w.subcarriers, [=](auto& value) { value = std::conj(value) * gain; });
    }
    return reference;
}

void pick_active(gr_complex* out, const waveform& w, const aligned<gr_complex>& bins)
{
    const int active = w.active_count();
    out = std::copy(bins.end() - active / 2, bins.end(), out);
    std::copy_n(bins.begin() + (active == w.subcarriers ? 0 : 1), active - active / 2, out);
}

aligned<gr_complex> cover_code(const waveform& w, int cover)
{
    const std::int64_t prime = find_prime(std::max(5, w.pilot_count()), 1);
    aligned<gr_complex> code(w.symbols, 1);
    for (std::int64_t m = 0; m < w.pilot_count(); ++m) {
        const auto steps = (cover + cover / prime * m) % prime * (m * m % prime) % prime;
        const double turns = static_cast<double>(steps) / static_cast<double>(prime);
        code[m * w.pilot_every] = gr_complex(std::polar(1.0, 2 * GR_M_PI * turns));
    }
    return code;
}

gr_complex phase_ramp(const waveform& w, const assignment& ue, int k)
{
    const double magnitude = ue.taps > 0 ? 1 : 0;
    return gr_complex(std::polar(magnitude, -2 * GR_M_PI * k * ue.shift / w.subcarriers));
}

} // namespace gr::aps_isac::phy
