// SPDX-License-Identifier: GPL-3.0-or-later
#include "assignment_schedule.h"
#include "frame_counter.h"
#include "phy/waveform/assignment_checks.h"

#include <algorithm>
#include <cmath>

namespace gr::aps_isac {

namespace {

constexpr std::size_t max_waiting = 1024;

const pmt::pmt_t assign_port = pmt::intern("assign");
const pmt::pmt_t ues_key = pmt::intern("ues");
const pmt::pmt_t name_key = pmt::intern("name");
const pmt::pmt_t shift_key = pmt::intern("shift");
const pmt::pmt_t taps_key = pmt::intern("taps");
const pmt::pmt_t slot_key = pmt::intern("slot");

pmt::pmt_t field(const pmt::pmt_t& dictionary, const pmt::pmt_t& key)
{
    require(pmt::is_dict(dictionary), "it and each of its UEs must be a dictionary");
    return pmt::dict_ref(dictionary, key, pmt::PMT_NIL);
}

std::optional<double> number(const pmt::pmt_t& entry, const pmt::pmt_t& key)
{
    if (!pmt::dict_has_key(entry, key)) {
        return std::nullopt;
    }
    const pmt::pmt_t value = field(entry, key);
    if (pmt::is_uint64(value)) {
        return static_cast<double>(pmt::to_uint64(value));
    }
    require(pmt::is_integer(value) || pmt::is_real(value),
            pmt::symbol_to_string(key) + " must be a number");
    return pmt::to_double(value);
}

std::optional<int> whole(const pmt::pmt_t& entry, const pmt::pmt_t& key)
{
    const auto value = number(entry, key);
    if (!value) {
        return std::nullopt;
    }
    require(*value == std::floor(*value) && std::abs(*value) <= INT32_MAX,
            pmt::symbol_to_string(key) + " must be a whole number");
    return static_cast<int>(*value);
}

void refuse_unknown_keys(const pmt::pmt_t& entry)
{
    for (auto keys = pmt::dict_keys(entry); !pmt::is_null(keys); keys = pmt::cdr(keys)) {
        const pmt::pmt_t key = pmt::car(keys);
        require(key == name_key || key == shift_key || key == taps_key || key == slot_key,
                "a UE has name, shift, taps and slot, but no '" + pmt::write_string(key) + "'");
    }
}

} // namespace

schedule::schedule(gr::basic_block& block,
                   logger_ptr logger,
                   const waveform& w,
                   std::vector<assignment> ues)
    : d_block(block),
      d_logger(std::move(logger)),
      d_waveform(w),
      d_ues(phy::checked(std::move(ues), w))
{
    for (const auto& ue : d_ues) {
        d_positions.emplace(ue.name, d_positions.size());
    }
    block.message_port_register_in(assign_port);
    block.set_msg_handler(assign_port, [this](const pmt::pmt_t& message) { receive(message); });
}

void schedule::change::apply(assignment& target) const
{
    target.shift = shift.value_or(target.shift);
    target.taps = taps.value_or(target.taps);
    target.slot = slot.value_or(target.slot);
}

std::vector<schedule::change> schedule::parse(const pmt::pmt_t& entries) const
{
    const bool is_tuple = pmt::is_tuple(entries);
    require(is_tuple || pmt::is_vector(entries), "'ues' must be a list");
    std::vector<change> changes;
    for (std::size_t i = 0; i < pmt::length(entries); ++i) {
        const pmt::pmt_t entry =
            is_tuple ? pmt::tuple_ref(entries, i) : pmt::vector_ref(entries, i);
        const pmt::pmt_t name = field(entry, name_key);
        require(pmt::is_symbol(name), "each UE needs a 'name'");
        // Every block judges every entry, or some would obey a message that others ignore.
        refuse_unknown_keys(entry);
        change wanted{
            0, number(entry, shift_key), whole(entry, taps_key), whole(entry, slot_key)
        };
        assignment trial{ pmt::symbol_to_string(name) };
        wanted.apply(trial);
        if (const auto own = d_positions.find(trial.checked(d_waveform).name);
            own != d_positions.end()) {
            wanted.ue = own->second;
            changes.push_back(wanted);
        } else if (d_knows_all && d_ues.size() > 1) {
            d_logger->warn("a message on 'assign' names '{:s}', which is no UE here", trial.name);
        }
    }
    return changes;
}

void schedule::receive(const pmt::pmt_t& message)
{
    try {
        const std::int64_t frame = frame_number(field(message, frame_key()));
        require(frame >= 0, "'frame' must be a whole number from 0");
        auto changes = parse(field(message, ues_key));
        if (d_listener) {
            share(frame, message);
        }
        if (changes.empty()) {
            return;
        }
        require(d_waiting.size() < max_waiting, "1024 messages are already waiting");
        if (frame <= d_begun) {
            d_logger->warn("the assignment for frame {:d} is late and holds from frame {:d}",
                           frame,
                           d_begun + 1);
        }
        d_waiting.emplace(frame, std::move(changes));
    } catch (const std::exception& error) {
        d_logger->warn("ignored a message on 'assign': {:s}", error.what());
    }
}

//! The windows hold whatever is wrong with the rest, since other blocks see only those.
void schedule::share(std::int64_t frame, const pmt::pmt_t& message)
{
    try {
        d_listener(frame, message);
    } catch (const std::exception& error) {
        d_logger->warn("ignored the grants of a message on 'assign': {:s}", error.what());
    }
}

bool schedule::begin_frame(std::int64_t frame)
{
    // A message sent before this frame's items may have come after this work call began.
    while (const pmt::pmt_t message = d_block.delete_head_nowait(assign_port)) {
        receive(message);
    }
    d_begun = frame;
    const auto end = d_waiting.upper_bound(frame);
    const bool any = end != d_waiting.begin();
    for (auto due = d_waiting.begin(); due != end; due = d_waiting.erase(due)) {
        for (const change& each : due->second) {
            each.apply(d_ues[each.ue]);
        }
    }
    return any;
}

} // namespace gr::aps_isac
