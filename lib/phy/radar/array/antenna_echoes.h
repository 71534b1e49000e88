// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/frontend/cleaner.h"
#include "phy/radar/data/data_echoes.h"
#include "phy/radar/echoes/clutter.h"
#include "phy/radar/gaps.h"

#include <gnuradio/aps_isac/antennas.h>

#include <memory>
#include <optional>

namespace gr::aps_isac::phy {

//! What a radar's antennas work with, one at a time.
struct radar_setup {
    radar_setup(const waveform& signal,
                const assignment& own,
                const map_settings& map_shape,
                const detector_settings& thresholds,
                const cleaning& allowed);

    waveform w;
    assignment ue;
    detector_settings detection;
    cleaning remedies;
    echo_matrix tones;
    range_velocity_map map;
    detector alone; //!< for one antenna's map
};

//! One antenna's samples to its G and its map, without faults, neighbours and clutter.
class antenna_echoes
{
public:
    //! \p setup must outlive it.
    antenna_echoes(radar_setup& setup,
                   const interference_settings& interference,
                   const antenna& own);
    antenna_echoes(const antenna_echoes&) = delete;
    antenna_echoes& operator=(const antenna_echoes&) = delete;

    //! \p sent is the UE's data, if that is known. A \p sample gets some of the complex map.
    void take(bodies frame, const sent_data* sent, gr_complex* sample);

    //! [symbol]: the weights of the mean that it takes out; empty for none.
    const aligned<gr_complex>& mean() const { return d_clutter.mean(); }
    const quality& signal_quality() const { return d_cleaner.found(); }
    //! The neighbours' paths in the last frame.
    std::vector<neighbour_path> heard() const;
    //! The G of which the map is made. With data that is more than the G that is fitted.
    const matrix<gr_complex>& shown() const { return d_data ? d_shown : ratio; }

    matrix<gr_complex> ratio;
    matrix<float> power;
    bool is_valid = true; //!< its samples were finite
    bool is_clipped = false;
    data_use use = data_use::whole;
    double energy = 0;
    double floor = 0;
    double still = 0;        //!< the power on a tone of what was taken out as clutter
    gr_complexd leakage = 0; //!< the gain at range 0 and rest, if calibration knows one

private:
    double make_map(bodies frame, const mask& kept);
    double finish_map(const mask& kept);
    void undo_delay(matrix<gr_complex>& echoes) const;
    void measure_leakage();

    radar_setup& d_setup;
    cleaner d_cleaner;
    clipping d_clipping;
    clutter d_clutter;
    std::unique_ptr<gap_filler> d_filler; //!< from when the first packet comes
    std::optional<neighbour_canceller> d_canceller;
    std::unique_ptr<data_echoes> d_data;
    matrix<gr_complex> d_shown{ 0, 0 };
    aligned<gr_complex> d_advance;       //!< [tone] undoes its receiver's delay; or empty
    aligned<gr_complex> d_leakage_probe; //!< [tone]; or empty
    gr_complex* d_sample = nullptr;
};

} // namespace gr::aps_isac::phy
