// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/frontend/signal_model.h"
#include "phy/radar/echoes/echo_matrix.h"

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
    void add_paths(matrix<gr_complex>& to, int count, Weight weight);
    void take_between_tones(matrix<gr_complex>& from, const paths& all, bool of_own);
    void project(int count);
    void step(paths& all, double caution);
    void take_walked(matrix<gr_complex>& from, const paths& all);
    //! [source]: the place of a strong neighbour's strongest path, or -1.
    std::vector<int> strongest(const paths& all) const;
    bool follow_walks(const paths& all);
    bool follow_phases(const paths& all, double stride);
    bool unwrap(paths& all);

    echo_matrix& d_tones;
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
    double d_power = 0; //!< of G
    mask d_kept;
    aligned<float> d_used;
    aligned<gr_complex> d_over_symbols;
    aligned<gr_complex> d_over_tones;
    matrix<gr_complex> d_terms; //!< [order][sample]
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
    matrix<gr_complex> d_term;
    matrix<gr_complex> d_samples; //!< [symbol][sample]
};

} // namespace gr::aps_isac::phy::neighbours
