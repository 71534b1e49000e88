// SPDX-License-Identifier: GPL-3.0-or-later
#include "window_cutter.h"

#include "common/checks.h"
#include "math/matrix_products.h"
#include "math/vector_arithmetic.h"
#include "phy/waveform/pilots.h"

#include <gnuradio/math.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

namespace gr::aps_isac::phy {

namespace {

//! Up to this many, summing each tap's tones is quicker than a transform.
constexpr int most_summed_taps = 20;

bool lies_on_axis(const waveform& w, const assignment& ue)
{
    const int last = w.subcarriers / w.stride() - ue.taps;
    return ue.shift == std::floor(ue.shift) && ue.shift >= 0 && ue.shift <= last &&
           (w.shares_band() || ue.shift == 0);
}

bool any_cover(const std::vector<assignment>& ues)
{
    return std::any_of(ues.begin(), ues.end(), [](const auto& ue) { return ue.cover != 0; });
}

} // namespace

window_cutter::window_cutter(const waveform& w, const std::vector<assignment>& ues)
    : d_waveform(w),
      d_tones((w.scheme == scheme_kind::cb ? w.active_count() : w.subcarriers) / w.slots),
      d_slot_k(w.slot_k()),
      d_undo(any_cover(ues) ? static_cast<int>(ues.size()) : 0, w.symbols),
      d_windows(ues.size()),
      d_order(ues.size()),
      d_tap_phasors(w.active_count() % 2 == 0 ? std::min(w.cp, most_summed_taps) : 0,
                    w.active_count() / 2),
      d_to_centre(d_tap_phasors.rows()),
      d_padded(w.subcarriers),
      d_spectrum(w.subcarriers),
      d_taps(w.subcarriers),
      d_to_delay(w.subcarriers, direction::backward),
      d_to_frequency(w.subcarriers, direction::forward)
{
    for (int u = 0; u < d_undo.rows(); ++u) {
        conjugate(d_undo[u], cover_code(w, ues[u].cover).data(), w.symbols);
    }
    const auto active = w.active_k();
    const double centre = (active.front() + active.back()) / 2.0;
    for (int tap = 0; tap < d_tap_phasors.rows(); ++tap) {
        const auto turned = [&](double k) {
            return gr_complex(std::polar(1.0, -2 * GR_M_PI * k * tap / w.subcarriers));
        };
        d_to_centre[tap] = turned(centre);
        std::transform(active.end() - d_tap_phasors.columns(),
                       active.end(),
                       d_tap_phasors[tap],
                       [&](int k) { return turned(k - centre); });
    }
    require(assign(ues) == 0, "windows must lie on whole samples and must not overlap");
}

int window_cutter::assign(const std::vector<assignment>& ues)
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
    for (auto u = d_windows.size() - 1; u > 0 && d_waveform.shares_band(); --u) {
        window& own = d_windows[u - 1];
        const window& next = d_windows[u];
        if (own.taps > 0 && next.taps == own.taps && next.shift == own.shift + own.taps) {
            own.run += next.run;
        }
    }
    return static_cast<int>(std::count_if(
        d_order.begin(), d_order.end(), [&](int u) { return d_windows[u].taps != ues[u].taps; }));
}

void window_cutter::despread(gr_complex* values, int symbol) const
{
    for (int u = 0; u < d_undo.rows(); ++u) {
        const window& own = d_windows[u];
        if (own.taps > 0 && d_waveform.shares_band()) {
            scale(values + own.shift, values + own.shift, d_undo[u][symbol], own.taps);
        } else if (own.taps > 0) {
            for (const int k : d_slot_k[own.slot]) {
                values[d_waveform.bin(k)] *= d_undo[u][symbol];
            }
        }
    }
}

const gr_complex* window_cutter::taps_of(const gr_complex* values, const window& own)
{
    if (d_waveform.shares_band()) {
        return values + own.shift;
    }
    std::fill(d_spectrum.begin(), d_spectrum.end(), 0);
    for (const int k : d_slot_k[own.slot]) {
        d_spectrum[d_waveform.bin(k)] = values[d_waveform.bin(k)];
    }
    d_to_delay(d_taps.data(), d_spectrum.data());
    return d_taps.data();
}

void window_cutter::write_cirs(
    gr_complex* out, const gr_complex* values, int first, int count, int width)
{
    for (const int end = first + count; first < end;) {
        const window& own = d_windows[first];
        const int run = own.taps == width ? std::min(own.run, end - first) : 1;
        const int taps = run * std::min(own.taps, width);
        gr_complex* next = out + std::ptrdiff_t{ run } * width;
        if (taps > 0) {
            std::fill(std::copy_n(taps_of(values, own), taps, out), next, 0);
        } else {
            std::fill(out, next, unknown);
        }
        out = next;
        first += run;
    }
}

void window_cutter::write_cfr(gr_complex* out, const gr_complex* values, int ue)
{
    const window& own = d_windows[ue];
    const int active = d_waveform.active_count();
    if (own.taps == 0) {
        std::fill_n(out, active, unknown);
        return;
    }
    if (d_waveform.scheme == scheme_kind::cb) {
        write_block(out, values, own);
        return;
    }
    const gr_complex* taps = taps_of(values, own);
    if (own.taps <= d_tap_phasors.rows()) {
        multiply(d_taps.data(), taps, d_to_centre.data(), own.taps);
        mirrored_product(out, d_taps.data(), d_tap_phasors, own.taps, active / 2);
        return;
    }
    std::fill_n(d_padded.begin(), d_longest_written, 0);
    std::copy_n(taps, own.taps, d_padded.begin());
    d_longest_written = own.taps;
    d_to_frequency(d_spectrum.data(), d_padded.data());
    pick_active(out, d_waveform, d_spectrum);
}

void window_cutter::write_block(gr_complex* out, const gr_complex* values, const window& own) const
{
    std::fill_n(out, d_waveform.active_count(), unknown);
    out += static_cast<std::ptrdiff_t>(own.slot) * d_tones;
    for (const int k : d_slot_k[own.slot]) {
        *out++ = values[d_waveform.bin(k)] * static_cast<float>(d_tones);
    }
}

} // namespace gr::aps_isac::phy
