// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "window_cutter.h"

namespace gr::aps_isac::phy {

//! The delay axis z = IFFT(Y / X), out of which `window_cutter` cuts. Equations: separator.py.
class separator
{
public:
    //! Averages each \p averaged symbols. With \p despreads, their covers are taken off first.
    separator(const waveform& w, const window_cutter& ues, int averaged, bool despreads);

    //! Takes the N samples after a symbol's prefix. True when there are new values.
    bool load(const gr_complex* body, int symbol);

    const gr_complex* values() const { return d_values.data(); }

    //! The inverse transform of Y / X, over all N delays.
    void write_delay_axis(gr_complex* out);

private:
    const window_cutter& d_windows;
    int d_size;
    bool d_shares_band;
    int d_averaged;
    bool d_despreads;
    matrix<gr_complex> d_reference; //!< holds every scale factor, so that the CIRs need none
    aligned<gr_complex> d_spectrum;
    aligned<gr_complex> d_axis;
    aligned<gr_complex> d_values;
    row_fft d_to_frequency;
    row_fft d_to_delay;
};

} // namespace gr::aps_isac::phy
