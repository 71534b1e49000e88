// SPDX-License-Identifier: GPL-3.0-or-later
#include "separator.h"

#include "math/vector_arithmetic.h"
#include "phy/waveform/pilots.h"

#include <algorithm>
#include <cmath>

namespace gr::aps_isac::phy {

separator::separator(const waveform& w, const window_cutter& ues, int averaged, bool despreads)
    : d_windows(ues),
      d_size(w.subcarriers),
      d_shares_band(w.shares_band()),
      d_averaged(averaged),
      d_despreads(despreads && ues.has_covers()),
      d_reference(
          pilot_reference(w,
                          static_cast<float>(1 / (std::sqrt(d_size) * w.amplitude() * ues.tones() *
                                                  (averaged > 1 ? w.pilot_count() : 1))))),
      d_spectrum(d_size),
      d_axis(d_size),
      d_values(d_size),
      d_to_frequency(d_size, direction::forward),
      d_to_delay(d_size, direction::backward)
{
    for (int n = 0; n < w.data_count() && averaged == 1; ++n) {
        std::fill_n(d_reference[w.data_symbol(n)], d_size, unknown);
    }
}

bool separator::load(const gr_complex* body, int symbol)
{
    const bool is_first = d_averaged == 1 || symbol == 0;
    const bool is_last = d_averaged == 1 || symbol == d_averaged - 1;
    d_to_frequency(d_spectrum.data(), body);
    multiply(d_spectrum.data(), d_spectrum.data(), d_reference[symbol], d_size);
    // Without covers to take off, one inverse transform serves all the symbols of an average.
    const bool each_to_delay = d_shares_band && d_despreads;
    aligned<gr_complex>& own = each_to_delay ? d_axis : d_spectrum;
    if (each_to_delay) {
        d_to_delay(d_axis.data(), d_spectrum.data());
    }
    if (d_despreads) {
        d_windows.despread(own.data(), symbol);
    }
    if (is_first) {
        d_values.swap(own);
    } else {
        add(d_values.data(), d_values.data(), 1, own.data(), d_size);
    }
    if (is_last && d_shares_band && !each_to_delay) {
        d_to_delay(d_axis.data(), d_values.data());
        d_values.swap(d_axis);
    }
    return is_last;
}

void separator::write_delay_axis(gr_complex* out)
{
    if (d_shares_band) {
        std::copy(d_values.begin(), d_values.end(), out);
        return;
    }
    d_to_delay(d_axis.data(), d_values.data());
    const float fraction = static_cast<float>(d_windows.tones()) / static_cast<float>(d_size);
    scale(out, d_axis.data(), fraction, d_size);
}

} // namespace gr::aps_isac::phy
