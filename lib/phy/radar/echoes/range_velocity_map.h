// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "echo_matrix.h"
#include <gnuradio/aps_isac/radar_settings.h>

namespace gr::aps_isac::phy {

//! Columns of the map. Throws if the settings do not suit the waveform.
int range_bins(const waveform& w, const map_settings& settings);

//! [tone]: Hann's window, with 0 at an empty DC and unit energy.
aligned<float> hann_taper(const waveform& w, const echo_matrix& own);

//! The power of the two-dimensional transform of G. Equations: range_velocity_map.py.
class range_velocity_map
{
public:
    range_velocity_map(const waveform& w, const echo_matrix& own, const map_settings& settings);

    /*!
     * From [symbol][tone] to [velocity][range], both ascending. The powers of several channels,
     * whose symbols follow each other in \p ratio, are summed. A \p sample gets sample_size() of
     * the complex cells, from all over the map.
     */
    void
    transform(const matrix<gr_complex>& ratio, matrix<float>& power, gr_complex* sample = nullptr);

    //! Adds to a list of echoes, each of which is gain slow[symbol] fast[tone].
    void list_echo(gr_complex gain, const gr_complex* slow, const gr_complex* fast);
    /*!
     * The last transform again, if that was of one channel, without the listed echoes. The map of
     * each is the product of two transforms, so this costs far less than another of G.
     */
    void transform_without_listed(matrix<float>& power);

    int sample_size() const { return (rows() * columns() - 1) / sample_step() + 1; }

    int rows() const { return d_padded.rows(); }
    int columns() const { return d_padded.columns(); }
    double gain() const; //!< the peak of an echo of unit gain
    const std::vector<float>& velocity_taper() const { return d_velocity_taper; }
    const aligned<float>& range_taper() const { return d_range_taper; }

private:
    int centred(int row) const { return (row + rows() / 2) % rows(); }
    void subtract_listed();
    int sample_step() const { return (rows() * columns() / 2048) | 1; }

    std::vector<float> d_velocity_taper;
    aligned<float> d_range_taper;
    matrix<gr_complex> d_padded; //!< [symbol][tone], and then [velocity][tone]
    matrix<gr_complex> d_cells;  //!< [velocity][range], in the transforms' order
    column_fft d_to_velocity;
    row_fft d_to_range;
    row_fft d_one_to_velocity;
    int d_listed = 0;
    matrix<gr_complex> d_by_velocity; //!< [velocity][echo]
    matrix<gr_complex> d_by_range;    //!< [echo][range]
    matrix<gr_complex> d_work;
};

} // namespace gr::aps_isac::phy
