// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "neighbour_canceller.h"
#include "range_velocity_map.h"
#include "target_fit.h"

#include <optional>

namespace gr::aps_isac::phy {

//! One entry a target, strongest first.
struct detections {
    bool valid = true; //!< false if the samples were not finite
    bool clipped = false;
    std::vector<double> range_m;
    std::vector<double> velocity_mps;
    std::vector<double> snr_db;
};

//! A frame of samples to a map and its targets, less clutter. Equations: radar_chain.py.
class radar_chain
{
public:
    radar_chain(const waveform& w,
                const assignment& ue,
                const map_settings& map,
                const detector_settings& detection,
                const interference_settings& interference);

    //! Takes the N samples after a symbol's prefix. True after a frame's last, when all is new.
    bool load(const gr_complex* body, int symbol);

    //! [velocity][range], both ascending.
    const matrix<float>& power() const { return d_power; }
    const detections& found() const { return d_found; }

private:
    void process();
    void remove_still(const aligned<gr_complex>& weights, bool as_background);
    void find_targets(double energy);

    waveform d_waveform;
    echo_matrix d_tones;
    clipping d_clipping;
    range_velocity_map d_map;
    detector d_detector;
    aligned<gr_complex> d_mean; //!< [symbol] weights; empty to keep the mean
    target_fit d_fit;
    std::optional<neighbour_canceller> d_canceller;
    aligned<gr_complex> d_background; //!< [tone]; empty for none
    aligned<gr_complex> d_background_probe;
    aligned<gr_complex> d_background_mean;
    aligned<gr_complex> d_still;
    matrix<gr_complex> d_ratio;
    matrix<gr_complex> d_left;
    matrix<float> d_power;
    matrix<float> d_left_power;
    std::vector<peak> d_peaks;
    detections d_found;
};

} // namespace gr::aps_isac::phy
