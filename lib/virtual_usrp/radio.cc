// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio.h"

#include <thread>

namespace gr::aps_isac::virtual_usrp {

namespace {

template <typename Kind>
std::size_t place(Kind kind)
{
    return static_cast<std::size_t>(kind);
}

std::shared_ptr<medium> air_of(const options& given, const surroundings& around)
{
    if (!given.air.empty()) {
        return medium::join(given.air, true, given.is_real_time);
    }
    return around.cell != 0 ? medium::join(std::to_string(around.cell), false, given.is_real_time)
                            : std::make_shared<medium>("", given.is_real_time);
}

} // namespace

double sample_clock::rate() const
{
    return static_cast<double>(setting.master_clock_hz) / static_cast<double>(setting.decimation);
}

tick sample_clock::to_tick(const uhd::time_spec_t& time) const
{
    const tick cycles = time.to_ticks(static_cast<double>(setting.master_clock_hz));
    return (cycles + setting.decimation / 2) / setting.decimation;
}

uhd::time_spec_t sample_clock::to_time(tick at) const
{
    const tick cycles = at * setting.decimation, hz = setting.master_clock_hz;
    return { cycles / hz, static_cast<double>(cycles % hz) / static_cast<double>(hz) };
}

double sample_clock::medium_seconds(tick at) const
{
    return (to_time(at) - epoch).get_real_secs() / speed;
}

tick sample_clock::at_medium_seconds(double seconds) const
{
    return to_tick(epoch + seconds * speed);
}

radio::radio(options chosen, const surroundings& around, const std::string& name)
    : given(std::move(chosen)),
      around(around),
      d_air(air_of(given, around)),
      d_number(d_air->take_slot(name)),
      d_clock{
          around.speed, { around.start_seconds, around.start_fraction }, given.nearest_rate(1e6), 0
      },
      d_at_last_pulse(d_clock.epoch)
{
    const double lowest_hz = given.kind.frequency_hz.start();
    d_channels[place(way::rx)].assign(given.kind.channels, { around.rx_gain_db, lowest_hz, 0 });
    d_channels[place(way::tx)].assign(given.kind.channels, { around.tx_gain_db, lowest_hz, 0 });
    publish();
}

radio::~radio() { d_air->free_slot(d_number); }

tick radio::longest_lag() const
{
    return 8 * (around.block + look_ahead) + (d_air->is_loose() ? 1 << 20 : 0);
}

void radio::spend(double time) const
{
    if (given.is_real_time) {
        std::this_thread::sleep_for(seconds(time));
    }
}

void radio::publish()
{
    const auto& rx = d_channels[place(way::rx)].at(d_connected[place(way::rx)]);
    const auto& tx = d_channels[place(way::tx)].at(d_connected[place(way::tx)]);
    const tick origin = d_clock.to_tick(d_clock.epoch);
    const double fraction = (d_clock.epoch - d_clock.to_time(origin)).get_real_secs();
    own().publish({ origin,
                    fraction * d_clock.rate(),
                    d_clock.speed,
                    d_clock.rate(),
                    tx.gain_db,
                    rx.gain_db,
                    tx.oscillator_hz + tx.dsp_hz,
                    rx.oscillator_hz - rx.dsp_hz,
                    -tx.dsp_hz,
                    d_starts,
                    d_tunes });
}

double radio::count_pulses()
{
    const double now = d_air->now();
    if (d_has_pulses && std::floor(now) > d_last_pulse_s) {
        if (d_at_next_pulse) {
            d_clock.epoch =
                *d_at_next_pulse - uhd::time_spec_t((d_last_pulse_s + 1) * d_clock.speed);
            ++d_clock.changes;
            d_at_next_pulse.reset();
            publish();
        }
        d_at_last_pulse = d_clock.epoch + std::floor(now) * d_clock.speed;
    }
    d_last_pulse_s = std::floor(now);
    return now;
}

sample_clock radio::clock()
{
    const std::lock_guard lock(d_mutex);
    if (d_at_next_pulse) {
        count_pulses();
    }
    return d_clock;
}

void radio::set_rate(double wanted)
{
    const auto setting = given.nearest_rate(wanted);
    const std::lock_guard lock(d_mutex);
    if (setting.master_clock_hz != d_clock.setting.master_clock_hz ||
        setting.decimation != d_clock.setting.decimation) {
        d_clock.setting = setting;
        ++d_clock.changes;
        publish();
    }
}

uhd::time_spec_t radio::time_now()
{
    const std::lock_guard lock(d_mutex);
    const double now = count_pulses();
    return d_clock.epoch + now * d_clock.speed;
}

void radio::set_time_now(const uhd::time_spec_t& time)
{
    const std::lock_guard lock(d_mutex);
    const double now = count_pulses();
    d_clock.epoch = time - uhd::time_spec_t(now * d_clock.speed);
    ++d_clock.changes;
    publish();
}

uhd::time_spec_t radio::time_last_pps()
{
    const std::lock_guard lock(d_mutex);
    count_pulses();
    return d_at_last_pulse;
}

void radio::set_time_next_pps(const uhd::time_spec_t& time)
{
    const std::lock_guard lock(d_mutex);
    count_pulses();
    d_at_next_pulse = time;
}

void radio::set_time_source(const std::string& source)
{
    const std::lock_guard lock(d_mutex);
    count_pulses();
    d_has_pulses = source == "internal" || given.has_pps;
}

void radio::set_clock_source(const std::string& source)
{
    const std::lock_guard lock(d_mutex);
    const bool has_one = source != "external" || given.has_reference;
    d_locked_from_s = has_one ? d_air->now() + given.kind.lock_s : never;
}

bool radio::is_reference_locked()
{
    const std::lock_guard lock(d_mutex);
    return d_air->now() >= d_locked_from_s;
}

void radio::set(way direction, int number, double channel::*setting, double value)
{
    const std::lock_guard lock(d_mutex);
    auto& old = d_channels[place(direction)].at(number).*setting;
    d_tunes += setting == &channel::oscillator_hz && value != old ? 1 : 0;
    old = value;
    publish();
}

void radio::connect(way direction, int number)
{
    const std::lock_guard lock(d_mutex);
    d_connected[place(direction)] = number;
    publish();
}

tick radio::count_start()
{
    const std::lock_guard lock(d_mutex);
    ++d_starts;
    publish();
    return d_starts;
}

void radio::plant(fault kind, tick at, tick samples)
{
    const std::lock_guard lock(d_mutex);
    d_faults.at(place(kind)).emplace(at, samples);
}

std::optional<std::pair<tick, tick>> radio::next_fault(fault kind, tick end)
{
    const std::lock_guard lock(d_mutex);
    const auto& planted = d_faults.at(place(kind));
    if (planted.empty() || planted.begin()->first >= end) {
        return {};
    }
    return *planted.begin();
}

void radio::drop_fault(fault kind)
{
    const std::lock_guard lock(d_mutex);
    d_faults.at(place(kind)).erase(d_faults.at(place(kind)).begin());
}

} // namespace gr::aps_isac::virtual_usrp
