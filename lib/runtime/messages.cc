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

    const pmt::pmt_t& key(std::size_t place) const { return d_keys[place]; }

    //! These values, before the entries of \p message.
    pmt::pmt_t with(std::initializer_list<pmt::pmt_t> values, pmt::pmt_t message) const
    {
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
const layout frame_key = { "frame" };
const layout level_keys = { "noise_db", "cancellation_db" };
const layout fault_keys = { "excess_db", "narrowband_db", "image_db",   "dc_db",
                            "left_out",  "clock_ppm",     "carrier_hz", "carrier_db" };

pmt::pmt_t numbers(const std::vector<double>& values)
{
    return pmt::init_f64vector(values.size(), values);
}

bool is_same(double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); }

//! Messages share the entries that have not changed, which cost as much as all the others.
pmt::pmt_t entries_of(const phy::quality& signal)
{
    thread_local phy::quality last;
    thread_local pmt::pmt_t shared;
    if (!(shared && is_same(signal.excess_db, last.excess_db) &&
          is_same(signal.narrowband_db, last.narrowband_db) &&
          is_same(signal.image_db, last.image_db) && is_same(signal.dc_db, last.dc_db) &&
          signal.left_out == last.left_out && is_same(signal.clock_ppm, last.clock_ppm) &&
          signal.carrier_hz == last.carrier_hz && signal.carrier_db == last.carrier_db)) {
        last = signal;
        shared = fault_keys.with({ pmt::from_double(signal.excess_db),
                                   pmt::from_double(signal.narrowband_db),
                                   pmt::from_double(signal.image_db),
                                   pmt::from_double(signal.dc_db),
                                   pmt::from_double(signal.left_out),
                                   pmt::from_double(signal.clock_ppm),
                                   numbers(signal.carrier_hz),
                                   numbers(signal.carrier_db) },
                                 pmt::make_dict());
    }
    return level_keys.with(
        { pmt::from_double(signal.noise_db), pmt::from_double(signal.cancellation_db) }, shared);
}

} // namespace

pmt::pmt_t quality_message(std::int64_t frame, const phy::quality& signal)
{
    return frame_key.with({ pmt::from_long(frame) }, entries_of(signal));
}

phy::quality read_quality(const pmt::pmt_t& message)
{
    const auto entry = [&](const layout& keys, std::size_t place) {
        return pmt::dict_ref(message, keys.key(place), pmt::PMT_NIL);
    };
    const auto fault = [&](std::size_t place) { return pmt::to_double(entry(fault_keys, place)); };
    return { pmt::to_double(entry(level_keys, 0)),
             pmt::to_double(entry(level_keys, 1)),
             fault(0),
             fault(1),
             fault(2),
             fault(3),
             fault(4),
             fault(5),
             pmt::f64vector_elements(entry(fault_keys, 6)),
             pmt::f64vector_elements(entry(fault_keys, 7)) };
}

pmt::pmt_t status_message(std::int64_t frame,
                          const pmt::pmt_t& names,
                          const std::vector<phy::status>& ues,
                          const phy::quality& signal)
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
                              column([](const auto& ue) { return ue.settled; }) },
                            entries_of(signal));
}

detection_reporter::detection_reporter(const waveform& w, const std::string& ue)
    : d_waveform(w), d_ue(pmt::intern(ue)), d_tracker(w)
{
}

pmt::pmt_t detection_reporter::message(std::int64_t frame,
                                       const phy::detections& found,
                                       const phy::quality& signal)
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
          pmt::from_double(d_waveform.unambiguous_range_m()) },
        entries_of(signal));
}

} // namespace gr::aps_isac
