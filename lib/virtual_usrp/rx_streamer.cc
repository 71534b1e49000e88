// SPDX-License-Identifier: GPL-3.0-or-later
#include "rx_streamer.h"

#include <utility>

namespace gr::aps_isac::virtual_usrp {

namespace {

using metadata = uhd::rx_metadata_t;
constexpr seconds receive_step(0.001);
constexpr tick slow_link_backlog = 8192;
constexpr double transit_s = 0.002; //!< of a packet, from the radio to the computer
//! In lockstep, time that stands still is no reason for a running stream to time out soon.
constexpr double least_lockstep_timeout_s = 0.5;

} // namespace

rx_streamer::rx_streamer(std::shared_ptr<radio> own, const uhd::stream_args_t& args)
    : d_radio(std::move(own)),
      d_channels(args.channels.size()),
      d_gives_floats(args.cpu_format == "fc32")
{
    d_radio->connect(way::rx, static_cast<int>(args.channels[0]));
}

rx_streamer::~rx_streamer()
{
    if (d_is_running) {
        d_radio->own().heard_until = never;
    }
}

void rx_streamer::issue_stream_cmd(const uhd::stream_cmd_t& command)
{
    using kinds = uhd::stream_cmd_t;
    const auto clock = d_radio->clock();
    const lock held(d_mutex);
    const tick earliest = clock.at_medium_seconds(d_radio->air().earliest_start());
    const bool starts = command.stream_mode != kinds::STREAM_MODE_STOP_CONTINUOUS;
    if (!starts && d_is_running && d_radio->given.kind.design != family::generic) {
        d_under_way = { clock.to_time(d_next), after(transit_s) };
    }
    d_next = d_resume = command.stream_now ? earliest : clock.to_tick(command.time_spec);
    d_started_late = starts && d_next < earliest;
    d_is_running = starts && !d_started_late;
    d_wanted = command.stream_mode == kinds::STREAM_MODE_START_CONTINUOUS
                   ? -1
                   : static_cast<tick>(command.num_samps);
    d_is_fresh = command.stream_now || d_channels > 1; // GNU Radio times those by itself
    d_full_at.reset();
    d_held = d_given = 0;
    d_lag = 0;
    d_clock_changes = clock.changes;
    ++d_commands;
    if (d_is_running) {
        // An untimed start falls on any cycle of the master clock, and so between two ticks.
        const tick by = clock.setting.decimation, cycle = 37 * d_radio->count_start() % by;
        if (command.stream_now && d_radio->around.render != nullptr &&
            d_radio->given.kind.design != family::generic) {
            d_lag = static_cast<double>(cycle) / static_cast<double>(by);
        }
    }
    d_radio->own().heard_until = d_is_running ? clock.medium_seconds(d_next) : never;
    d_radio->air().wake();
}

//! As in UHD's rx_streamer_impl.hpp, an error after the first packet is kept for the next call.
size_t rx_streamer::recv(
    const buffs_type& buffers, size_t most, metadata& about, double timeout, bool one_packet)
{
    if (d_kept_error != metadata::ERROR_CODE_NONE) {
        about.reset();
        about.error_code = std::exchange(d_kept_error, metadata::ERROR_CODE_NONE);
        return 0;
    }
    if (const lock held(d_mutex); d_is_fresh) {
        one_packet = true; // the next block would wait for a transmitter that waits for this one
    }
    size_t count = receive_packet(buffers, 0, most, about, timeout);
    metadata later = about;
    while (!one_packet && count < most && !later.end_of_burst &&
           later.error_code == metadata::ERROR_CODE_NONE) {
        count += receive_packet(buffers, count, most - count, later, timeout);
        about.end_of_burst = later.end_of_burst;
        d_kept_error = later.error_code;
    }
    return count;
}

size_t rx_streamer::receive_packet(
    const buffs_type& buffers, size_t first, size_t most, metadata& about, double timeout)
{
    lock held(d_mutex);
    about.reset();
    if (d_under_way && (timeout > 0 || wall_clock::now() > d_under_way->second)) {
        about.has_time_spec = about.end_of_burst = true;
        about.time_spec = d_under_way->first;
        d_under_way.reset();
        return give_zeros(buffers, first, std::min(most, get_max_num_samps()));
    }
    if (d_is_running && timeout > 0 && !d_radio->given.is_real_time) {
        timeout = std::max(timeout, least_lockstep_timeout_s);
    }
    about.error_code = fill(held, after(timeout));
    if (about.error_code != metadata::ERROR_CODE_NONE) {
        return 0;
    }
    const auto clock = d_radio->clock();
    auto count = std::min(most, d_held - d_given);
    about.has_time_spec = true;
    about.time_spec =
        clock.to_time(d_next - static_cast<tick>(d_held - d_given)) + d_lag / clock.rate();
    if (d_wanted >= 0) {
        count = std::min<std::size_t>(count, d_wanted);
        d_wanted -= static_cast<tick>(count);
        about.end_of_burst = d_wanted == 0;
    }
    for (size_t channel = 0; channel < d_channels; ++channel) {
        const sample* next = &d_block[d_block.size() / d_channels * channel + d_given];
        if (void* out = buffers[channel]; d_gives_floats) {
            std::transform(next, next + count, static_cast<sample*>(out) + first, [](sample value) {
                return as_sample(quantised(value));
            });
        } else {
            std::transform(next, next + count, static_cast<sc16*>(out) + first, quantised);
        }
    }
    d_given += count;
    if (about.end_of_burst) {
        d_is_running = false;
        d_radio->own().heard_until = never;
    }
    return count;
}

size_t rx_streamer::give_zeros(const buffs_type& buffers, size_t first, size_t count) const
{
    const size_t bytes = d_gives_floats ? sizeof(sample) : sizeof(sc16);
    for (size_t channel = 0; channel < d_channels; ++channel) {
        std::fill_n(static_cast<char*>(buffers[channel]) + first * bytes, count * bytes, 0);
    }
    return count;
}

tick rx_streamer::next_break(const sample_clock& clock)
{
    const auto& given = d_radio->given;
    const tick depth = given.kind.rx_depth;
    const tick lag = clock.at_medium_seconds(d_radio->air().now()) - d_next;
    if (lag > d_radio->longest_lag()) {
        d_full_at = d_next;
    } else if (!d_full_at && given.is_real_time && lag > depth + d_radio->around.block) {
        d_full_at = d_next + depth; // what the buffer holds is still handed over
    }
    tick end = d_full_at.value_or(d_next + d_radio->around.block);
    // In lockstep no buffer fills, so a slow link overflows once it would be a few packets behind.
    if (const double excess = 1 - given.link_rate / clock.rate();
        excess > 1e-9 && !given.is_real_time) {
        end = std::min<tick>(end, d_resume + std::llround(slow_link_backlog / excess));
    }
    if (const auto planted = d_radio->next_fault(fault::overflow, end)) {
        end = planted->first;
    }
    return std::min(end, d_next + d_radio->around.block);
}

void rx_streamer::resume_after_overflow(const sample_clock& clock)
{
    const auto& kind = d_radio->given.kind;
    d_resume = d_next + slow_link_backlog;
    if (const auto planted = d_radio->next_fault(fault::overflow, d_next + 1)) {
        d_radio->drop_fault(fault::overflow);
        d_resume = d_next + planted->second;
    } else if (std::exchange(d_full_at, std::nullopt)) {
        d_resume = std::max(d_next + 1, clock.at_medium_seconds(d_radio->air().now()));
    }
    d_resume += std::llround(kind.restart_s * clock.rate());
}

double rx_streamer::arrival(const sample_clock& clock, tick end) const
{
    const double looked_at = clock.medium_seconds(end + look_ahead);
    const double carrying = static_cast<double>(end - d_resume) / d_radio->given.link_rate;
    return d_radio->given.is_real_time && end > d_resume
               ? std::max(looked_at, clock.medium_seconds(d_resume) + carrying)
               : looked_at;
}

rx_streamer::error rx_streamer::fill(lock& held, wall_clock::time_point deadline)
{
    auto& air = d_radio->air();
    while (!d_is_running || d_given == d_held) {
        if (std::exchange(d_started_late, false)) {
            return metadata::ERROR_CODE_LATE_COMMAND;
        }
        const auto clock = d_radio->clock();
        if (std::exchange(d_clock_changes, clock.changes) != clock.changes) {
            d_next = d_resume = clock.at_medium_seconds(air.now());
        }
        const bool is_lost = d_next < d_resume, is_running = d_is_running, is_fresh = d_is_fresh;
        const tick first = d_next, block = d_radio->around.block;
        const tick end =
            is_lost || !is_running ? std::min(d_resume, first + block) : next_break(clock);
        if (is_running && end <= first) {
            resume_after_overflow(clock);
            return metadata::ERROR_CODE_OVERFLOW;
        }

        // The air may be Python, whose own lock a caller of `issue_stream_cmd` may hold.
        const int commands = d_commands;
        const double lag = d_lag, from = clock.medium_seconds(first);
        const double looked_at = arrival(clock, end);
        held.unlock();
        bool is_commanded = false;
        // A first block passes a transmitter that has not begun, so that it can learn the time.
        const bool has_come = air.wait(deadline, receive_step, [&] {
            const lock again(d_mutex);
            is_commanded = commands != d_commands;
            return is_commanded ||
                   (is_running && air.may_hear(d_radio->number(), from, looked_at, !is_fresh));
        });
        std::vector<sample> samples(
            has_come && !is_commanded && !is_lost ? (end - first) * d_channels : 0);
        const tick count = samples.empty() ? end - first : render(first, lag, samples);
        held.lock();
        if (!has_come) {
            return metadata::ERROR_CODE_TIMEOUT;
        }
        if (commands == d_commands) {
            hold(std::move(samples), first, count, clock);
        }
    }
    return metadata::ERROR_CODE_NONE;
}

void rx_streamer::hold(std::vector<sample> samples,
                       tick first,
                       tick count,
                       const sample_clock& clock)
{
    auto& air = d_radio->air();
    if (!samples.empty() && clock.at_medium_seconds(air.now()) - first > d_radio->longest_lag()) {
        d_full_at = first; // this thread was held up, and what it has read may be overwritten
        return;
    }
    d_held = samples.empty() ? 0 : count;
    d_block = std::move(samples);
    d_given = 0;
    d_next = first + count;
    d_is_fresh = false;
    air.advance(d_radio->number(), clock.medium_seconds(d_next));
}

tick rx_streamer::render(tick first, double lag, std::vector<sample>& samples) const
{
    const auto& around = d_radio->around;
    const auto channels = static_cast<tick>(d_channels);
    const auto most = static_cast<tick>(samples.size()) / channels;
    if (around.render != nullptr) {
        const tick count = around.render(around.id, first, lag, most, channels, samples.data());
        return std::clamp<tick>(count, 1, most);
    }
    auto& air = d_radio->air();
    const auto own = d_radio->own().state();
    for (int number = 0; number < medium::most_radios; ++number) {
        const auto other = air[number].state();
        if (air[number].name != 0 && other.rate_hz == own.rate_hz) {
            const auto gain = std::pow(10, (other.tx_gain_db + own.rx_gain_db) / 20);
            const tick theirs = first - own.origin + other.origin;
            air[number].sent.add_to(
                air.ring(number), theirs, most, static_cast<float>(gain), samples.data());
        }
    }
    for (tick channel = 1; channel < channels; ++channel) {
        std::copy_n(samples.begin(), most, samples.begin() + channel * most);
    }
    return most;
}

} // namespace gr::aps_isac::virtual_usrp
