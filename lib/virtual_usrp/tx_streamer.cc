// SPDX-License-Identifier: GPL-3.0-or-later
#include "tx_streamer.h"

#include <utility>

namespace gr::aps_isac::virtual_usrp {

namespace {

constexpr std::size_t most_reports = 1000;
constexpr seconds poll_step(0.002), report_step(0.005);
constexpr seconds listener_gone(0.5); //!< GNU Radio's sink asks for reports ten times a second

} // namespace

tx_streamer::tx_streamer(std::shared_ptr<radio> own, const uhd::stream_args_t& args)
    : d_radio(std::move(own)),
      d_channels(args.channels.size()),
      d_takes_floats(args.cpu_format == "fc32"),
      d_ring_size(std::min(d_radio->given.kind.tx_depth + d_radio->around.history +
                               d_radio->longest_lag() + 8 * look_ahead,
                           medium::most_samples)),
      d_clock(d_radio->clock()),
      d_last_asked(wall_clock::now())
{
    d_radio->air().reserve_ring(d_radio->number(), d_ring_size);
    d_radio->own().sent.reset(d_ring_size);
    d_radio->connect(way::tx, static_cast<int>(args.channels[0]));
    d_radio->spend(d_radio->given.kind.calibration_s);
}

tx_streamer::~tx_streamer()
{
    if (d_is_expected) {
        d_radio->own().sent_until = never;
    }
}

tick tx_streamer::now()
{
    if (const auto clock = d_radio->clock(); clock.changes != d_clock.changes) {
        d_clock = clock;
        d_radio->own().sent.reset(d_ring_size);
        d_in_burst = false;
        d_end = d_stalled_until = d_late_at = std::nullopt;
        d_queued.clear();
        d_queued_samples = 0;
        d_reports.clear();
        d_handed.reset();
    }
    const tick now = d_clock.at_medium_seconds(d_radio->air().now());
    if (d_in_burst && d_end && now > *d_end) {
        add_report(events::EVENT_CODE_UNDERFLOW, *d_end);
        d_in_burst = false;
    }
    return now;
}

void tx_streamer::add_report(events::event_code_t code, tick at)
{
    if (d_reports.size() == most_reports) {
        d_reports.pop_front();
    }
    const auto is_later = [](tick at, const report& other) { return at < other.at; };
    d_reports.insert(std::upper_bound(d_reports.begin(), d_reports.end(), at, is_later),
                     { code, at });
    d_reported.notify_all();
}

//! Tells lockstep how far time may go: to the end of the samples, and not far past a report.
void tx_streamer::publish()
{
    const tick beyond = d_radio->around.block + look_ahead + 2;
    double until = d_end ? d_clock.medium_seconds(*d_end) : -never;
    if (d_stalled_until) {
        until = std::max(until, d_clock.medium_seconds(*d_stalled_until + beyond));
    }
    if (d_late_at) { // its program may have no way to learn the time but from a receiver
        until = std::max(until, d_clock.medium_seconds(*d_late_at + beyond));
    }
    const auto oldest = d_handed || d_reports.empty() ? d_handed : d_reports.front();
    if (oldest && wall_clock::now() - d_last_asked < listener_gone) {
        until = std::min(until, d_clock.medium_seconds(oldest->at + beyond));
    }
    until = d_is_expected ? until : never;
    if (d_radio->own().sent_until.exchange(until) != until) {
        d_radio->air().wake();
    }
}

bool tx_streamer::wait(lock& held,
                       wall_clock::time_point deadline,
                       const std::function<bool()>& holds)
{
    if (holds()) {
        return true;
    }
    held.unlock();
    const bool has_come = d_radio->air().wait(deadline, poll_step, [&] {
        const lock again(d_mutex);
        publish();
        return holds();
    });
    held.lock();
    return has_come;
}

bool tx_streamer::has_room(tick count)
{
    const tick played = now();
    while (!d_queued.empty() && d_queued.front().first <= played) {
        d_queued_samples -= d_queued.front().second;
        d_queued.pop_front();
    }
    // In lockstep a whole block must fit, however small the buffer is.
    const tick least = d_radio->given.is_real_time ? 0 : d_radio->around.block + 6 * look_ahead;
    if (d_stalled_until && played >= *d_stalled_until) {
        d_stalled_until.reset();
    }
    return !d_stalled_until &&
           d_queued_samples + count <= std::max(d_radio->given.kind.tx_depth, least);
}

tick tx_streamer::first_tick(const std::optional<tick>& stamp)
{
    const tick now = this->now(), reached = std::max(now, d_end.value_or(now));
    return d_in_burst ? reached : stamp.value_or(reached);
}

void tx_streamer::play(const std::vector<sc16>& packet,
                       const std::optional<tick>& stamp,
                       bool ends_burst)
{
    const tick reached = first_tick({}), count = static_cast<tick>(packet.size());
    const tick first = d_in_burst ? reached : stamp.value_or(reached);
    d_late_at = first < reached ? std::optional(reached) : std::nullopt;
    if (first < reached) {
        add_report(events::EVENT_CODE_TIME_ERROR, reached);
        return;
    }
    if (d_radio->next_fault(fault::lost_packet, first + count)) {
        d_radio->drop_fault(fault::lost_packet);
        if (d_radio->given.kind.design == family::rfnoc) {
            // The radio does not notice, so the rest of the burst goes out too early.
            add_report(events::EVENT_CODE_SEQ_ERROR, now());
        } else {
            add_report(events::EVENT_CODE_SEQ_ERROR_IN_BURST, first);
            d_in_burst = false;
        }
        return;
    }
    d_radio->own().sent.append(d_radio->air().ring(d_radio->number()), first, packet.data(), count);
    if (d_radio->given.is_real_time && (d_in_burst || stamp) &&
        d_clock.at_medium_seconds(d_radio->air().now()) > first) {
        // This thread was held up since it looked at the time, and a receiver may have passed.
        add_report(events::EVENT_CODE_UNDERFLOW, first);
    }
    d_end = first + count;
    d_queued.emplace_back(first + count, count);
    d_queued_samples += count;
    d_in_burst = !ends_burst;
    if (ends_burst) {
        add_report(events::EVENT_CODE_BURST_ACK, first + count);
    }
}

size_t tx_streamer::send(const buffs_type& buffers,
                         size_t count,
                         const uhd::tx_metadata_t& given,
                         double timeout)
{
    lock held(d_mutex);
    // GNU Radio's sink sends an empty start of burst when it starts, and an empty end when it
    // stops.
    d_is_expected = count > 0 || !given.end_of_burst;
    if (count == 0 && given.start_of_burst) {
        d_kept = given;
        if (!d_in_burst && d_end && *d_end <= now()) {
            d_end.reset();
        }
        publish();
        return 0;
    }
    auto about = given;
    if (const auto kept = std::exchange(d_kept, std::nullopt)) {
        about = given.has_time_spec ? given : *kept;
        about.end_of_burst = kept->end_of_burst;
    }

    const auto deadline = after(timeout);
    const auto total = static_cast<tick>(std::max<size_t>(count, 1)); // no packet is empty
    std::vector<sc16> packet;
    tick done = 0;
    while (done < total) {
        tick size = std::min(total - done, d_radio->given.kind.packet);
        if (!wait(held, deadline, [&] { return has_room(size); })) {
            break;
        }
        const auto stamp = about.has_time_spec
                               ? std::optional(d_clock.to_tick(about.time_spec) + done)
                               : std::nullopt;
        const tick first = first_tick(stamp);
        if (const auto stall = d_radio->next_fault(fault::stall, first + size);
            stall && count > 0) {
            size = stall->first - first;
            if (size <= 0) {
                d_radio->drop_fault(fault::stall);
                d_stalled_until = first + stall->second;
                continue;
            }
        }
        packet.assign(size, {});
        if (count > 0 && d_takes_floats) {
            const auto* in = static_cast<const sample*>(buffers[0]) + done;
            std::transform(in, in + size, packet.begin(), quantised);
        } else if (count > 0) {
            std::copy_n(static_cast<const sc16*>(buffers[0]) + done, size, packet.begin());
        }
        done += size;
        play(packet, stamp, about.end_of_burst && done == total);
    }
    publish();
    return std::min<size_t>(done, count);
}

bool tx_streamer::recv_async_msg(events& event, double timeout)
{
    lock held(d_mutex);
    const auto deadline = after(timeout);
    d_handed.reset();
    while (true) {
        const tick reached = now();
        d_last_asked = wall_clock::now();
        if (!d_reports.empty() && d_reports.front().at <= reached) {
            const report next = d_reports.front();
            d_reports.pop_front();
            d_handed = next;
            const bool has_time = next.code != events::EVENT_CODE_SEQ_ERROR;
            event = { 0, has_time, d_clock.to_time(has_time ? next.at : 0), next.code, {} };
            return true;
        }
        publish();
        if (d_last_asked >= deadline) {
            return false;
        }
        d_reported.wait_for(held, std::min<seconds>(report_step, deadline - d_last_asked));
    }
}

} // namespace gr::aps_isac::virtual_usrp
