// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"

#include <gnuradio/aps_isac/waveform.h>

namespace gr::aps_isac::phy {

using spectra = matrix<gr_complex>; //!< [symbol][FFT bin]
using mask = aligned<float>;        //!< 1 for what counts, and 0 for the rest

constexpr int most_components = 24;

//! The number of places that count.
int count_of(const mask& kept);

//! What a receiver knows of its frames.
struct frame_layout {
    //! For a base station, or with \p radar for that UE's.
    frame_layout(const waveform& signal, const assignment* radar);

    //! The mean of Y / X over the symbols kept.
    aligned<gr_complex> mean_response(const spectra& heard, const mask& kept) const;

    waveform w;
    bool is_radar;
    spectra pilot; //!< of unit modulus on the used tones, and 0 elsewhere
    mask used;     //!< [FFT bin]
    mask own;      //!< a radar's own tones, or all that are used
    mutable unitary_fft transform;
};

//! Tells the wanted signal from all else in one frame. Equations and fields: signal_model.py.
struct signal_model {
    signal_model(const frame_layout& layout, const spectra& heard, mask symbols, int most);

    //! The share of a fault that is left in the rest. The signal's fit absorbs the other.
    double freedom() const { return 1 - (1.0 + static_cast<double>(changes.size())) / count; }

    mask kept;
    int count; //!< of the symbols kept
    aligned<gr_complex> still;
    std::vector<aligned<gr_complex>> changes;
    aligned<gr_complex> wobble;
    spectra signal;
    spectra rest;
    std::vector<float> levels;
    double noise = 0;
    double round_off = 0;
    double unfitted = 0;

private:
    void take_out_leakage(const frame_layout& layout);
    int standing_out() const;
    bool take_out_change(const frame_layout& layout, int delay);
};

} // namespace gr::aps_isac::phy
