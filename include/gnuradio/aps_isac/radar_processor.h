// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/aps_isac/antennas.h>
#include <gnuradio/aps_isac/cleaning.h>
#include <gnuradio/aps_isac/radar_settings.h>
#include <gnuradio/aps_isac/waveform.h>
#include <gnuradio/block.h>

#include <cstdint>

namespace gr::aps_isac {

/*!
 * \brief A UE's radar: a range-velocity map and detections from the echoes of its own pilot.
 *
 * Input: complex samples. A `frame_start` tag starts a frame; without one the first sample does.
 * Optional output: each frame's map as linear power, one vector over range for each velocity,
 * ascending. The first is tagged. The `assign` port follows the UE's transmitter.
 *
 * The `detections` port gives one dictionary a frame: `frame`, `time_s`, `ue`, `valid` (false if
 * the samples were not finite), `clipped`, `range_cell_m`, `range_period_m`, and the vectors
 * `range_m`, `velocity_mps` (positive approaching), `snr_db` and `track`, with one entry a target,
 * strongest first. It ends with the signal's quality, which docs/cleaning.md lists.
 *
 * If it is given the \p senders whose covers it cancels, the `bistatic` port gives their paths just
 * before that: `frame`, `time_s`, `ue`, and the vectors `sender`, `cover`, `path_m`,
 * `path_rate_mps` and `path_snr_db`. They follow `assign` too.
 *
 * With several antennas it has an input for each. The map is the mean of theirs, and the message
 * also has the vector `angle_deg`.
 *
 * With data, its `sent` port takes a dictionary ahead of each frame: `frame`, `ue`, the s32 vector
 * `subcarriers`, and the c32 vector `symbols` [data symbol][subcarrier].
 */
class APS_ISAC_API radar_processor : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<radar_processor>;

    static sptr make(const waveform& w,
                     const assignment& ue,
                     const map_settings& map = {},
                     const detector_settings& detector = {},
                     const interference_settings& interference = {},
                     const cleaning& remedies = {},
                     const antenna_array& antennas = { antenna{} },
                     const std::vector<assignment>& senders = {});

    /*!
     * From any thread. They hold from the next frame that ends, and the tracks go on. The paddings
     * cannot change. Settings that cannot be used throw std::invalid_argument, and change nothing.
     */
    virtual void set_settings(const map_settings& map,
                              const detector_settings& detector,
                              const interference_settings& interference) = 0;

    //! Frames that a `frame_start` tag has cut short or skipped, or that a slip has spoilt.
    virtual std::int64_t frames_dropped() const = 0;

    //! What it has logged of its signal: slips, and faults that it cannot mend. At most 100.
    virtual std::vector<std::string> warnings() const = 0;
};

} // namespace gr::aps_isac
