// SPDX-License-Identifier: GPL-3.0-or-later
#include "streams_and_clocks.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <thread>
#include <utility>

namespace gr::aps_isac::virtual_usrp {

namespace {

using clock = std::chrono::steady_clock;
using stream = radio::stream;
using seconds = std::chrono::duration<double>;
using events = uhd::async_metadata_t;

//! Samples beyond a block that the air may look at.
constexpr tick margin = 1024;
//! Time waits this long for a stream that was set up, or for a transmitter between its bursts.
constexpr seconds stream_timeout(3);
constexpr std::chrono::milliseconds report_delay(200); //!< twice what GNU Radio's sink may take
constexpr std::size_t most_events = 1000;

sample clipped(sample value)
{
    return { std::clamp(value.real(), -1.0F, 1.0F), std::clamp(value.imag(), -1.0F, 1.0F) };
}

bool is_awaited(const radio& each) { return clock::now() - each.last_call < stream_timeout; }

void report(radio& own, events::event_code_t code, tick at)
{
    if (own.events.size() < most_events) {
        own.events.push_back({ 0, true, own.to_time(at), code, {} });
        own.reported.notify_all();
    }
}

} // namespace

double radio::rate() const
{
    return static_cast<double>(master_clock_hz) / static_cast<double>(decimation);
}

tick radio::to_tick(const uhd::time_spec_t& time) const
{
    return (time.to_ticks(static_cast<double>(master_clock_hz)) + decimation / 2) / decimation;
}

uhd::time_spec_t radio::to_time(tick at) const
{
    const tick cycles = at * decimation;
    return { cycles / master_clock_hz,
             static_cast<double>(cycles % master_clock_hz) / static_cast<double>(master_clock_hz) };
}

double radio::medium_seconds(tick at) const
{
    return (to_time(at) - epoch).get_real_secs() / speed;
}

tick radio::at_medium_seconds(double seconds) const { return to_tick(epoch + seconds * speed); }

medium& the_medium()
{
    static auto* const only = new medium; // UHD's threads may outlive the static objects
    return *only;
}

void medium::reset(const air& between)
{
    change([&](double) {
        d_air = between;
        d_radios.clear();
        d_seconds = 0;
    });
}

std::shared_ptr<radio> medium::find(const std::string& name)
{
    return with_lock([&](double) {
        auto& found = d_radios[name];
        if (!found) {
            found = std::make_shared<radio>();
            found->name = name;
        }
        return found;
    });
}

double medium::now()
{
    const auto earlier = std::exchange(d_wall, clock::now());
    const bool streams = std::any_of(d_radios.begin(), d_radios.end(), [](const auto& each) {
        return each.second->receiver == stream::running ||
               each.second->transmitter == stream::running;
    });
    if (!streams) {
        d_seconds += seconds(d_wall - earlier).count();
    }
    return d_seconds;
}

double medium::slowest_receiver()
{
    double slowest = std::numeric_limits<double>::infinity();
    for (const auto& [name, each] : d_radios) {
        if (each->receiver == stream::running) {
            slowest = std::min(slowest, each->medium_seconds(each->rendered));
        } else if (each->receiver == stream::expected && is_awaited(*each)) {
            slowest = std::min(slowest, now());
        }
    }
    return slowest;
}

bool medium::transmitters_reach(const radio& own) const
{
    const double seconds = own.medium_seconds(own.rendered + d_air.block + margin);
    return std::all_of(d_radios.begin(), d_radios.end(), [&](const auto& named) {
        const radio& each = *named.second;
        if (each.transmitter == stream::expected) {
            // A first block comes through, so that a program can learn the time from it.
            return own.is_fresh || !is_awaited(each);
        }
        return each.transmitter != stream::running ||
               each.medium_seconds(each.sent_until) >= seconds ||
               (!each.in_burst && !is_awaited(each));
    });
}

tick medium::render(radio& own, std::unique_lock<std::mutex>& lock)
{
    const air between = d_air;
    const tick first = own.rendered;
    std::vector<sample> samples(between.block);
    tick count = between.block;
    lock.unlock(); // the air may be Python, whose own lock another caller of ours may hold
    if (between.render != nullptr) {
        count = std::min(between.render(own.name.c_str(), first, count, samples.data()), count);
    } else {
        read(own, first, count, samples.data());
    }
    lock.lock();
    samples.resize(std::max<tick>(count, 0));
    own.ready = { first, std::move(samples) };
    own.given = 0;
    own.is_fresh = false;
    own.rendered = first + std::abs(count);
    d_seconds = std::max(d_seconds, own.medium_seconds(own.rendered));
    d_changed.notify_all();
    return count;
}

std::size_t medium::receive(
    radio& own, sample* out, std::size_t most, uhd::rx_metadata_t& about, double timeout)
{
    std::unique_lock lock(d_mutex);
    about.reset();
    if (std::exchange(own.started_late, false)) {
        about.error_code = uhd::rx_metadata_t::ERROR_CODE_LATE_COMMAND;
        return 0;
    }
    // Time that stands still is no reason for a running stream to time out soon.
    timeout = own.receiver == stream::running && timeout > 0 ? std::max(timeout, 1.0) : timeout;
    const bool has_samples = d_changed.wait_for(lock, seconds(timeout), [&] {
        return own.receiver == stream::running &&
               (own.given < own.ready.samples.size() || transmitters_reach(own));
    });
    if (!has_samples) {
        about.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
        return 0;
    }
    if (own.given == own.ready.samples.size() && render(own, lock) <= 0) {
        about.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
        return 0;
    }
    auto count = static_cast<tick>(std::min(most, own.ready.samples.size() - own.given));
    if (own.wanted >= 0) {
        count = std::min(count, own.wanted);
        own.wanted -= count;
        own.receiver = own.wanted > 0 ? own.receiver : stream::ended;
    }
    const sample* next = own.ready.samples.data() + own.given;
    std::transform(next, next + count, out, clipped);
    about.has_time_spec = true;
    about.time_spec = own.to_time(own.ready.first + static_cast<tick>(own.given));
    own.given += count;
    return count;
}

void medium::begin_packet(radio& own, const uhd::tx_metadata_t& about)
{
    const tick earliest = own.at_medium_seconds(now());
    const bool is_new = about.start_of_burst || !own.in_burst;
    own.transmitter = stream::running;
    own.in_burst = true;
    if (!is_new) {
        return;
    }
    own.stalled = 0;
    own.sent_until =
        about.has_time_spec ? own.to_tick(about.time_spec) : std::max(earliest, own.sent_until);
    own.discarding = own.sent_until < earliest;
    if (own.discarding) {
        report(own, events::EVENT_CODE_TIME_ERROR, own.sent_until);
    }
    while (!own.discarding && !own.sent.empty() && own.sent.back().end() > own.sent_until) {
        own.sent.pop_back(); // what an underflow had delayed
    }
}

void medium::store(radio& own, const sample* in, tick count)
{
    if (!own.discarding && count > 0) {
        auto& kept =
            own.sent.emplace_back(radio::burst{ own.sent_until + own.stalled, { in, in + count } });
        std::transform(kept.samples.begin(), kept.samples.end(), kept.samples.begin(), clipped);
    }
    own.sent_until += count;
}

std::size_t medium::send(radio& own,
                         const sample* in,
                         std::size_t count,
                         const uhd::tx_metadata_t& about,
                         double timeout)
{
    std::unique_lock lock(d_mutex);
    own.last_call = clock::now();
    // GNU Radio's sink sends an empty packet when it starts, and one when it stops.
    if (count == 0) {
        own.transmitter = about.end_of_burst ? stream::ended : stream::expected;
        own.in_burst = false;
        d_changed.notify_all();
        return 0;
    }
    const double room = static_cast<double>(d_air.block + 4 * margin) / own.rate();
    const auto has_room = [&] {
        return own.transmitter != stream::running ||
               own.medium_seconds(own.sent_until) < slowest_receiver() + room;
    };
    if (!d_changed.wait_for(lock, seconds(timeout), has_room)) {
        return 0;
    }
    begin_packet(own, about);
    const auto taken = std::min(static_cast<tick>(count), d_air.block);
    const tick first = own.sent_until;
    tick before = taken;
    tick stall = 0;
    if (const auto fault = d_air.fault; fault != nullptr) {
        lock.unlock();
        const tick at = fault(own.name.c_str(), first, taken, &stall);
        lock.lock();
        before = at < 0 ? taken : std::clamp<tick>(at - first, 0, taken - 1);
    }
    store(own, in, before);
    if (before < taken) {
        report(own,
               stall > 0 ? events::EVENT_CODE_UNDERFLOW : events::EVENT_CODE_TIME_ERROR,
               own.sent_until);
        own.stalled += stall;
        own.discarding = own.discarding || stall == 0;
        // Time here can outrun the wall clock, by which GNU Radio's sink passes the report on. It
        // stands still meanwhile, since the receivers wait for this transmitter.
        lock.unlock();
        std::this_thread::sleep_for(report_delay);
        lock.lock();
        store(own, in + before, taken - before);
    }
    own.in_burst = !(about.end_of_burst && taken == static_cast<tick>(count));

    double slowest = slowest_receiver();
    if (std::isinf(slowest)) { // nobody listens, so the transmitter moves the time
        slowest = d_seconds = std::max(d_seconds, own.medium_seconds(first));
    }
    const tick oldest = own.at_medium_seconds(slowest) - d_air.history;
    while (!own.sent.empty() && own.sent.front().end() < oldest) {
        own.sent.pop_front();
    }
    d_changed.notify_all();
    return taken;
}

bool medium::next_event(radio& own, uhd::async_metadata_t& event, double timeout)
{
    std::unique_lock lock(d_mutex);
    if (!own.reported.wait_for(lock, seconds(timeout), [&] { return !own.events.empty(); })) {
        return false;
    }
    event = own.events.front();
    own.events.pop_front();
    return true;
}

void medium::read(const radio& own, tick first, tick count, sample* out)
{
    const std::lock_guard lock(d_mutex);
    std::fill_n(out, count, 0);
    for (const auto& each : own.sent) {
        const tick from = std::max(first, each.first);
        const tick to = std::min(first + count, each.end());
        if (from < to) {
            std::copy_n(
                each.samples.begin() + (from - each.first), to - from, out + (from - first));
        }
    }
}

} // namespace gr::aps_isac::virtual_usrp
