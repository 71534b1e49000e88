// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid.h"
#include <gnuradio/aps_isac/radar_settings.h>
#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/fft/fft.h>

namespace gr::aps_isac::dsp {

//! Columns of the map. Throws if the settings do not suit the waveform.
int range_bins(const waveform& w, const map_settings& settings);

//! Turns a frame of echoes into power over velocity and range.
class range_velocity_map
{
public:
    range_velocity_map(const waveform& w, const assignment& ue, const map_settings& settings);

    //! Expect echoes of this assignment's pilot from now on.
    void assign(const assignment& ue);

    //! Takes the N samples after a symbol's prefix. True after a frame's last, when power() is new.
    bool load(const gr_complex* body, int symbol);

    //! [velocity][range], both ascending.
    const grid<float>& power() const { return d_power; }

private:
    void transform_velocity();

    waveform d_waveform;
    std::vector<std::vector<int>> d_slot_k;
    grid<float> d_power;
    std::vector<float> d_range_taper;
    grid<gr_complex> d_reference;       //!< [symbol][FFT bin] with the velocity taper
    volk::vector<gr_complex> d_weights; //!< [position on the UE's own grid of tones]
    std::vector<int> d_bins;            //!< [position] the FFT bin
    grid<gr_complex> d_profiles;        //!< [range][symbol]
    volk::vector<float> d_column;
    fft::fft_complex_fwd d_demodulator;
    fft::fft_complex_rev d_to_range;
    fft::fft_complex_fwd d_to_velocity;
};

} // namespace gr::aps_isac::dsp
