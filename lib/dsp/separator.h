// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "batch_fft.h"
#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/fft/fft.h>

namespace gr::aps_isac::dsp {

//! The `window` estimator: load a symbol or a frame, then read any UE's channel.
class separator
{
public:
    //! Averages each \p averaged symbols. Throws if \p ues cannot be told apart.
    separator(const waveform& w, const std::vector<assignment>& ues, int averaged, bool uncovers);

    //! Use these windows for the same UEs. Returns the number of UEs that conflict.
    int assign(const std::vector<assignment>& ues);

    //! Takes the N samples after a symbol's prefix. True when there are new channels to read.
    bool load(const gr_complex* body, int symbol);

    //! Of \p count UEs from the \p first on.
    void write_cirs(int first, int count, gr_complex* out, int width);
    void write_cfr(int ue, gr_complex* out);
    //! The inverse transform of Y / X, over all N delays.
    void write_delay_axis(gr_complex* out);

private:
    struct window {
        int shift = 0;
        int taps = 0; //!< 0 if the channel is unknown
        int slot = 0;
    };

    void uncover(gr_complex* values, int symbol) const;
    const gr_complex* taps_of(const window& own);
    void write_block(const window& own, gr_complex* out) const;

    waveform d_waveform;
    int d_averaged;
    int d_tones; //!< that a UE's inverse transform averages
    std::vector<std::vector<int>> d_slot_k;
    grid<gr_complex> d_reference; //!< holds every scale factor, so that the CIRs need none
    grid<gr_complex> d_undo;      //!< [ue][symbol] the covers' conjugates; no rows without covers
    std::vector<window> d_windows;
    std::vector<int> d_order;
    //! Y / X over d_tones, by FFT bin; or for a shared band with covers, its transform by delay.
    volk::vector<gr_complex> d_ratio;
    volk::vector<gr_complex> d_product;
    grid<gr_complex> d_steering; //!< [tap][active subcarrier] for the shortest windows
    grid<gr_complex> d_body;
    grid<gr_complex> d_spectrum;
    batch_fft d_demodulator;
    fft::fft_complex_rev d_to_delay;
    fft::fft_complex_fwd d_to_frequency;
    int d_longest_written = 0; //!< beyond it, d_to_frequency's input is still 0
};

} // namespace gr::aps_isac::dsp
