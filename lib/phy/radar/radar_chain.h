// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/worker_team.h"
#include "phy/radar/array/array_echoes.h"

#include <cstdint>

namespace gr::aps_isac::phy {

//! One entry a target, strongest first.
struct detections {
    bool valid = true; //!< false if the samples were not finite
    bool clipped = false;
    std::vector<double> range_m;
    std::vector<double> velocity_mps;
    std::vector<double> snr_db;
    data_use use = data_use::whole;
    bool has_angles = false; //!< the radar has several antennas
    std::vector<double> angle_deg = {};
    //! With the SNRs that a map under the radar's windows would show.
    std::vector<neighbour_path> neighbours = {};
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
                const cleaning& remedies = {},
                const antenna_array& antennas = { antenna{} });

    //! \p sent is the UE's data, if that is known. \p in_haste spreads the antennas over the cores.
    void take(const std::vector<bodies>& antennas,
              const sent_data* sent = nullptr,
              bool in_haste = false);

    //! What that frame has shown of the antennas, in words for a log.
    std::vector<std::string> warnings(std::int64_t frame);

    //! [velocity][range], both ascending.
    const matrix<float>& power() const { return d_array ? d_array->power : d_antennas[0].power; }
    const detections& found() const { return d_found; }
    const quality& signal_quality() const { return d_quality; }

private:
    void search(matrix<gr_complex>& ratio, matrix<float>& power, double energy, double floor);
    void report();

    worker_team d_team;
    std::deque<radar_setup> d_setups; //!< [lane of that team]
    radar_setup& d_setup;             //!< the first
    std::deque<antenna_echoes> d_antennas;
    std::optional<array_echoes> d_array; //!< if there are several
    target_search d_search;
    double d_walk; //!< in range cells a frame, for a Doppler of one turn a symbol
    std::vector<peak> d_targets;
    detections d_found;
    quality d_quality;
};

} // namespace gr::aps_isac::phy
