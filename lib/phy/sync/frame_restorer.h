// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"

#include <gnuradio/aps_isac/waveform.h>

namespace gr::aps_isac::phy {

struct frame_offsets {
    double delay;     //!< samples
    double frequency; //!< cycles a sample
    double phase;     //!< cycles
};

/*!
 * \brief Makes a radio's frame what it would be had it come on time and unturned.
 *
 * Sample n is multiplied by gain exp(-j 2 pi (phase + frequency n)), and then tone k of each symbol
 * by exp(j 2 pi k delay / N). A whole delay is a cyclic shift, and needs no transform.
 */
class frame_restorer
{
public:
    explicit frame_restorer(const waveform& w);

    int size() const { return d_symbols * d_period; }

    //! \p out lies apart from \p in. Gives the largest magnitude of I or Q in that.
    float restore(gr_complex* out, const gr_complex* in, frame_offsets by, float gain);

private:
    void prepare(frame_offsets by);

    int d_size;
    int d_period;
    int d_symbols;
    frame_offsets d_prepared{ 0, 0, 0 };
    aligned<gr_complex> d_turns;   //!< [sample of a symbol], from its middle
    aligned<gr_complex> d_advance; //!< [FFT bin], with the transforms' scale
    aligned<gr_complex> d_turned;
    aligned<gr_complex> d_tones;
    row_fft d_forward;
    row_fft d_backward;
};

} // namespace gr::aps_isac::phy
