// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "echo_matrix.h"
#include "phy/frontend/signal_model.h"

namespace gr::aps_isac::phy {

//! Fits other UEs' pilots in G[symbol][tone] and subtracts them. Equations: neighbour_canceller.py.
class neighbour_canceller
{
public:
    //! \p own must outlive it.
    neighbour_canceller(const waveform& w,
                        echo_matrix& own,
                        int cover,
                        const std::vector<int>& others);

    //! Where symbols are not \p kept, G is 0 and has no mean.
    void cancel(matrix<gr_complex>& ratio, double mean_power, const mask& kept);

    //! Each [symbol]: the neighbours' components in the last frame.
    const std::vector<const gr_complex*>& taken_out() const { return d_taken_out; }

private:
    struct component {
        int source;
        double doppler;
        int rounds;
    };

    int count() const { return static_cast<int>(d_parts.size()); }
    void make_shapes();
    void find_responses();
    template <typename Weight>
    void add_components(matrix<gr_complex>& to,
                        const matrix<gr_complex>& slow,
                        const matrix<gr_complex>& fast,
                        int parts,
                        Weight weight);
    void move_dopplers();
    void remove_interference(const matrix<gr_complex>& ratio);
    void unwrap();
    template <typename Row>
    double search(Row left, double least);
    void search_column(int column, double floor);

    echo_matrix& d_tones;
    bool d_interferes;
    bool d_has_gaps;
    int d_symbols;
    int d_most;
    double d_chance;
    mask d_kept;
    std::vector<component> d_parts;
    std::vector<const gr_complex*> d_taken_out;
    matrix<gr_complex> d_codes; //!< [source][symbol]
    aligned<float> d_taper;
    aligned<gr_complex> d_ramp;
    matrix<gr_complex> d_shapes; //!< [component][symbol]
    matrix<gr_complex> d_basis;  //!< the same, made orthonormal
    matrix<gr_complex> d_probes; //!< its conjugate
    matrix<gr_complex> d_slopes; //!< conjugates
    matrix<gr_complexd> d_exact;
    matrix<gr_complexd> d_steps;
    matrix<gr_complexd> d_gram;
    matrix<gr_complex> d_responses; //!< [component][tone]
    matrix<gr_complex> d_along_basis;
    matrix<gr_complex> d_along_slopes;
    matrix<gr_complex> d_clean;    //!< [symbol][tone] without the interference between tones
    matrix<gr_complex> d_left;     //!< [symbol][tone]
    matrix<gr_complex> d_rotation; //!< [component][sample]
    matrix<gr_complex> d_amounts;  //!< [symbol][component]
    matrix<gr_complex> d_profiles; //!< [symbol][delay]
    aligned<gr_complex> d_sum;
    aligned<gr_complex> d_padded;
    aligned<gr_complex> d_uncovered; //!< [symbol], padded
    aligned<gr_complex> d_spectrum;
    row_fft d_to_delay;
    row_fft d_to_doppler;
    aligned<gr_complex> d_mix;
    aligned<gr_complex> d_slow;
    aligned<gr_complex> d_fast;
    aligned<float> d_power;
    aligned<float> d_scratch;
    std::vector<int> d_columns;
};

} // namespace gr::aps_isac::phy
