// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/aps_isac/waveform.h>

#include <cstdint>

namespace gr::aps_isac::phy {

/*!
 * \brief Joins detections into tracks, by nearest neighbours. The Python radar uses this one too.
 *
 * A track is predicted as range - velocity * elapsed. Detections within about a cell of that, in
 * range and in velocity, go to it nearest first; so targets that cross in range keep their tracks.
 * Angles, where there are any, count in what is nearest, and so part the targets in one cell.
 */
class tracker
{
public:
    explicit tracker(const waveform& w);

    //! Each detection's track, numbered from 1.
    const std::vector<std::uint32_t>& update(std::int64_t frame,
                                             const std::vector<double>& range_m,
                                             const std::vector<double>& velocity_mps,
                                             const std::vector<double>& angle_deg = {});

private:
    struct track {
        std::uint32_t id;
        std::int64_t seen; //!< the frame of its last detection
        int hits;
        double range_m; //!< in that frame
        double velocity_mps;
        double angle_deg; //!< NaN if unknown
    };
    struct pairing {
        double cost;
        std::size_t track;
        std::size_t detection;
        double range_error_m;
        double velocity_error_mps;
    };

    void forget(std::int64_t frame);

    waveform d_waveform;
    std::uint32_t d_last_id = 0;
    std::vector<track> d_tracks;
    std::vector<pairing> d_pairings;
    std::vector<std::uint32_t> d_ids;
};

} // namespace gr::aps_isac::phy
