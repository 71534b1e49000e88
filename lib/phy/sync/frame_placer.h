// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame_restorer.h"

namespace gr::aps_isac::phy {

/*!
 * \brief Modulates a frame, late and turned by what a UE must correct ahead of transmission.
 *
 * Tone k of each symbol is multiplied by exp(-j 2 pi k delay / N), and then sample n by
 * exp(j 2 pi (phase + frequency n)).
 */
class frame_placer
{
public:
    /*!
     * \param rolloff samples of each prefix in which a raised cosine joins it to the last symbol
     * \param limit the magnitude at which a sample is cut off, since data has no highest peak
     */
    frame_placer(const waveform& w, int rolloff, float limit);

    int subcarriers() const { return d_size; }
    int symbols() const { return d_symbols; }
    int size() const { return d_symbols * d_period; }

    //! \p grid is [symbol, subcarrier] with DC in the middle, and \p before the symbol ahead of it.
    void place(gr_complex* out, const gr_complex* grid, const gr_complex* before, frame_offsets by);

private:
    void make_body(const gr_complex* centred);
    void cut_off(gr_complex* symbol);

    int d_size;
    int d_period;
    int d_symbols;
    float d_limit;
    std::vector<float> d_falling; //!< the last symbol's share in each sample of an edge
    aligned<gr_complex> d_delay;  //!< [subcarrier], with the transform's scale
    aligned<gr_complex> d_turns;  //!< [sample of a symbol], from its middle
    aligned<gr_complex> d_tones;
    aligned<gr_complex> d_body;
    aligned<gr_complex> d_last_body;
    aligned<float> d_powers;
    row_fft d_backward;
};

} // namespace gr::aps_isac::phy
