// SPDX-License-Identifier: GPL-3.0-or-later
#include "separator.h"
#include "kernels.h"
#include "pilots.h"
#include "require.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <tuple>

namespace gr::aps_isac::dsp {

namespace {

constexpr float nan = std::numeric_limits<float>::quiet_NaN();
constexpr gr_complex unknown(nan, nan);
//! Up to this many, summing each tap's tones is quicker than a transform.
constexpr int most_summed_taps = 12;

bool lies_on_axis(const waveform& w, const assignment& ue)
{
    const int last = w.subcarriers / w.stride() - ue.taps;
    return ue.shift == std::floor(ue.shift) && ue.shift >= 0 && ue.shift <= last &&
           (w.shares_band() || ue.shift == 0);
}

bool has_covers(const std::vector<assignment>& ues)
{
    return std::any_of(ues.begin(), ues.end(), [](const auto& ue) { return ue.cover != 0; });
}

} // namespace

separator::separator(const waveform& w,
                     const std::vector<assignment>& ues,
                     int averaged,
                     bool uncovers)
    : d_waveform(w),
      d_averaged(averaged),
      d_tones((w.scheme == scheme_kind::cb ? w.active_count() : w.subcarriers) / w.slots),
      d_slot_k(w.slot_k()),
      d_reference(pilot_reference(
          w,
          static_cast<float>(1 / (std::sqrt(w.subcarriers) * w.amplitude() * d_tones * averaged)))),
      d_undo(uncovers && has_covers(ues) ? static_cast<int>(ues.size()) : 0, w.symbols),
      d_windows(ues.size()),
      d_order(ues.size()),
      d_ratio(w.subcarriers),
      d_product(w.subcarriers),
      d_steering(std::min(w.cp, most_summed_taps), w.active_count()),
      d_body(1, w.subcarriers),
      d_spectrum(1, w.subcarriers),
      d_demodulator(d_body, d_spectrum, direction::forward),
      d_to_delay(w.subcarriers),
      d_to_frequency(w.subcarriers)
{
    std::fill_n(d_to_frequency.get_inbuf(), w.subcarriers, 0);
    for (int u = 0; u < d_undo.rows(); ++u) {
        volk_32fc_conjugate_32fc(d_undo[u], cover_code(w.symbols, ues[u].cover).data(), w.symbols);
    }
    const auto active = w.active_k();
    for (int tap = 0; tap < d_steering.rows(); ++tap) {
        std::transform(active.begin(), active.end(), d_steering[tap], [&](int k) {
            return phase_ramp(w, { "", static_cast<double>(tap) }, k);
        });
    }
    require(assign(ues) == 0, "windows must lie on whole samples and must not overlap");
}

int separator::assign(const std::vector<assignment>& ues)
{
    for (std::size_t u = 0; u < ues.size(); ++u) {
        const int taps = lies_on_axis(d_waveform, ues[u]) ? ues[u].taps : 0;
        d_windows[u] = { static_cast<int>(ues[u].shift), taps, ues[u].slot };
    }
    std::iota(d_order.begin(), d_order.end(), 0);
    std::sort(d_order.begin(), d_order.end(), [&](int a, int b) {
        return std::tie(ues[a].slot, ues[a].shift) < std::tie(ues[b].slot, ues[b].shift);
    });

    int furthest = -1;
    for (const int u : d_order) {
        if (ues[u].taps == 0) {
            continue;
        }
        const bool same_slot = furthest >= 0 && ues[furthest].slot == ues[u].slot;
        const double end = same_slot ? ues[furthest].shift + ues[furthest].taps : 0;
        if (same_slot && ues[u].shift < end) {
            d_windows[u].taps = d_windows[furthest].taps = 0;
        }
        if (!same_slot || ues[u].shift + ues[u].taps > end) {
            furthest = u;
        }
    }
    return static_cast<int>(std::count_if(
        d_order.begin(), d_order.end(), [&](int u) { return d_windows[u].taps != ues[u].taps; }));
}

bool separator::load(const gr_complex* body, int symbol)
{
    const int size = d_waveform.subcarriers;
    d_demodulator.execute(body);

    const bool first = symbol % d_averaged == 0;
    const bool last = (symbol + 1) % d_averaged == 0;
    if (d_undo.rows() > 0) {
        gr_complex* values = d_to_delay.get_inbuf();
        volk_32fc_x2_multiply_32fc(values, d_spectrum[0], d_reference[symbol], size);
        if (d_waveform.shares_band()) {
            d_to_delay.execute();
            values = d_to_delay.get_outbuf();
        }
        uncover(values, symbol);
        if (first) {
            std::fill(d_ratio.begin(), d_ratio.end(), 0);
        }
        volk_32fc_x2_add_32fc(d_ratio.data(), d_ratio.data(), values, size);
        return last;
    }
    gr_complex* sum = d_waveform.shares_band() ? d_to_delay.get_inbuf() : d_ratio.data();
    volk_32fc_x2_multiply_32fc(
        first ? sum : d_product.data(), d_spectrum[0], d_reference[symbol], size);
    if (!first) {
        volk_32fc_x2_add_32fc(sum, sum, d_product.data(), size);
    }
    if (last && d_waveform.shares_band()) {
        d_to_delay.execute();
    }
    return last;
}

void separator::uncover(gr_complex* values, int symbol) const
{
    for (int u = 0; u < d_undo.rows(); ++u) {
        const window& own = d_windows[u];
        if (d_waveform.shares_band()) {
            scale(values + own.shift, values + own.shift, d_undo[u][symbol], own.taps);
        } else if (own.taps > 0) {
            for (const int k : d_slot_k[own.slot]) {
                values[d_waveform.bin(k)] *= d_undo[u][symbol];
            }
        }
    }
}

const gr_complex* separator::taps_of(const window& own)
{
    if (d_waveform.shares_band() && d_undo.rows() > 0) {
        return d_ratio.data() + own.shift;
    }
    if (!d_waveform.shares_band()) {
        gr_complex* spectrum = d_to_delay.get_inbuf();
        std::fill_n(spectrum, d_waveform.subcarriers, 0);
        for (const int k : d_slot_k[own.slot]) {
            spectrum[d_waveform.bin(k)] = d_ratio[d_waveform.bin(k)];
        }
        d_to_delay.execute();
    }
    return d_to_delay.get_outbuf() + own.shift;
}

void separator::write_cirs(int first, int count, gr_complex* out, int width)
{
    const window* end = d_windows.data() + first + count;
    for (const window* own = d_windows.data() + first; own != end;) {
        // Full windows that follow each other on the delay axis are copied as one.
        const window* next = own + 1;
        while (next != end && d_waveform.shares_band() && next[-1].taps == width &&
               next->taps > 0 && next->shift == next[-1].shift + width) {
            ++next;
        }
        const auto size = (next - own) * width;
        const auto taps = size - width + std::min(next[-1].taps, width);
        std::fill(taps > 0 ? std::copy_n(taps_of(*own), taps, out) : out,
                  out + size,
                  taps > 0 ? 0 : unknown);
        out += size;
        own = next;
    }
}

void separator::write_cfr(int ue, gr_complex* out)
{
    const window& own = d_windows[ue];
    const int size = d_waveform.subcarriers;
    const int active = d_waveform.active_count();
    if (own.taps == 0) {
        std::fill_n(out, active, unknown);
        return;
    }
    if (d_waveform.scheme == scheme_kind::cb) {
        write_block(own, out);
        return;
    }
    if (own.taps <= d_steering.rows()) {
        mix_rows(out, taps_of(own), d_steering[0], own.taps, active);
        return;
    }
    gr_complex* padded = d_to_frequency.get_inbuf();
    std::fill_n(padded, d_longest_written, 0);
    std::copy_n(taps_of(own), own.taps, padded);
    d_longest_written = own.taps;
    d_to_frequency.execute();

    const gr_complex* bins = d_to_frequency.get_outbuf();
    const int below = active / 2;
    std::copy_n(bins + size - below, below, out);
    std::copy_n(bins + (active == size ? 0 : 1), active - below, out + below);
}

void separator::write_delay_axis(gr_complex* out)
{
    const int size = d_waveform.subcarriers;
    if (!d_waveform.shares_band()) {
        const float scale = static_cast<float>(d_tones) / static_cast<float>(size);
        std::transform(d_ratio.begin(), d_ratio.end(), d_to_delay.get_inbuf(), [=](gr_complex x) {
            return x * scale;
        });
        d_to_delay.execute();
    }
    std::copy_n(d_to_delay.get_outbuf(), size, out);
}

void separator::write_block(const window& own, gr_complex* out) const
{
    std::fill_n(out, d_waveform.active_count(), unknown);
    out += static_cast<std::ptrdiff_t>(own.slot) * d_tones;
    for (const int k : d_slot_k[own.slot]) {
        *out++ = d_ratio[d_waveform.bin(k)] * static_cast<float>(d_tones);
    }
}

} // namespace gr::aps_isac::dsp
