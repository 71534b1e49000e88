// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/matrix.h"

#include <gnuradio/gr_complex.h>

namespace gr::aps_isac::phy {

/*!
 * \brief Parts the streams x in y = H x + n, with unit noise, in many cells at once:
 *
 *     E = (H' H + I)^-1,    estimate = E H' y,    SINR[s] = 1 / E[s][s] - 1
 *
 * (Tse and Viswanath, 2005, 8.3.3). With one stream that is maximum-ratio combining. Each entry of
 * a matrix is a vector over the cells, since the matrices themselves are too small to fill the
 * processor's vectors. benchmarks/mmse.cc compares that with Eigen, cell by cell.
 */
class mmse
{
public:
    //! Makes room. The rows below must then be filled.
    void prepare(int streams, int antennas, int cells);

    gr_complex* heard(int antenna) { return d_heard[antenna]; }
    gr_complex* channel(int stream, int antenna)
    {
        return d_channels[stream * d_antennas + antenna];
    }

    void solve();

    //! Writes y and h of a lone antenna with unit noise that hears a stream as well: h^2 = SINR.
    void write(gr_complex* heard, gr_complex* channel, int stream, int first, int count) const;

private:
    gr_complex* entry(int row, int column) { return d_inverse[row * d_streams + column]; }
    void invert();

    int d_streams = 0;
    int d_antennas = 0;
    int d_cells = 0;
    matrix<gr_complex> d_heard{ 0, 0 };
    matrix<gr_complex> d_channels{ 0, 0 };
    matrix<gr_complex> d_inverse{ 0, 0 };
    matrix<gr_complex> d_matched{ 0, 0 };
    matrix<gr_complex> d_estimates{ 0, 0 };
    matrix<gr_complex> d_work{ 0, 0 };
};

} // namespace gr::aps_isac::phy
