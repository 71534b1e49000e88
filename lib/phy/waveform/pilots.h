// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/matrix.h"
#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/gr_complex.h>

namespace gr::aps_isac::phy {

//! X[symbol][subcarrier], DC in the middle: unit modulus where any UE may send, and 0 elsewhere.
matrix<gr_complex> shared_pilot(const waveform& w);

//! [symbol][FFT bin]: the conjugate of the shared pilot, times \p gain.
matrix<gr_complex> pilot_reference(const waveform& w, float gain);

//! exp(-j 2 pi k shift / N), or 0 for a UE without a window.
gr_complex phase_ramp(const waveform& w, const assignment& ue, int k);

//! Writes the active subcarriers, ascending, from a transform's \p bins.
void pick_active(gr_complex* out, const waveform& w, const aligned<gr_complex>& bins);

//! [symbol]: a UE's cover code, which is 1 on data. Equation: cover_codes.py.
aligned<gr_complex> cover_code(const waveform& w, int cover);

} // namespace gr::aps_isac::phy
