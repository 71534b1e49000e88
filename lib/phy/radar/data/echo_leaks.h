// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/frontend/signal_model.h"
#include "phy/radar/echoes/echo_matrix.h"

namespace gr::aps_isac::phy {

//! One frame of a UE that has sent on only some of its cells, as [symbol][tone].
struct sent_cells {
    matrix<gr_complex> ratio;  //!< Y conj(X)
    matrix<gr_complex> sent;   //!< X
    matrix<float> power;       //!< |X|^2, with 0 in a pilot that is left out
    matrix<gr_complex> hidden; //!< [component][symbol], orthonormal: gone with the neighbours
    aligned<float> used;       //!< [tone]: 0 at an empty DC
    mask pilots;               //!< [symbol]: those that count
    aligned<gr_complex> leakage = {}; //!< the pilots' mean, if that is strong and to be followed
    int first = 0;                    //!< the tones from here to `end` hold all its data
    int end = 0;
};

struct echo {
    double doppler;
    double delay;
    gr_complexd gain;
    bool is_in_data;
    double explained = 0; //!< energy
};

//! What fast echoes leak between the tones of those cells, times conj(X).
class echo_leaks
{
public:
    echo_leaks(const waveform& w, const assignment& ue);

    void clear();

    //! Of the echoes that leak more than \p least into a cell. True if that changes a cell as much.
    bool rebuild(const sent_cells& cells, const std::vector<echo>& echoes, double least);

    //! [symbol][tone]; null if there are none.
    const matrix<gr_complex>* found() const { return d_is_empty ? nullptr : &d_leaked; }

private:
    echo_matrix d_tones;
    double d_to_subcarriers; //!< from turns a symbol
    matrix<gr_complex> d_leaked;
    bool d_is_empty = true;
    matrix<gr_complex> d_work; //!< [4][sample or FFT bin]
    row_fft d_to_samples;
    row_fft d_to_tones;
};

} // namespace gr::aps_isac::phy
