// SPDX-License-Identifier: GPL-3.0-or-later
// What sets one kind of USRP apart from another, and the device arguments that choose one.
// docs/virtual-usrp.md says where each figure is from.
#pragma once

#include "virtual_usrp/air/sc16.h"

#include <uhd/types/device_addr.hpp>
#include <uhd/types/ranges.hpp>

#include <cstdint>
#include <string>
#include <vector>

namespace gr::aps_isac::virtual_usrp {

constexpr double fastest_ad9361_hz = 61.44e6;

//! The FPGA design, which decides how a radio buffers and how it recovers.
enum class family : std::uint8_t { generic, b200, rfnoc };

struct model {
    std::string key;  //!< in `model=`
    std::string name; //!< as UHD reports it
    family design;
    int channels;
    uhd::meta_range_t master_clock_hz, frequency_hz, tx_gain_db, rx_gain_db;
    double usual_clock_hz; //!< 0 if the master clock follows the sample rate
    tick packet;           //!< samples
    tick tx_depth, rx_depth;
    double restart_s; //!< from an overflow until reception goes on
    double open_s, calibration_s, lock_s;
};

struct rate_setting {
    tick master_clock_hz, decimation;
};

//! A device's arguments, checked.
struct options {
    explicit options(const uhd::device_addr_t& address);
    //! What the radio makes of a sample rate that is asked for.
    rate_setting nearest_rate(double wanted) const;

    model kind; //!< with the depths that the arguments give
    double fixed_clock_hz;
    std::string air; //!< empty if it is not shared with other processes
    bool is_real_time;
    bool has_pps, has_reference, has_gps_fix, oscillator_locks;
    double link_rate; //!< the samples a second that reach the computer at most
};

} // namespace gr::aps_isac::virtual_usrp
