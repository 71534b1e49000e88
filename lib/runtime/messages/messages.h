// SPDX-License-Identifier: GPL-3.0-or-later
// The PMT dictionaries that the receivers publish: `status`, `detections` and `bistatic`.
#pragma once

#include "phy/radar/radar_chain.h"
#include "phy/radar/tracker.h"
#include "phy/uplink/ue_status.h"

#include <pmt/pmt.h>

#include <cstdint>
#include <map>
#include <set>

namespace gr::aps_isac {

//! The base station's status of a frame. \p names is a PMT vector of the UEs' names, and \p more
//! a dictionary of other entries. With one antenna there are no \p arrivals.
pmt::pmt_t status_message(std::int64_t frame,
                          const pmt::pmt_t& names,
                          const std::vector<phy::status>& ues,
                          const std::vector<phy::arrival>& arrivals,
                          const phy::quality& signal,
                          const pmt::pmt_t& more);

//! A frame's quality alone, which a Python separator sends ahead to its estimator.
pmt::pmt_t quality_message(std::int64_t frame, const phy::quality& signal);

//! The inverse. Throws if \p message is no such dictionary.
phy::quality read_quality(const pmt::pmt_t& message);

//! Gives a radar's detections their tracks, and makes its messages. The Python radar uses it too.
class detection_reporter
{
public:
    //! \p ues are its own, and then the senders whose paths it reports.
    detection_reporter(const waveform& w, const std::vector<assignment>& ues);

    //! The same UEs, with new shifts.
    void follow(const std::vector<assignment>& ues);

    //! None if it has no senders.
    std::optional<pmt::pmt_t> bistatic(std::int64_t frame,
                                       const std::vector<phy::neighbour_path>& paths) const;

    pmt::pmt_t
    message(std::int64_t frame, const phy::detections& found, const phy::quality& signal);

    //! Once for each way in which the radar has had less than all of its data.
    std::vector<std::string> warnings(std::int64_t frame, const phy::detections& found);

private:
    std::set<phy::data_use> d_said;
    waveform d_waveform;
    pmt::pmt_t d_ue;
    phy::tracker d_tracker;
    //! By cover: its name, and the samples by which its shift is later than the radar's.
    std::map<int, std::pair<pmt::pmt_t, double>> d_senders;
};

} // namespace gr::aps_isac
