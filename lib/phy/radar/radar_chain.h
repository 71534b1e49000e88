// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "gaps.h"
#include "phy/frontend/cleaner.h"
#include "phy/radar/data/data_echoes.h"
#include "phy/radar/echoes/clutter.h"

#include <memory>
#include <optional>

namespace gr::aps_isac::phy {

//! One entry a target, strongest first.
struct detections {
    bool valid = true; //!< false if the samples were not finite
    bool clipped = false;
    std::vector<double> range_m;
    std::vector<double> velocity_mps;
    std::vector<double> snr_db;
    data_use use = data_use::whole;
};

//! A frame of samples to a map and its targets, with the steps of radar_chain.py.
class radar_chain
{
public:
    radar_chain(const waveform& w,
                const assignment& ue,
                const map_settings& map,
                const detector_settings& detection,
                const interference_settings& interference,
                const cleaning& remedies = {});

    //! \p sent is the UE's data in this frame, if it has any and that is known.
    void take(bodies frame, const sent_data* sent = nullptr);

    //! [velocity][range], both ascending.
    const matrix<float>& power() const { return d_power; }
    const detections& found() const { return d_found; }
    const quality& signal_quality() const { return d_quality; }

private:
    double make_map(bodies frame, const mask& kept);
    double finish_map(const mask& kept);
    void refocus();

    waveform d_waveform;
    cleaner d_cleaner;
    echo_matrix d_tones;
    clipping d_clipping;
    range_velocity_map d_map;
    clutter d_clutter;
    target_search d_search;
    std::function<void()> d_make_filler; //!< when the first packet comes
    std::unique_ptr<gap_filler> d_filler;
    std::optional<neighbour_canceller> d_canceller;
    std::unique_ptr<data_echoes> d_data;
    double d_walk; //!< in range cells a frame, for a Doppler of one turn a symbol
    matrix<gr_complex> d_ratio;
    matrix<float> d_power;
    double d_energy = 0;
    double d_floor = 0;
    double d_still = 0;
    std::vector<peak> d_targets;
    detections d_found;
    quality d_quality;
};

} // namespace gr::aps_isac::phy
