// SPDX-License-Identifier: GPL-3.0-or-later
#include "byte_stream.h"

#include <utility>

namespace gr::aps_isac {

namespace {

constexpr std::size_t most_held_bytes = 16U << 20U; //!< twice what a sender leaves unconfirmed
constexpr std::size_t most_pdu_bytes = 1U << 16U;
// RFC 1055
constexpr std::uint8_t end = 0xC0;
constexpr std::uint8_t escape = 0xDB;
constexpr std::uint8_t escaped_end = 0xDC;

} // namespace

std::int64_t byte_stream::take(const phy::packet& each)
{
    std::int64_t place =
        d_next + static_cast<std::int32_t>(each.sequence - static_cast<std::uint32_t>(d_next));
    place = place < 0 ? each.sequence : place;
    if (each.repeats ? each.is_oldest && place > d_next : place != d_next) {
        jump_to(place);
    }
    d_is_framed = each.is_framed;
    if (place <= d_next) {
        pass_on(place, each.payload);
    } else if (d_held_bytes + each.payload.size() > most_held_bytes) {
        return place;
    } else if (!each.payload.empty() && d_held[place].size() < each.payload.size()) {
        d_held_bytes += each.payload.size() - d_held[place].size();
        d_held[place] = each.payload;
    }
    while (!d_held.empty() && d_held.begin()->first <= d_next) {
        const auto held = d_held.extract(d_held.begin());
        d_held_bytes -= held.mapped().size();
        pass_on(held.key(), held.mapped());
    }
    d_reached = std::max(d_reached, place + static_cast<std::int64_t>(each.payload.size()));
    return place;
}

void byte_stream::jump_to(std::int64_t place)
{
    d_reached = place < d_next ? place : std::max(d_reached, place);
    if (place < d_next) {
        d_held.clear();
        d_held_bytes = 0;
    }
    d_next = place;
    d_is_torn = true;
}

//! Of a payload that starts at d_next or before, the rest.
void byte_stream::pass_on(std::int64_t place, const bytes& payload)
{
    const std::int64_t after = place + static_cast<std::int64_t>(payload.size());
    if (after <= d_next) {
        return;
    }
    const auto first = payload.begin() + (std::exchange(d_next, after) - place);
    if (d_is_framed) {
        std::for_each(first, payload.end(), [this](std::uint8_t byte) { unframe(byte); });
        return;
    }
    d_ready.resize(std::max<std::size_t>(d_ready.size(), 1));
    d_ready.back().insert(d_ready.back().end(), first, payload.end());
}

void byte_stream::unframe(std::uint8_t byte)
{
    if (byte == end) {
        if (!d_is_torn && !d_partial.empty()) {
            d_ready.push_back(d_partial);
        }
        d_partial.clear();
        d_is_torn = false;
    } else if (byte != escape) {
        d_is_torn |= d_partial.size() == most_pdu_bytes;
        if (const auto meant = byte == escaped_end ? end : escape; !d_is_torn) {
            d_partial.push_back(d_is_escaped ? meant : byte);
        }
    }
    d_is_escaped = byte == escape;
}

std::vector<byte_stream::bytes> byte_stream::take_ready() { return std::exchange(d_ready, {}); }

std::vector<byte_stream::range> byte_stream::gaps(std::size_t most) const
{
    std::vector<range> found;
    std::int64_t from = d_next;
    for (auto held = d_held.begin(); held != d_held.end() && found.size() + 1 < most; ++held) {
        if (held->first > from) {
            found.emplace_back(from, held->first);
        }
        from = std::max(from, held->first + static_cast<std::int64_t>(held->second.size()));
    }
    found.emplace_back(from, d_reached);
    return found;
}

} // namespace gr::aps_isac
