// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/frontend/cleaner.h"
#include "phy/radar/echoes/range_velocity_map.h"
#include "phy/radar/neighbours/canceller.h"
#include "sparse_echoes.h"

namespace gr::aps_isac::phy {

//! The echo matrix of a frame with data, by the steps of data_echoes.py.
class data_echoes
{
public:
    //! \p remedies works on the pilots alone, and must outlive it.
    data_echoes(const waveform& w,
                const assignment& ue,
                cleaner& remedies,
                const range_velocity_map& map,
                const interference_settings& interference,
                bool follows_phase);

    //! Writes G [symbol][tone]. \p sent is null if the UE's data is not known.
    data_use take(matrix<gr_complex>& ratio, bodies frame, const sent_data* sent);

    const neighbour_canceller* canceller() const { return d_canceller ? &*d_canceller : nullptr; }

    //! To be added to that for the map.
    const matrix<gr_complex>& for_map() const { return d_for_map; }

private:
    double take_pilots(bodies pilots, const mask& kept);
    void take_data(bodies frame, const sent_data& sent);
    void take_hidden();

    waveform d_waveform;
    cleaner& d_cleaner;
    echo_matrix d_tones; //!< of the pilots
    std::optional<neighbour_canceller> d_canceller;
    aligned<float> d_hann;
    matrix<gr_complex> d_pilots;
    bool d_follows_phase;
    double d_floor = 0;
    mask d_kept;
    aligned<gr_complex> d_mean;
    sent_cells d_cells;
    sparse_echoes d_sparse;
    matrix<gr_complex> d_for_map;
    spectra d_heard;
    sent_symbols d_own;
    unitary_fft d_transform;
};

} // namespace gr::aps_isac::phy
