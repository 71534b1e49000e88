// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detector.h"
#include "echo_matrix.h"

#include <array>

namespace gr::aps_isac::phy {

constexpr int max_refined = 64;

//! Places targets between the bins by least squares. Equations: target_fit.py.
class target_fit
{
public:
    //! \p mean [symbol] has the weights of a mean that is taken out of the echoes, or is empty.
    target_fit(const waveform& w, const assignment& ue, aligned<gr_complex> mean);

    //! Moves the first max_refined of \p peaks.
    void refine(const matrix<gr_complex>& ratio, std::vector<peak>& peaks);

    //! Takes the last fit out of \p ratio.
    void subtract(matrix<gr_complex>& ratio);

private:
    //! The symbols or the tones. Each matrix has a row for each target.
    struct axis {
        axis(int length, float sign);
        int size;
        aligned<float> weights;
        aligned<gr_complex> ramp; //!< a shape's derivative over the shape
        matrix<gr_complex> shapes;
        matrix<gr_complex> slopes;
        matrix<gr_complex> probes;    //!< the first shape times the weights
        matrix<gr_complex> collapsed; //!< the echoes, through the other axis's probe
        aligned<gr_complex> own;
        aligned<gr_complex> weighted;

        void make_probe(int target);
        double step(int target);
    };

    void shape_symbols(int target, double doppler);
    void shape_tones(int target, double doppler, double delay);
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
    std::array<gr_complex, max_refined> d_gains{};
    std::vector<peak> d_first;
};

} // namespace gr::aps_isac::phy
