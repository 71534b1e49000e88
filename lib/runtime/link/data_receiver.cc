// SPDX-License-Identifier: GPL-3.0-or-later
#include "data_receiver.h"

#include "common/checks.h"
#include "math/vector_arithmetic.h"
#include "runtime/messages/message_layout.h"

namespace gr::aps_isac {

namespace {

constexpr std::size_t most_grants = 1024; //!< for each UE
constexpr std::size_t most_gaps = 32;

const pmt::pmt_t pdus_port = pmt::intern("pdus");
const pmt::pmt_t grants_key = pmt::intern("grants");
const message_layout grant_keys = { "subcarriers", "modulation", "code_rate" };
const message_layout array_key = { "subcarrier_channels" };
const message_layout pdu_keys = { "ue", "frame" };
const message_layout data_keys = { "data_subcarriers",
                                   "symbol_bits",
                                   "code_rate",
                                   "data_snr_db",
                                   "bytes_per_frame",
                                   "packets",
                                   "packet_sequence",
                                   "packet_bytes",
                                   "delivered",
                                   "payload",
                                   "gaps",
                                   "gap_places",
                                   "subcarrier_snr",
                                   "symbols" };

grant read_grant(const pmt::pmt_t& entry)
{
    const auto field = [&](std::size_t place) {
        return pmt::dict_ref(entry, grant_keys.key(place), pmt::PMT_NIL);
    };
    require(pmt::is_dict(entry) && pmt::is_symbol(field(1)) && pmt::is_real(field(2)) &&
                (pmt::is_s32vector(field(0)) || pmt::is_vector(field(0))),
            "a grant needs subcarriers, a modulation and a code_rate");
    const std::map<std::string, int> modulations{
        { "qpsk", 2 }, { "16qam", 4 }, { "64qam", 6 }, { "256qam", 8 }
    };
    const auto bits = modulations.find(pmt::symbol_to_string(field(1)));
    require(bits != modulations.end(), "modulation must be qpsk, 16qam, 64qam or 256qam");
    grant found{ {}, bits->second, pmt::to_double(field(2)) };
    for (std::size_t i = 0; i < pmt::length(field(0)); ++i) {
        const long k = pmt::is_vector(field(0)) ? pmt::to_long(pmt::vector_ref(field(0), i))
                                                : pmt::s32vector_ref(field(0), i);
        found.runs.push_back(within("subcarriers", k, INT16_MIN, INT16_MAX));
    }
    return found.checked();
}

} // namespace

data_receiver::data_receiver(gr::basic_block& block,
                             const waveform& w,
                             const std::vector<assignment>& ues,
                             const std::vector<grant>& grants,
                             phy::array_estimator& pilots)
    : d_block(block),
      d_active(w.active_count()),
      d_antennas(pilots.size()),
      d_grants(grants),
      d_demodulator(w, pilots),
      d_streams(ues.size())
{
    require(grants.size() == ues.size(), "there must be one grant for each UE");
    for (std::size_t u = 0; u < ues.size(); ++u) {
        d_names.push_back(pmt::intern(ues[u].name));
        grants[u].checked();
    }
    block.message_port_register_out(pdus_port);
    assign(ues);
}

void data_receiver::expect(std::int64_t frame, const pmt::pmt_t& message)
{
    const pmt::pmt_t entries = pmt::dict_ref(message, grants_key, pmt::PMT_NIL);
    require(pmt::is_dict(entries), "'grants' must be a dictionary by the UEs' names");
    require(d_waiting.size() < most_grants * d_ues.size(), "too many grants are already waiting");
    decltype(d_waiting) found;
    for (std::size_t u = 0; u < d_names.size(); ++u) {
        if (pmt::dict_has_key(entries, d_names[u])) {
            const pmt::pmt_t entry = pmt::dict_ref(entries, d_names[u], pmt::PMT_NIL);
            found.emplace(frame, std::pair(u, read_grant(entry)));
        }
    }
    d_waiting.merge(found);
}

void data_receiver::assign(const std::vector<assignment>& ues)
{
    d_ues = ues;
    d_demodulator.assign(d_ues, d_grants);
}

void data_receiver::apply_grants(std::int64_t frame)
{
    const auto end = d_waiting.upper_bound(frame);
    if (end == d_waiting.begin()) {
        return;
    }
    for (auto due = d_waiting.begin(); due != end; due = d_waiting.erase(due)) {
        d_grants[due->second.first] = due->second.second;
    }
    d_demodulator.assign(d_ues, d_grants);
}

void data_receiver::take(const std::vector<phy::bodies>& antennas,
                         std::int64_t frame,
                         const std::deque<phy::cleaner>& remedies)
{
    apply_grants(frame);
    d_demodulator.take(antennas, remedies);
    const auto& found = d_demodulator.found();
    std::vector<double> sequences;
    std::vector<double> lengths;
    std::vector<double> delivered(found.size());
    std::vector<double> gaps(found.size());
    std::vector<double> places;
    byte_stream::bytes payload;
    std::vector<float> snr(found.size() * d_active);
    std::vector<gr_complex> channels(snr.size() * d_antennas);
    constexpr int shown = phy::demodulator::shown_symbols;
    std::vector<gr_complex> points(found.size() * shown, phy::unknown);
    for (std::size_t u = 0; u < found.size(); ++u) {
        for (const auto& each : found[u].packets) {
            sequences.push_back(each ? static_cast<double>(d_streams[u].take(*each)) : NAN);
            lengths.push_back(each ? static_cast<double>(each->payload.size()) : 0);
        }
        const auto ready = d_streams[u].take_ready();
        for (const auto& each : ready) {
            payload.insert(payload.end(), each.begin(), each.end());
            delivered[u] += static_cast<double>(each.size());
        }
        publish(frame, u, ready);
        for (const auto& [first, end] : d_streams[u].gaps(most_gaps)) {
            places.insert(places.end(), { static_cast<double>(first), static_cast<double>(end) });
            ++gaps[u];
        }
        for (int a = 0; a < d_antennas; ++a) {
            gr_complex* own = &channels[(u * d_antennas + a) * d_active];
            d_demodulator.write_channel(own, static_cast<int>(u), a);
            phy::add_powers(&snr[u * d_active], own, d_active);
        }
        std::copy(found[u].shown.begin(), found[u].shown.end(), &points[u * shown]);
    }
    d_entries = data_keys.with(
        { column(found, [](const auto& ue) { return ue.k.size(); }),
          column(d_grants, [](const auto& ue) { return ue.bits; }),
          column(d_grants, [](const auto& ue) { return ue.code_rate; }),
          column(found, [](const auto& ue) { return ue.snr_db; }),
          column(found, [](const auto& ue) { return ue.layout.payload_bytes(); }),
          column(found, [](const auto& ue) { return ue.layout.count; }),
          numbers(sequences),
          numbers(lengths),
          numbers(delivered),
          pmt::init_u8vector(payload.size(), payload),
          numbers(gaps),
          numbers(places),
          pmt::init_f32vector(snr.size(), snr),
          pmt::init_c32vector(points.size(), points) },
        d_antennas > 1
            ? array_key.with({ pmt::init_c32vector(channels.size(), channels) }, pmt::make_dict())
            : pmt::make_dict());
}

void data_receiver::publish(std::int64_t frame,
                            std::size_t ue,
                            const std::vector<byte_stream::bytes>& ready)
{
    if (pmt::is_null(d_block.message_subscribers(pdus_port))) {
        return;
    }
    const auto about = pdu_keys.with({ d_names[ue], pmt::from_long(frame) }, pmt::make_dict());
    for (const auto& each : ready) {
        d_pdus.hold(pmt::cons(about, pmt::init_u8vector(each.size(), each)));
    }
}

} // namespace gr::aps_isac
