// SPDX-License-Identifier: GPL-3.0-or-later
#include "messages.h"

#include <algorithm>

namespace gr::aps_isac {

namespace {

//! The keys of one kind of dictionary, in the order in which it prints.
class layout
{
public:
    layout(std::initializer_list<const char*> keys)
    {
        for (const char* key : keys) {
            d_keys.push_back(pmt::intern(key));
        }
    }

    pmt::pmt_t with(std::initializer_list<pmt::pmt_t> values) const
    {
        pmt::pmt_t message = pmt::make_dict();
        for (std::size_t i = d_keys.size(); i-- > 0;) {
            message = pmt::dcons(pmt::cons(d_keys[i], values.begin()[i]), message);
        }
        return message;
    }

private:
    std::vector<pmt::pmt_t> d_keys;
};

// Like all our keys they are made on loading, and not by a block's thread, since PMT reads its
// table of symbols without a lock.
const layout status_keys = { "frame",         "ue",
                             "shift",         "taps",
                             "snr_db",        "frequency_offset_hz",
                             "timing_offset", "delay_spread_s",
                             "taps_needed",   "silent",
                             "spills",        "settled" };
const layout detection_keys = { "frame",         "time_s",       "ue",     "valid", "clipped",
                                "range_m",       "velocity_mps", "snr_db", "track", "range_cell_m",
                                "range_period_m" };

pmt::pmt_t numbers(const std::vector<double>& values)
{
    return pmt::init_f64vector(values.size(), values);
}

} // namespace

pmt::pmt_t
status_message(std::int64_t frame, const pmt::pmt_t& names, const std::vector<phy::status>& ues)
{
    std::vector<double> values(ues.size());
    const auto column = [&](auto of) {
        std::transform(ues.begin(), ues.end(), values.begin(), of);
        return numbers(values);
    };
    return status_keys.with({ pmt::from_long(frame),
                              names,
                              column([](const auto& ue) { return ue.shift; }),
                              column([](const auto& ue) { return ue.taps; }),
                              column([](const auto& ue) { return ue.snr_db; }),
                              column([](const auto& ue) { return ue.frequency_offset_hz; }),
                              column([](const auto& ue) { return ue.channel.timing_offset; }),
                              column([](const auto& ue) { return ue.channel.delay_spread_s; }),
                              column([](const auto& ue) { return ue.channel.taps_needed; }),
                              column([](const auto& ue) { return ue.silent; }),
                              column([](const auto& ue) { return ue.channel.spills; }),
                              column([](const auto& ue) { return ue.settled; }) });
}

detection_reporter::detection_reporter(const waveform& w, const std::string& ue)
    : d_waveform(w), d_ue(pmt::intern(ue)), d_tracker(w)
{
}

pmt::pmt_t detection_reporter::message(std::int64_t frame, const phy::detections& found)
{
    const auto& tracks = d_tracker.update(frame, found.range_m, found.velocity_mps);
    return detection_keys.with(
        { pmt::from_long(frame),
          pmt::from_double(static_cast<double>(frame) * d_waveform.frame_duration_s()),
          d_ue,
          pmt::from_bool(found.valid),
          pmt::from_bool(found.clipped),
          numbers(found.range_m),
          numbers(found.velocity_mps),
          numbers(found.snr_db),
          pmt::init_u32vector(tracks.size(), tracks),
          pmt::from_double(d_waveform.range_resolution_m()),
          pmt::from_double(d_waveform.unambiguous_range_m()) });
}

} // namespace gr::aps_isac
