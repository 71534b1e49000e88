// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "doppler_spread.h"
#include "newton_step.h"
#include "phy/frontend/signal_model.h"

namespace gr::aps_isac::phy::neighbours {

constexpr int own = 0;

struct path {
    int source;
    double doppler; //!< turns a symbol
    double delay;   //!< turns a tone; of a free path, that of its strongest part
    bool is_free = false;
    gr_complexd gain = 0;
    double energy = 0; //!< by which the misfit would grow without it
};

using paths = std::vector<path>;

//! Fits the paths of all UEs in G[symbol][tone] together. Equations: path_fit.py.
class path_fit
{
public:
    //! \p tones and \p codes [source][symbol] must outlive it.
    path_fit(const waveform& w, echo_matrix& tones, const matrix<gr_complex>& codes);

    //! \p ratio must stay as it is until the last call for this frame.
    void start(const matrix<gr_complex>& ratio, const mask& kept, double least_noise);

    void refine(paths& all);

    //! Whether another neighbour's wandering phase could have made it, at the same delay.
    bool may_be_wobble(const path& one, const paths& all) const;

    //! Writes G, with the radar's own paths as they were heard.
    void without_neighbours(matrix<gr_complex>& ratio, const paths& all);

    const matrix<gr_complex>& left() const { return d_left; }
    double noise() const { return d_noise; }
    //! [symbol]
    const gr_complex* slow(int place) const { return d_slow[2 * place]; }
    //! [tone]
    const gr_complex* response(int place) const { return d_responses[place]; }

private:
    void make_shapes(const paths& all);
    void make_basis();
    void evaluate(const paths& all);
    template <typename Weight>
    void add_paths(matrix<gr_complex>& to, const paths& all, Weight weight);
    separable_paths shapes_of(const paths& all) const;
    void take_spread(matrix<gr_complex>& out,
                     const matrix<gr_complex>& from,
                     const paths& all,
                     bool of_own);
    void project(int count);
    newton_step step(paths& all, double caution);
    void take_walked(matrix<gr_complex>& from, const paths& all);
    //! [source]: the place of a strong neighbour's strongest path, or -1.
    std::vector<int> strongest(const paths& all) const;
    void probe_strongest(const paths& all);
    bool follow_walks();
    bool follow_phases(double stride);
    bool unwrap(paths& all);

    const matrix<gr_complex>& d_covers;
    matrix<gr_complex> d_codes{ 0, 0 }; //!< with the phases of this frame
    std::vector<bool> d_wobbles;
    std::vector<double> d_walks; //!< which hold from frame to frame
    const matrix<gr_complex>* d_ratio = nullptr;
    bool d_has_gaps;
    bool d_repeats;
    int d_symbols;
    int d_size;
    double d_reach; //!< x in path_fit.py, at a turn a symbol
    double d_noise = 0;
    double d_least = 0;
    double d_last_noise = HUGE_VAL; //!< with which the last fit ended
    double d_power = 0;             //!< of G
    mask d_kept;
    aligned<float> d_used;
    aligned<gr_complex> d_over_symbols;
    aligned<gr_complex> d_over_tones;
    doppler_spread d_spread;
    path_adder d_adder;
    std::vector<int> d_free;
    matrix<gr_complexd> d_lower{ 0, 0 }; //!< of the free paths' Gram matrix
    matrix<gr_complex> d_basis{ 0, 0 };  //!< [free path][symbol], orthonormal
    matrix<gr_complex> d_probes{ 0, 0 }; //!< its conjugate
    matrix<gr_complex> d_slow{ 0, 0 };   //!< [2 path, and then its slope][symbol]
    matrix<gr_complex> d_fast{ 0, 0 };   //!< the same by tone
    matrix<gr_complex> d_responses{ 0, 0 };
    matrix<gr_complex> d_projected{ 0, 0 }; //!< conjugates of d_slow, beyond the basis
    matrix<gr_complex> d_picked{ 0, 0 };    //!< [path][tone]
    matrix<gr_complex> d_amounts{ 0, 0 };   //!< [symbol][path]
    matrix<gr_complex> d_left;
    aligned<gr_complex> d_row;  //!< [tone]
    std::vector<int> d_leaders; //!< [source], from strongest()
    //! [symbol][2 n, and 2 n + 1]: the misfit along the n-th leader's response, and along its slope
    matrix<gr_complex> d_along{ 0, 0 };
    matrix<gr_complex> d_columns{ 0, 0 }; //!< [tone][the same]
};

} // namespace gr::aps_isac::phy::neighbours
