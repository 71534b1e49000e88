// SPDX-License-Identifier: GPL-3.0-or-later
#include "models.h"

#include <uhd/exception.hpp>

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::aps_isac::virtual_usrp {

namespace {

constexpr tick usb_packet = 2040, usb_frame_bytes = 8176, usual_usb_frames = 16;
constexpr tick usbfs_bytes = 16 << 20; //!< what Linux lets all USB transfers hold, unless raised

uhd::meta_range_t only(const std::vector<double>& values)
{
    return { values.begin(), values.end() };
}

model find_model(const std::string& key)
{
    const uhd::meta_range_t ad9361_tx(0, 89.75, 0.25), ad9361_rx(0, 76, 1);
    // clang-format off
    const std::vector<model> all = {
        // master clock, frequency, tx gain, rx gain;
        // usual clock, packet, tx depth, rx depth; restart, open, calibration, lock
        { "", "virtual", family::generic, 16,
          { 1e3, 1e9 }, { 70e6, 100e9 }, ad9361_tx, { 0, 76, 0.25 },
          0, 2048, 1 << 20, 1 << 20, 0, 0, 0, 0 },
        { "b210", "virtual B210", family::b200, 2,
          { 220e3, fastest_ad9361_hz }, { 70e6, 6e9 }, ad9361_tx, ad9361_rx,
          0, usb_packet, 0, 0, 0, 1.0, 0.2, 0.2 },
        { "x310", "virtual X310", family::rfnoc, 2,
          only({ 184.32e6, 200e6 }), { 10e6, 6e9 }, { 0, 31.5, 0.5 }, { 0, 37.5, 0.5 },
          200e6, 1996, 1 << 17, 625'000, 0.05, 0.5, 0, 0.2 },
        { "n310", "virtual N310", family::rfnoc, 4,
          only({ 122.88e6, 125e6, 153.6e6 }), { 10e6, 6e9 }, { 0, 65, 0.5 }, { 0, 75, 0.5 },
          125e6, 1996, 1 << 16, 625'000, 0.05, 2.0, 0, 0.2 },
    };
    // clang-format on
    for (const auto& each : all) {
        if (each.key == key) {
            return each;
        }
    }
    throw uhd::value_error("model=" + key + ": choose b210, x310 or n310");
}

double number(const uhd::device_addr_t& address, const std::string& key, double unset)
{
    const double value = address.cast<double>(key, unset);
    if (address.has_key(key) && !(value >= 0 && value <= 1e12)) {
        throw uhd::value_error(key + "=" + address[key] + ": give a number from 0 to 1e12");
    }
    return value;
}

//! A key that stands alone means yes.
bool flag(const uhd::device_addr_t& address, const std::string& key, bool unset)
{
    const auto value = address.get(key, unset ? "1" : "0");
    const auto is_among = [&](std::initializer_list<const char*> words) {
        return std::find(words.begin(), words.end(), value) != words.end();
    };
    const bool is_yes = is_among({ "", "1", "true", "yes" });
    if (!is_yes && !is_among({ "0", "false", "no" })) {
        throw uhd::value_error(key + "=" + value + ": give 1 or 0");
    }
    return is_yes;
}

//! On USB the transport's frames are the only buffer to speak of.
void size_usb_buffers(model& kind, const uhd::device_addr_t& address)
{
    const auto frames = [&](const char* key) {
        return std::max<tick>(1, std::llround(number(address, key, usual_usb_frames)));
    };
    const tick sending = frames("num_send_frames"), receiving = frames("num_recv_frames");
    if ((sending + receiving) * usb_frame_bytes > usbfs_bytes) {
        throw uhd::runtime_error("usb submit failed: LIBUSB_ERROR_NO_MEM; "
                                 "lower num_send_frames and num_recv_frames");
    }
    kind.tx_depth = sending * usb_packet;
    kind.rx_depth = receiving * usb_packet;
}

//! A CIC filter, and a few half-band filters that each halve the rate.
bool can_divide(family design, tick by)
{
    const tick halvings = std::min<tick>(by & -by, design == family::b200 ? 4 : 8);
    return design == family::generic || by / halvings <= (design == family::b200 ? 128 : 255);
}

} // namespace

options::options(const uhd::device_addr_t& address)
    : kind(find_model(address.get("model", ""))),
      fixed_clock_hz(number(address, "master_clock_rate", kind.usual_clock_hz)),
      air(address.get("air", "")),
      is_real_time(flag(address, "realtime", false)),
      has_pps(flag(address, "pps", true)),
      has_reference(flag(address, "ref", true)),
      has_gps_fix(flag(address, "gps", true)),
      oscillator_locks(flag(address, "lo_lock", true)),
      link_rate(number(address, "link_rate", std::numeric_limits<double>::infinity()))
{
    if (fixed_clock_hz != kind.usual_clock_hz &&
        kind.master_clock_hz.clip(fixed_clock_hz) != fixed_clock_hz) {
        throw uhd::value_error("master_clock_rate must be among " +
                               kind.master_clock_hz.to_pp_string());
    }
    if (address.has_key("air") && air.empty()) {
        throw uhd::value_error("air= needs a name");
    }
    if (kind.design == family::b200) {
        size_usb_buffers(kind, address);
    }
}

rate_setting options::nearest_rate(double wanted) const
{
    wanted = std::max(1e3, wanted);
    if (fixed_clock_hz > 0) {
        const auto error = [&](tick by) {
            return std::abs(fixed_clock_hz / wanted - static_cast<double>(by));
        };
        tick best = 1;
        for (tick by = 2; by <= 1024; ++by) {
            best = can_divide(kind.design, by) && error(by) <= error(best) ? by : best;
        }
        return { std::llround(fixed_clock_hz), best };
    }
    const bool is_b200 = kind.design == family::b200;
    if (is_b200 && wanted > fastest_ad9361_hz) {
        throw uhd::value_error("the sample rate exceeds the highest master clock, 61.44 MHz");
    }
    wanted = std::min(wanted, fastest_ad9361_hz);
    const double most = std::exp2(std::floor(std::log2(fastest_ad9361_hz / wanted)));
    if (is_b200 && most > 512) {
        return { std::llround(wanted * most), 512 };
    }
    const double by = is_b200 && most == 2 ? 1 : std::min(most, 512.0);
    return { std::llround(wanted * by), std::llround(by) };
}

} // namespace gr::aps_isac::virtual_usrp
