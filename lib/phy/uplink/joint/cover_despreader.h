// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lmmse_filter.h"

#include <cstdint>

namespace gr::aps_isac::phy {

/*!
 * \brief Takes the cover codes c_u[m] off a shared band's delay axis z[symbol m][delay d].
 *
 * Multiplying by the conjugate of the code of the UE that owns d is wrong for what has leaked there
 * from others. So each UE's estimate z_u is taken out under its own code, and put back without it:
 *
 *     (z[m][d] - sum of c_u[m] z_u[d]) conj(c_owner[m]) + sum of z_u[d].
 */
class cover_despreader
{
public:
    explicit cover_despreader(const delay_dictionary& own);

    //! Each UE's code also has its \p turns a symbol, and only the symbols \p kept count.
    void set_codes(const std::vector<double>& turns, const aligned<float>& kept);

    //! Takes a frame [symbol][delay], which must stay as it is while the others are called.
    void load(const matrix<gr_complex>& axis);

    //! [ue][active subcarrier]
    const matrix<gr_complex>& responses(const std::shared_ptr<const lmmse_filter>& known);

    //! Writes the frame as it would be without covers. \p known may be null.
    void despread(matrix<gr_complex>& out, const std::shared_ptr<const lmmse_filter>& known);

    //! [delay]: a UE's part of that, if it had a filter to find it with. Until responses() is
    //! called.
    const gr_complex* part_of(int ue) const { return d_fitted ? d_each[ue] : nullptr; }

    //! Writes the mean of the symbols, with each sample turned back by its owner's cover alone.
    void write_plain_mean(gr_complex* out) const;

private:
    void fit(const lmmse_filter& known, gr_complexd* gains);
    void fit_written(const lmmse_filter& known, gr_complexd* gains);
    void count_use(const std::shared_ptr<const lmmse_filter>& known);
    void rebuild();

    const delay_dictionary& d_dictionary;
    int d_symbols;
    std::vector<double> d_turns;
    aligned<float> d_kept;
    bool d_averages;   //!< under each UE's cover; with more UEs than symbols, it solves the symbols
    bool d_has_covers; //!< and not only turns
    cfr_synthesiser d_synthesiser;
    matrix<gr_complex> d_weights;  //!< [ue][symbol] of the mean under its cover
    matrix<gr_complex> d_removing; //!< [symbol][ue] minus its cover
    matrix<gr_complex> d_mixing;   //!< [row][ue] minus what it puts in each row that is solved
    matrix<gr_complex> d_undo;     //!< [symbol][delay], with 0 where it is not kept
    matrix<gr_complex> d_ramps;    //!< [ue][active subcarrier] of its shift

    const matrix<gr_complex>* d_axis = nullptr;
    std::shared_ptr<const lmmse_filter> d_fitted; //!< to this frame
    matrix<gr_complex> d_rows;                    //!< [row][FFT bin]
    std::weak_ptr<const lmmse_filter> d_used;
    std::int64_t d_rows_solved = 0; //!< by that filter
    bool d_is_written = false;      //!< it serves for long enough to be written out as a matrix
    matrix<gr_complexd> d_tones;
    aligned<gr_complex> d_row; //!< [tone]
    aligned<gr_complexd> d_correlated;
    aligned<gr_complexd> d_gains;
    aligned<gr_complexd> d_more;
    matrix<gr_complex> d_responses;
    matrix<gr_complex> d_spectra; //!< [ue][FFT bin] as they arrive
    matrix<gr_complex> d_each;    //!< [ue][delay]
    aligned<gr_complex> d_sum;
    row_fft d_to_frequency;
    row_fft d_to_delay;
};

} // namespace gr::aps_isac::phy
