// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detector.h"
#include "phy/frontend/signal_model.h"
#include "phy/radar/echoes/echo_matrix.h"

#include <array>
#include <bitset>

namespace gr::aps_isac::phy {

constexpr int max_refined = 64;

/*!
 * \brief Places targets between the bins by least squares. Equations: target_fit.py.
 *
 * G may hold several channels, whose symbols follow each other. A target then has one place, and a
 * gain in each. Energies are the sums over the channels.
 */
class target_fit
{
public:
    //! \p mean [symbol] has the weights of a mean that is taken out of the echoes, or is empty.
    target_fit(const waveform& w, const assignment& ue, aligned<gr_complex> mean);

    //! From now on, only the symbols \p kept count, and the mean has these weights.
    void use_symbols(const mask& kept, aligned<gr_complex> mean);

    //! Moves the first max_refined of \p peaks.
    void refine(const matrix<gr_complex>& ratio, std::vector<peak>& peaks);

    //! Of the last fit: the energy of G that a target explains.
    double energy_of(int target) const;

    //! [channel]: its gains.
    std::vector<gr_complexd> gains_of(int target) const;

    //! What it leaves nearby, which is all if its fit ran away.
    double misfit_of(int target);

    //! Takes the last fit out of \p ratio, but for the targets that are \p spared.
    void subtract(matrix<gr_complex>& ratio, const std::bitset<max_refined>& spared);

    //! The same for the first channel, as visit(gain, slow [symbol], fast [tone]) for each target.
    template <typename Visit>
    void each_echo(const std::bitset<max_refined>& spared, Visit visit) const
    {
        for (int t = 0; t < d_targets; ++t) {
            if (!spared[t]) {
                visit(d_gains[0][t], d_slow.shapes[t], d_fast.shapes[t]);
            }
        }
    }

    //! These write an echo along one axis, and its derivative by resolution cells.
    void write_over_symbols(gr_complex* shape, gr_complex* slope, double doppler) const;
    void write_over_tones(gr_complex* shape, gr_complex* slope, double doppler, double delay);
    //! Without what its Doppler leaks between the tones.
    void write_plain_tones(gr_complex* shape, gr_complex* slope, double delay) const;

    const aligned<float>& symbol_weights() const { return d_slow.weights; }
    const aligned<float>& tone_weights() const { return d_fast.weights; }

private:
    //! The symbols or the tones. Each matrix has a row for each target.
    struct axis {
        axis(int length, float sign);
        void weigh_by(const aligned<float>& counted);
        int size;
        aligned<float> weights;
        aligned<gr_complex> ramp; //!< a shape's derivative over the shape
        matrix<float> bends;      //!< a tilt and a curve, which a second path leaves behind
        matrix<gr_complex> shapes;
        matrix<gr_complex> slopes;
        matrix<gr_complex> probes;    //!< the first shape times the weights
        matrix<gr_complex> collapsed; //!< each channel's echoes, through the other axis's probe
        matrix<gr_complex> own;       //!< [channel]: that of one target alone
        aligned<gr_complex> weighted;
        aligned<gr_complex> bent;

        void make_probe(int target);
        double step(int target);
        double energy_of(int target);
        double misfit_of(int target);
    };

    void shape_symbols(int target, double doppler);
    void shape_tones(int target, double doppler, double delay);
    int channels() const { return d_gains.rows(); }
    void use_channels(int count);
    void collapse_tones(const matrix<gr_complex>& ratio);
    double slow_doppler(int target);
    void isolate(axis& on, const axis& other, int target);
    double improve(int target, peak& place, const peak& first);

    bool d_is_exact;
    echo_matrix d_symbol;
    aligned<gr_complex> d_mean;
    aligned<gr_complex> d_rotation;
    matrix<gr_complex> d_amounts; //!< [symbol][target]
    matrix<gr_complex> d_mix;     //!< [target][symbol]
    axis d_slow;
    axis d_fast;
    int d_targets = 0;
    matrix<gr_complex> d_gains{ 1, max_refined };             //!< [channel][target]
    std::array<std::array<double, 2>, max_refined> d_sizes{}; //!< each shape's weighted energy
    std::bitset<max_refined> d_lost;
    std::vector<peak> d_first;
};

} // namespace gr::aps_isac::phy
