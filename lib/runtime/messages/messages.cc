// SPDX-License-Identifier: GPL-3.0-or-later
#include "messages.h"

#include "message_layout.h"

#include <gnuradio/logger.h>

namespace gr::aps_isac {

namespace {

// Like all our keys they are made on loading, and not by a block's thread, since PMT reads its
// table of symbols without a lock.
const message_layout status_keys = { "frame",         "ue",
                                     "shift",         "taps",
                                     "snr_db",        "frequency_offset_hz",
                                     "timing_offset", "delay_spread_s",
                                     "taps_needed",   "silent",
                                     "spills",        "settled" };
const message_layout detection_keys = { "frame",        "time_s",        "ue",
                                        "valid",        "clipped",       "range_m",
                                        "velocity_mps", "snr_db",        "track",
                                        "range_cell_m", "range_period_m" };
const message_layout bistatic_keys = { "frame",  "time_s",        "ue",         "sender", "cover",
                                       "path_m", "path_rate_mps", "path_snr_db" };
const message_layout arrival_keys = { "angle_deg", "angle_fit" };
const message_layout angle_key = { "angle_deg" };
const message_layout span_key = { "max_velocity_mps" };
const message_layout frame_alone = { "frame" };
const message_layout level_keys = { "noise_db", "cancellation_db" };
const message_layout fault_keys = { "excess_db", "narrowband_db", "image_db",   "dc_db",
                                    "left_out",  "clock_ppm",     "carrier_hz", "carrier_db" };

//! Of the delay axis, by which a path may seem to come before its time.
constexpr double earliest = 0.125;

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

//! The entries of two dictionaries that have no key in common.
pmt::pmt_t joined(const pmt::pmt_t& first, const pmt::pmt_t& second)
{
    pmt::pmt_t both = second;
    for (auto rest = pmt::reverse(first); !pmt::is_null(rest); rest = pmt::cdr(rest)) {
        both = pmt::dcons(pmt::car(rest), both);
    }
    return both;
}

} // namespace

pmt::pmt_t quality_message(std::int64_t frame, const phy::quality& signal)
{
    return frame_alone.with({ pmt::from_long(frame) }, entries_of(signal));
}

phy::quality read_quality(const pmt::pmt_t& message)
{
    const auto entry = [&](const message_layout& keys, std::size_t place) {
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
                          const std::vector<phy::arrival>& arrivals,
                          const phy::quality& signal,
                          const pmt::pmt_t& more)
{
    pmt::pmt_t rest = joined(more, entries_of(signal));
    if (!arrivals.empty()) {
        rest = arrival_keys.with({ column(arrivals, [](const auto& ue) { return ue.angle_deg; }),
                                   column(arrivals, [](const auto& ue) { return ue.share; }) },
                                 rest);
    }
    return status_keys.with({ pmt::from_long(frame),
                              names,
                              column(ues, [](const auto& ue) { return ue.shift; }),
                              column(ues, [](const auto& ue) { return ue.taps; }),
                              column(ues, [](const auto& ue) { return ue.snr_db; }),
                              column(ues, [](const auto& ue) { return ue.frequency_offset_hz; }),
                              column(ues, [](const auto& ue) { return ue.channel.timing_offset; }),
                              column(ues, [](const auto& ue) { return ue.channel.delay_spread_s; }),
                              column(ues, [](const auto& ue) { return ue.channel.taps_needed; }),
                              column(ues, [](const auto& ue) { return ue.silent; }),
                              column(ues, [](const auto& ue) { return ue.channel.spills; }),
                              column(ues, [](const auto& ue) { return ue.settled; }) },
                            rest);
}

detection_reporter::detection_reporter(const waveform& w, const std::vector<assignment>& ues)
    : d_waveform(w), d_ue(pmt::intern(ues.at(0).name)), d_tracker(w)
{
    std::for_each(ues.begin() + 1, ues.end(), [&](const assignment& each) {
        d_senders[each.cover].first = pmt::intern(each.name);
    });
    follow(ues);
}

void detection_reporter::follow(const std::vector<assignment>& ues)
{
    std::for_each(ues.begin() + 1, ues.end(), [&](const assignment& each) {
        d_senders.at(each.cover).second = each.shift - ues[0].shift;
    });
}

std::optional<pmt::pmt_t>
detection_reporter::bistatic(std::int64_t frame,
                             const std::vector<phy::neighbour_path>& paths) const
{
    if (d_senders.empty()) {
        return std::nullopt;
    }
    using path = phy::neighbour_path;
    const waveform& w = d_waveform;
    std::vector<path> known;
    std::copy_if(paths.begin(), paths.end(), std::back_inserter(known), [&](const path& each) {
        return d_senders.count(each.cover) > 0;
    });
    const pmt::pmt_t names = pmt::make_vector(known.size(), pmt::PMT_NIL);
    for (std::size_t n = 0; n < known.size(); ++n) {
        pmt::vector_set(names, n, d_senders.at(known[n].cover).first);
    }
    const auto length_m = [&](const path& each) {
        const double turns = each.delay - d_senders.at(each.cover).second / w.subcarriers;
        return (turns - std::floor(turns + earliest)) * 2 * w.unambiguous_range_m();
    };
    const double span_mps = 4 * w.max_velocity_mps() / w.pilot_every;
    return bistatic_keys.with(
        { pmt::from_long(frame),
          pmt::from_double(static_cast<double>(frame) * w.frame_duration_s()),
          d_ue,
          names,
          column(known, [](const path& each) { return each.cover; }),
          column(known, length_m),
          column(known, [=](const path& each) { return -each.doppler * span_mps; }),
          column(known, [](const path& each) { return 10 * std::log10(each.snr); }) },
        pmt::make_dict());
}

pmt::pmt_t detection_reporter::message(std::int64_t frame,
                                       const phy::detections& found,
                                       const phy::quality& signal)
{
    const auto& tracks =
        d_tracker.update(frame, found.range_m, found.velocity_mps, found.angle_deg);
    pmt::pmt_t rest = entries_of(signal);
    if (d_waveform.has_data()) {
        const int span = phy::is_on_pilots(found.use) ? d_waveform.pilot_every : 1;
        rest = span_key.with({ pmt::from_double(d_waveform.max_velocity_mps() / span) }, rest);
    }
    if (found.has_angles) {
        rest = angle_key.with({ numbers(found.angle_deg) }, rest);
    }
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
        rest);
}

std::vector<std::string> detection_reporter::warnings(std::int64_t frame,
                                                      const phy::detections& found)
{
    using phy::data_use;
    if (found.use == data_use::whole || !d_said.insert(found.use).second) {
        return {};
    }
    const double limit = d_waveform.max_velocity_mps() / d_waveform.pilot_every;
    const std::string span =
        fmt::format("{:.1f} m/s either way, and faster ones show at a wrong velocity", limit);
    const std::string alone = "the radar uses its pilots alone, since ";
    const std::string limits =
        fmt::format("; its velocities then hold only up to {:s}, and it is {:.0f} dB less "
                    "sensitive than without data",
                    span,
                    phy::decibels(1.0 * d_waveform.symbols / d_waveform.pilot_count()));
    const std::map<data_use, std::string> texts{
        { data_use::doubted,
          "some echoes are in the pilots but not in the data, as a neighbour's are; they may be "
          "false, and their velocities hold only up to " +
              span },
        { data_use::crowded,
          fmt::format("there are more echoes than the radar can fit between its pilots, so weak "
                      "ones may also show at multiples of {:.1f} m/s from their velocity",
                      2 * limit) },
        { data_use::drowned,
          alone +
              "neighbours' data drowns its own, or it has sent other data than it was told of "
              "(--payload)" +
              limits },
        { data_use::untold,
          alone + "its UE sends no data, or its port 'sent' is not told of it" + limits }
    };
    return { "in frame " + std::to_string(frame) + " and perhaps later ones, " +
             texts.at(found.use) };
}

} // namespace gr::aps_isac
