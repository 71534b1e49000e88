// SPDX-License-Identifier: GPL-3.0-or-later
// The virtual USRPs' streams, clocks and common time. uhd_device.cc presents them to UHD.
#pragma once

#include <uhd/types/metadata.hpp>
#include <uhd/types/time_spec.hpp>

#include <algorithm>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

namespace gr::aps_isac::virtual_usrp {

using sample = std::complex<float>;
//! A sample's number on its radio's own clock, counted from that clock's time 0.
using tick = std::int64_t;

//! The channel between the radios, as callbacks. Without them, each hears its own transmitter.
struct air {
    //! Writes a radio's input from \p first on. Returns how much, or minus the samples it loses.
    tick (*render)(const char* radio, tick first, tick most, sample* out) = nullptr;
    //! Returns the tick of a fault among these sent, or -1, and its stall; a late packet has none.
    tick (*fault)(const char* radio, tick first, tick count, tick* stall) = nullptr;
    tick block = 8192;   //!< the most that is rendered at once
    tick history = 8192; //!< how far back a receiver may read
};

//! One device. The medium's mutex guards it.
struct radio {
    enum class stream : std::uint8_t { unused, expected, running, ended };
    struct burst {
        tick first;
        std::vector<sample> samples;
        tick end() const { return first + static_cast<tick>(samples.size()); }
    };

    std::string name;
    double speed = 1;       //!< of its clock
    uhd::time_spec_t epoch; //!< what its clock showed at the medium's time 0
    tick master_clock_hz = 32'000'000;
    tick decimation = 32;

    stream receiver = stream::unused;
    tick rendered = 0;
    tick wanted = -1; //!< samples still to give; negative for no end
    burst ready{};
    std::size_t given = 0;
    bool started_late = false;
    bool is_fresh = false; //!< nothing has been rendered since it started

    stream transmitter = stream::unused;
    std::deque<burst> sent;
    tick sent_until = 0; //!< nothing before it will still be sent
    tick stalled = 0;    //!< by underflows, since its burst began
    bool in_burst = false;
    bool discarding = false;
    std::chrono::steady_clock::time_point last_call;
    std::deque<uhd::async_metadata_t> events;
    std::condition_variable reported;

    double rate() const;
    tick to_tick(const uhd::time_spec_t& time) const;
    uhd::time_spec_t to_time(tick at) const;
    //! A tick as seconds of the medium's time, which is common to all radios, and the inverse.
    double medium_seconds(tick at) const;
    tick at_medium_seconds(double seconds) const;
};

/*!
 * \brief The radios of one process, and their common time.
 *
 * While nothing streams, time follows the wall clock. Otherwise it moves only as the receivers are
 * read, and waits for every transmitter, so a slow computer causes no fault of its own.
 */
class medium
{
public:
    //! Forgets the radios, and takes this air from now on.
    void reset(const air& between);
    //! The radio of this name, which is made if it is new.
    std::shared_ptr<radio> find(const std::string& name);
    //! Calls `action(the medium's time in seconds)` under the lock.
    template <typename Action>
    auto with_lock(Action action)
    {
        const std::lock_guard lock(d_mutex);
        return action(now());
    }
    //! The same, for an action that a stream may be waiting for.
    template <typename Action>
    void change(Action action)
    {
        with_lock(action);
        d_changed.notify_all();
    }

    std::size_t
    receive(radio& own, sample* out, std::size_t most, uhd::rx_metadata_t& about, double timeout);
    std::size_t send(radio& own,
                     const sample* in,
                     std::size_t count,
                     const uhd::tx_metadata_t& about,
                     double timeout);
    bool next_event(radio& own, uhd::async_metadata_t& event, double timeout);
    //! Under the lock. A receiver may join those that are running, though one is a block ahead.
    double earliest_start() { return std::min(now(), slowest_receiver()); }
    //! What a radio has sent, with 0 where it was idle.
    void read(const radio& own, tick first, tick count, sample* out);

private:
    double now();
    double slowest_receiver();
    bool transmitters_reach(const radio& own) const;
    tick render(radio& own, std::unique_lock<std::mutex>& lock);
    void begin_packet(radio& own, const uhd::tx_metadata_t& about);
    void store(radio& own, const sample* in, tick count);

    std::mutex d_mutex;
    std::condition_variable d_changed;
    air d_air;
    std::map<std::string, std::shared_ptr<radio>> d_radios;
    double d_seconds = 0;
    std::chrono::steady_clock::time_point d_wall = std::chrono::steady_clock::now();
};

//! The only one.
medium& the_medium();

} // namespace gr::aps_isac::virtual_usrp
