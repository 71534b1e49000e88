// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"

#include <gnuradio/aps_isac/waveform.h>

namespace gr::aps_isac::phy {

//! G[symbol][tone] = Y / S: what a UE hears, over what it sent. Equations: echo_matrix.py.
class echo_matrix
{
public:
    //! For the first \p symbols of a frame.
    echo_matrix(const waveform& w, const assignment& ue, int symbols);

    int count() const { return d_pilot.columns(); }

    //! The length for a transform to delays. count() itself is often a prime, and slow.
    int delays() const { return d_delays; }

    //! A tone's place in a frequency vector, which has DC in the middle.
    int subcarrier(int tone) const { return d_first_k + tone * d_stride + d_size / 2; }

    //! Picks the tones from a frequency vector, with 0 at an empty DC.
    template <typename T>
    aligned<T> pick(const std::vector<T>& subcarriers) const
    {
        aligned<T> picked(count());
        for (int tone = 0; tone < count(); ++tone) {
            picked[tone] = tone == d_dc_tone ? T{} : subcarriers[subcarrier(tone)];
        }
        return picked;
    }

    //! [tone]: the UE's pilot, over the root of N.
    const gr_complex* pilot(int symbol) const { return d_pilot[symbol]; }

    //! The FFT bin of a tone.
    int bin(int tone) const
    {
        const int k = d_first_k + tone * d_stride;
        return k < 0 ? k + d_size : k;
    }

    //! Writes [tone] from a symbol's N samples.
    void divide(gr_complex* ratio, const gr_complex* samples, int symbol);

    //! The samples of the pilot through a response [tone], which divide() gives back. They are
    //! lent.
    gr_complex* synthesise(const gr_complex* response, int symbol);

    //! Writes [sample]: what a Doppler does within a symbol, less what stays on each tone.
    void rotation(gr_complex* out, double doppler) const;

private:
    echo_matrix(const waveform& w, const assignment& ue, int symbols, const std::vector<int>& k);

    int d_size;
    int d_symbol_samples;
    int d_first_k;
    int d_stride;
    int d_dc_tone = -1;
    int d_below;                //!< tones under DC
    matrix<gr_complex> d_pilot; //!< [symbol][tone] with the transform's scale
    int d_delays;
    aligned<gr_complex> d_heard;
    aligned<gr_complex> d_sent; //!< 0 beside the tones
    aligned<gr_complex> d_samples;
    row_fft d_forward;
    row_fft d_backward;
};

//! Whether I or Q of a frame rests on a limit, whatever its scale.
class clipping
{
public:
    explicit clipping(int samples);

    void add(const gr_complex* samples, bool is_first);
    bool found() const;

private:
    aligned<float> d_lows; //!< for each part of each sample in a symbol
    aligned<float> d_highs;
};

} // namespace gr::aps_isac::phy
