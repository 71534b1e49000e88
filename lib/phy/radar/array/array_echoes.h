// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "antenna_echoes.h"
#include "phy/antennas/antenna_check.h"
#include "phy/antennas/noise_whitener.h"

#include <cstdint>
#include <deque>

namespace gr::aps_isac::phy {

/*!
 * \brief Joins several antennas' echoes into one G and one map, and gives a target its angles.
 *
 * The map is a sum of powers, so detection needs no calibration. Angles do. Where calibration has
 * kept the leakage, whose paths do not change, any turn that it has made since is the receivers'.
 */
class array_echoes
{
public:
    array_echoes(const radar_setup& setup, const antenna_array& antennas);
    array_echoes(const array_echoes&) = delete;
    array_echoes& operator=(const array_echoes&) = delete;

    //! For antenna_echoes::take().
    gr_complex* sample_of(int antenna) { return d_samples[antenna]; }

    //! Once each has had the frame, and one at least is valid.
    void join(const std::deque<antenna_echoes>& antennas, range_velocity_map& map);

    //! The channels in which the noise is its own.
    int looks() const { return std::max(d_whitener.looks(), 1); }

    //! One, or several if waves from different sides share its cell. The leakage has one of NaN.
    std::vector<arrival> arrivals(const peak& target);

    //! Ends a frame.
    std::vector<std::string> warnings(std::int64_t frame);

    matrix<gr_complex> ratio; //!< each channel's symbols, one after the other
    matrix<float> power;
    double energy = 0;

private:
    void mix(const std::deque<antenna_echoes>& antennas, bool is_for_map);
    bool is_in_other_noise(const signature& heard, double noise) const;
    double whitened_angle(const signature& gains) const;
    void follow_leakage(const std::deque<antenna_echoes>& antennas);

    antenna_array d_antennas;
    signature d_turns; //!< [antenna]: what its receiver has added since calibration
    std::vector<double> d_floors;
    double d_noise_share; //!< of a floor, in a fitted gain
    matrix<gr_complex> d_samples;
    matrix<gr_complex> d_symbol; //!< [antenna][tone]
    noise_whitener d_whitener;
    direction_finder d_finder;
    antenna_check d_check;
    int d_symbols;
    int d_live = 0;
    int d_frames_unfollowed = 0;
};

} // namespace gr::aps_isac::phy
