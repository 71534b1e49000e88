// SPDX-License-Identifier: GPL-3.0-or-later
// What the radios on one air have in common, in one process or in many: a time, and their samples.
#pragma once

#include "sent_samples.h"
#include "shared_memory.h"

#include <chrono>
#include <cstdint>
#include <limits>
#include <memory>
#include <mutex>

namespace gr::aps_isac::virtual_usrp {

using wall_clock = std::chrono::steady_clock;
using seconds = std::chrono::duration<double>;
constexpr double never = std::numeric_limits<double>::infinity();

//! What a receiver must know of a radio in order to hear it. radio/virtual/library.py has the same.
struct radio_state {
    tick origin;     //!< its tick at the medium's time 0
    double fraction; //!< and the fraction of a sample after that
    double speed;    //!< of its clock
    double rate_hz;
    double tx_gain_db, rx_gain_db;
    double tx_hz, rx_hz;
    double lo_offset_hz; //!< of the transmitter
    tick starts;         //!< of its receiver, so far
    tick tunes;
};

//! One radio's part of the medium. Only that radio writes to it.
struct slot {
    std::atomic<std::uint64_t> name; //!< a hash; 0 if it is free
    //! In lockstep, time waits at these two, in the medium's seconds. `never` holds nothing up,
    //! and `-never` stands for a transmitter that is about to begin.
    std::atomic<double> sent_until, heard_until;
    sent_samples sent;

    void publish(const radio_state& state);
    radio_state state() const;

private:
    std::array<std::atomic<std::uint64_t>, sizeof(radio_state) / 8> d_state;
};

/*!
 * \brief The time of one air, and a slot for each of its radios.
 *
 * In real time it is the wall clock's. In lockstep it moves as the receivers are read, and waits
 * for every transmitter and receiver, so that a slow computer causes no fault. It stops waiting for
 * a process that has died, or has stood still for three seconds. With no receiver running, it
 * follows the wall clock, and between processes it never runs faster than that.
 *
 * No lock is shared between processes, so none can be left held.
 */
class medium
{
public:
    static constexpr int most_radios = 64;
    static constexpr tick most_samples = 1 << 23; //!< in each transmitter's ring

    //! The one of this name. Only with \p is_shared do other processes reach it.
    static std::shared_ptr<medium> join(const std::string& name, bool is_shared, bool is_real_time);
    medium(const std::string& shared_name, bool is_real_time);

    bool is_real_time() const;
    //! Whether a receiver can fall far behind the others.
    bool is_loose() const { return d_is_shared || is_real_time(); }

    int take_slot(const std::string& name);
    void free_slot(int number);
    //! -1 if no such radio is on the air.
    int find_slot(const std::string& name);
    bool is_present(int number);
    slot& operator[](int number) const;
    sent_samples::ring ring(int number) const;
    void reserve_ring(int number, tick size) const;

    double now();
    //! The earliest time at which a receiver can start, which may be a block before `now`.
    double earliest_start();
    /*!
     * \brief Whether a receiver may hear up to a time, for which it looks ahead to \p looked_at.
     * \param waits_for_senders False lets a receiver pass transmitters that have not begun.
     */
    bool may_hear(int number, double from, double looked_at, bool waits_for_senders);
    //! A receiver has heard up to here.
    void advance(int number, double until);

    //! Waits until `holds()`, or returns false at the deadline. \p step is the longest sleep.
    template <typename Condition>
    bool wait(wall_clock::time_point deadline, seconds step, Condition holds)
    {
        for (auto seen = changes(); !holds(); seen = changes()) {
            const seconds left = deadline - wall_clock::now();
            if (left.count() <= 0) {
                return false;
            }
            sleep(seen, std::min(left, step));
        }
        return true;
    }
    //! After a change that another stream may be waiting for.
    void wake();
    void leave() { d_memory.leave(); }

private:
    struct layout;
    //! How long a stream has kept time waiting at the same point.
    struct standstill {
        double at = never;
        wall_clock::time_point since;
    };

    std::uint32_t changes() const;
    void sleep(std::uint32_t seen, seconds longest) const;
    double wall_seconds() const;
    bool is_awaited(int number, bool is_receiver, double at);

    const bool d_is_shared;
    shared_memory d_memory;
    layout& d_all;
    std::mutex d_mutex; //!< guards what follows, which is this process's own
    std::array<bool, most_radios> d_is_ours{};
    std::array<std::array<standstill, 2>, most_radios> d_standstills{};
};

inline wall_clock::time_point after(double timeout)
{
    const seconds bounded(timeout > 0 ? std::min(timeout, 1e6) : 0);
    return wall_clock::now() + std::chrono::duration_cast<wall_clock::duration>(bounded);
}

} // namespace gr::aps_isac::virtual_usrp
