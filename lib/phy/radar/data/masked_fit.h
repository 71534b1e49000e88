// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "echo_leaks.h"
#include "phy/radar/target_fit.h"

namespace gr::aps_isac::phy {

//! Echoes, fitted together to those cells. Equations: masked_fit.py.
class masked_fit
{
public:
    //! \p cells must outlive it.
    masked_fit(const waveform& w, const assignment& ue, const sent_cells& cells);

    //! With no echo. With \p frees_still, what stands still may be any response.
    void start(bool frees_still);

    //! One more echo of this \p energy at unit gain. False if it explains too little to stay.
    bool add(double doppler, double delay, double energy, double noise);

    //! [Doppler bin of \p size]: the energy of an echo of unit gain, in what can be seen of it.
    std::vector<float> energies(row_fft& transform, int size) const;

    //! Whether it lies on a copy of a far stronger echo, where its pilots and its data disagree.
    bool is_misfit(const echo& each) const;

    //! The echoes and what stands still, on all cells.
    void write_model(matrix<gr_complex>& out);

    const std::vector<echo>& echoes() const { return d_echoes; }
    //! Whether the leakage's phase moves, which can be followed only if what stands still is free.
    bool wobbles() const { return d_wobbles; }
    //! The weighted misfit, whose transform is the matched filter.
    const matrix<gr_complex>& left() const { return d_left; }
    //! Of the data's cells, with 0 in the pilots.
    const matrix<float>& weights() const { return d_weights; }
    double data_weight() const { return d_data_weight; }
    double pilots_rank() const { return d_rank; }
    double pilots_weight() const { return d_rank * d_tones; }

private:
    void make_shapes();
    void hide(gr_complex* slow) const;
    void find_misfit();
    void remove_wobble();
    double pilots_noise() const;
    matrix<float> data_errors() const;
    void weigh_data();
    void weigh_misfit();
    matrix<gr_complexd> gram() const;
    std::vector<gr_complexd> slopes();
    void refine(double noise);

    waveform d_waveform;
    target_fit d_shapes;
    echo_leaks d_leaks;
    const sent_cells& d_cells;
    int d_symbols;
    int d_size;
    bool d_frees_still = false;
    bool d_wobbles = false;
    double d_rank = 0;
    double d_tones = 0;
    double d_data_weight = 0;
    std::vector<echo> d_echoes;
    aligned<gr_complex> d_ones; //!< [symbol]: the part of a constant in the pilots that count
    aligned<gr_complex> d_still;
    aligned<float> d_rows;    //!< [symbol]: 1 for the data that counts
    aligned<float> d_trust;   //!< [tone]
    aligned<float> d_on_tone; //!< the data's mean weight
    aligned<float> d_inverse; //!< of the whole weight on each tone
    matrix<float> d_weights;
    matrix<gr_complex> d_slow;    //!< [2 echo, and then its slope][symbol]
    matrix<gr_complex> d_fast;    //!< the same by tone
    matrix<gr_complex> d_amounts; //!< [symbol][echo]
    matrix<gr_complex> d_left;
};

} // namespace gr::aps_isac::phy
