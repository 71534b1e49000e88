// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lmmse_filter.h"

namespace gr::aps_isac::estimation {

/*!
 * \brief Takes the UEs' cover codes off a shared band's delay axis.
 *
 * A sample of the axis is turned back by its owner's cover. That is wrong for what has leaked there
 * from another UE. So the model's estimate of each UE is taken out under its own cover first, and
 * put back without it.
 */
class uncoverer
{
public:
    explicit uncoverer(const band& own);

    //! Takes a frame [symbol][delay], which must stay as it is while the others are called.
    void load(const grid<gr_complex>& axis);

    //! [ue][active subcarrier]
    const grid<gr_complex>& responses(const std::shared_ptr<const model>& known);

    //! Writes the frame as it would be without covers. \p known may be null.
    void uncover(grid<gr_complex>& out, const std::shared_ptr<const model>& known);

    //! Writes the mean of the symbols, with each sample turned back by its owner's cover alone.
    void write_plain_mean(gr_complex* out) const;

private:
    void fit(const model& known, const grid<gr_complex>& spectra, gr_complexd* gains);
    void rebuild();

    const band& d_band;
    int d_symbols;
    bool d_averages; //!< under each UE's cover; with more UEs than symbols, it solves the symbols
    responder d_responder;
    grid<gr_complex> d_weights;  //!< [ue][symbol] of the mean under its cover
    grid<gr_complex> d_removing; //!< [symbol][ue] minus its cover
    grid<gr_complex> d_mixing;   //!< [row][ue] minus what it puts in each row that is solved
    grid<gr_complex> d_undo;     //!< [symbol][delay]
    grid<gr_complex> d_ramps;    //!< [ue][active subcarrier] of its shift

    const grid<gr_complex>* d_axis = nullptr;
    std::shared_ptr<const model> d_fitted; //!< to this frame
    grid<gr_complex> d_rows;               //!< [row][FFT bin]
    grid<gr_complexd> d_tones;
    aligned<gr_complexd> d_correlated;
    aligned<gr_complexd> d_gains;
    aligned<gr_complexd> d_more;
    grid<gr_complex> d_responses;
    grid<gr_complex> d_spectra; //!< [ue][FFT bin] as they arrive
    grid<gr_complex> d_each;    //!< [ue][delay]
    aligned<gr_complex> d_sum;
    dsp::row_fft d_to_frequency;
    dsp::row_fft d_to_delay;
};

} // namespace gr::aps_isac::estimation
