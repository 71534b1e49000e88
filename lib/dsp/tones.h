// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "batch_fft.h"
#include <gnuradio/aps_isac/waveform.h>

namespace gr::aps_isac::dsp {

//! One UE's tones in some symbols, over its own pilot. The Python dsp/tones.py explains it.
class tones
{
public:
    //! For the first \p symbols of a frame.
    tones(const waveform& w, const assignment& ue, int symbols);

    int count() const { return d_pilot.columns(); }
    //! A tone's place in a frequency vector, which has DC in the middle.
    int subcarrier(int tone) const { return d_first_k + tone * d_stride + d_size / 2; }
    //! Picks the tones from a frequency vector, with 0 at an empty DC.
    template <typename T>
    volk::vector<T> pick(const std::vector<T>& subcarriers) const
    {
        volk::vector<T> picked(count());
        for (int tone = 0; tone < count(); ++tone) {
            picked[tone] = tone == d_hole ? T{} : subcarriers[subcarrier(tone)];
        }
        return picked;
    }

    //! [symbol][sample]: the input of divide(), and the output of synthesise().
    grid<gr_complex>& samples() { return d_samples; }
    //! Writes [symbol][tone].
    void divide(gr_complex* ratio);
    //! The pilot through a response [tone], scaled so that divide() gives the response back.
    void synthesise(const gr_complex* response);
    //! [sample]: what a Doppler does within a symbol, less what stays on each tone.
    const gr_complex* turning(double doppler);

private:
    tones(const waveform& w, const assignment& ue, int symbols, const std::vector<int>& k);
    int bin(int tone) const { return (d_first_k + tone * d_stride + d_size) % d_size; }

    int d_size;
    int d_symbol_samples;
    int d_first_k;
    int d_stride;
    int d_hole = -1;
    int d_below;              //!< tones under DC
    grid<gr_complex> d_pilot; //!< [symbol][tone] with the transform's scale
    grid<gr_complex> d_samples;
    grid<gr_complex> d_spectrum;
    volk::vector<gr_complex> d_turning;
    batch_fft d_forward;
    batch_fft d_backward;
};

//! Whether I or Q of [symbol][sample] rests on a limit, whatever its scale.
bool is_clipped(const grid<gr_complex>& bodies);

} // namespace gr::aps_isac::dsp
