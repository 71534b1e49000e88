// SPDX-License-Identifier: GPL-3.0-or-later
// One virtual USRP without its streams: the clock, the references, the tuning and the gains.
#pragma once

#include "models.h"
#include "virtual_usrp/air/medium.h"

#include <uhd/types/time_spec.hpp>

#include <cstdint>
#include <map>
#include <optional>

namespace gr::aps_isac::virtual_usrp {

//! Samples beyond a block that the air may look at.
constexpr tick look_ahead = 1024;

//! What a scenario says about a radio. radio/virtual/library.py has the same.
struct surroundings {
    /*!
     * \brief Writes what the radio receives from tick `first + lag` on, and returns how much.
     *
     * Each of the \p channels has room for \p most in \p out, one after the other.
     * Without it, the radio hears every transmitter on its air as it is.
     */
    tick (*render)(tick id, tick first, double lag, tick most, tick channels, sample* out) =
        nullptr;
    tick id = 0;
    tick cell = 0;          //!< the radios of one process that have the same share an air
    tick node = 0;          //!< its number among them
    tick block = 8192;      //!< the most that is rendered at once
    tick history = 8192;    //!< how far back a receiver may read
    double speed = 1;       //!< of its clock
    tick start_seconds = 0; //!< with the fraction, what its clock shows at the medium's time 0
    double start_fraction = 0;
    double tx_gain_db = 0, rx_gain_db = 0; //!< until they are set
};

//! Turns a radio's ticks into the time that it shows, and into the medium's.
struct sample_clock {
    double speed;
    uhd::time_spec_t epoch; //!< what it showed at the medium's time 0
    rate_setting setting;
    int changes; //!< each makes the earlier ticks meaningless

    double rate() const;
    tick to_tick(const uhd::time_spec_t& time) const;
    uhd::time_spec_t to_time(tick at) const;
    double medium_seconds(tick at) const;
    tick at_medium_seconds(double seconds) const;
};

enum class way : std::uint8_t { rx, tx };

//! A fault that is to happen at a tick, for so many samples.
enum class fault : std::uint8_t { overflow, stall, lost_packet };

//! Any thread may call it.
class radio
{
public:
    struct channel {
        double gain_db, oscillator_hz, dsp_hz;
    };

    radio(options chosen, const surroundings& around, const std::string& name);
    radio(const radio&) = delete;
    radio& operator=(const radio&) = delete;
    ~radio();

    const options given;
    const surroundings around;
    medium& air() const { return *d_air; }
    int number() const { return d_number; }
    slot& own() const { return (*d_air)[d_number]; }
    //! The samples by which a receiver may lag before what it has not heard is overwritten.
    tick longest_lag() const;
    //! Takes as long as the hardware would, if the clock does not wait for the computer anyway.
    void spend(double seconds) const;

    sample_clock clock();
    void set_rate(double wanted);
    uhd::time_spec_t time_now();
    void set_time_now(const uhd::time_spec_t& time);
    //! It stays as it is while no pulses come.
    uhd::time_spec_t time_last_pps();
    void set_time_next_pps(const uhd::time_spec_t& time);
    void set_time_source(const std::string& source);
    void set_clock_source(const std::string& source);
    bool is_reference_locked();

    void set(way direction, int number, double channel::*setting, double value);
    //! This channel is the one on the air.
    void connect(way direction, int number);
    //! Returns how often that has been.
    tick count_start();

    void plant(fault kind, tick at, tick samples);
    //! The tick and the length of the first fault of this kind, if it lies before \p end.
    std::optional<std::pair<tick, tick>> next_fault(fault kind, tick end);
    void drop_fault(fault kind);

private:
    //! Under the lock. Returns the medium's time.
    double count_pulses();
    void publish();

    const std::shared_ptr<medium> d_air;
    const int d_number;
    std::mutex d_mutex;
    sample_clock d_clock;
    bool d_has_pulses = true;
    double d_last_pulse_s = 0, d_locked_from_s = 0;
    uhd::time_spec_t d_at_last_pulse;
    std::optional<uhd::time_spec_t> d_at_next_pulse;
    std::array<std::vector<channel>, 2> d_channels;
    std::array<int, 2> d_connected{};
    tick d_starts = 0, d_tunes = 0;
    std::array<std::multimap<tick, tick>, 3> d_faults;
};

} // namespace gr::aps_isac::virtual_usrp
