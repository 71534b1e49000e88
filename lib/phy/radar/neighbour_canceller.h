// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "echo_matrix.h"

namespace gr::aps_isac::dsp {

//! Takes other UEs' pilots out of an echo matrix. The Python dsp/cancellation.py explains how.
class canceller
{
public:
    //! \p own must outlive it.
    canceller(const waveform& w, tones& own, int cover, const std::vector<int>& others);

    void cancel(grid<gr_complex>& ratio, double mean_power);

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
    void add_components(grid<gr_complex>& to,
                        const grid<gr_complex>& slow,
                        const grid<gr_complex>& fast,
                        int parts,
                        Weight weight);
    void move_dopplers();
    void remove_interference(const grid<gr_complex>& ratio);
    template <typename Row>
    double search(Row left, double least);
    void search_column(int column, double floor);

    tones& d_tones;
    bool d_interferes;
    int d_symbols;
    int d_most;
    double d_chance;
    std::vector<component> d_parts;
    grid<gr_complex> d_codes; //!< [source][symbol]
    aligned<float> d_taper;
    aligned<gr_complex> d_ramp;
    grid<gr_complex> d_shapes; //!< [component][symbol]
    grid<gr_complex> d_basis;  //!< the same, made orthonormal
    grid<gr_complex> d_probes; //!< its conjugate
    grid<gr_complex> d_slopes; //!< conjugates
    grid<gr_complexd> d_exact;
    grid<gr_complexd> d_steps;
    grid<gr_complexd> d_gram;
    grid<gr_complex> d_responses; //!< [component][tone]
    grid<gr_complex> d_along_basis;
    grid<gr_complex> d_along_slopes;
    grid<gr_complex> d_clean;    //!< [symbol][tone] without the interference between tones
    grid<gr_complex> d_left;     //!< [symbol][tone]
    grid<gr_complex> d_turning;  //!< [component][sample]
    grid<gr_complex> d_amounts;  //!< [symbol][component]
    grid<gr_complex> d_profiles; //!< [symbol][delay]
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

} // namespace gr::aps_isac::dsp
