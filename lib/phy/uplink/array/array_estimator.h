// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "first_path.h"
#include "phy/antennas/antenna_check.h"
#include "phy/uplink/estimator.h"

#include <cstdint>

namespace gr::aps_isac::phy {

//! An estimator for each antenna, which learn together, and what all of them say of each UE.
class array_estimator
{
public:
    array_estimator(const waveform& w,
                    const std::vector<assignment>& ues,
                    const estimator_settings& settings);
    array_estimator(const array_estimator&) = delete;
    array_estimator& operator=(const array_estimator&) = delete;

    int size() const { return static_cast<int>(d_each.size()); }
    estimator& operator[](int antenna) { return d_each[antenna]; }

    //! Returns the number of UEs that conflict.
    int assign(const std::vector<assignment>& ues);

    //! Once each has been loaded with a frame.
    void estimate();

    //! After that and any data: calibrates the responses, and finds the angles. Gives warnings.
    std::vector<std::string> conclude(std::int64_t frame);

    const std::vector<status>& statuses() { return size() > 1 ? d_statuses : d_each[0].statuses(); }
    //! [ue] with several antennas; the angle is NaN for a UE whose path fits no direction.
    const std::vector<arrival>& arrivals() const { return d_arrivals; }

    //! The first that has heard this frame, or else the first.
    int first_live() const;

private:
    void describe(int ue);

    std::deque<estimator> d_each;
    std::vector<estimator*> d_all;
    matrix<gr_complex> d_corrections; //!< [antenna][active subcarrier]; no rows if none is needed
    std::vector<double> d_gains;      //!< [antenna] in power, as calibrated
    direction_finder d_finder;
    antenna_check d_check;
    std::optional<first_path> d_first_path;
    std::vector<status> d_statuses;
    std::vector<arrival> d_arrivals;
};

} // namespace gr::aps_isac::phy
