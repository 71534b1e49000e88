// SPDX-License-Identifier: GPL-3.0-or-later
#include "medium.h"

#include <uhd/exception.hpp>

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <climits>
#include <cstdlib>
#include <cstring>
#include <map>

namespace gr::aps_isac::virtual_usrp {

struct medium::layout {
    std::atomic<std::uint64_t> version;
    std::atomic<bool> is_real_time;
    std::atomic<std::uint32_t> changes; //!< a futex
    std::atomic<double> wall_zero;
    std::atomic<double> seconds;     //!< in lockstep
    std::atomic<double> last_looked; //!< the wall time of the last call of `now`
    std::atomic<double> behind_wall; //!< which lockstep may not make up for
    std::array<slot, most_radios> slots;
};

namespace {

constexpr std::size_t header_bytes = 2 << 20;
constexpr std::size_t ring_bytes = medium::most_samples * sizeof(sc16);
constexpr seconds patience(3), before_asking_the_kernel(0.02);
constexpr double catching_up_s = 0.05;

double since_epoch(wall_clock::time_point at) { return seconds(at.time_since_epoch()).count(); }

//! FNV-1a, since the standard library's hash may differ between two programs.
std::uint64_t hashed(const std::string& name)
{
    std::uint64_t hash = 0xcbf29ce484222325;
    for (const unsigned char letter : name) {
        hash = (hash ^ letter) * 0x100000001b3;
    }
    return hash | (1ULL << 63U);
}

//! Sets \p value to `change(value)`, and returns that.
template <typename Change>
double update(std::atomic<double>& value, Change change)
{
    double old = value, changed = change(old);
    while (!value.compare_exchange_weak(old, changed)) {
        changed = change(old);
    }
    return changed;
}

struct registry {
    std::mutex mutex;
    std::map<std::string, std::weak_ptr<medium>> by_name;
};

//! UHD's threads may outlive the static objects, and its devices are not always destroyed.
registry& the_media()
{
    static auto* const only = [] {
        std::atexit([] {
            const std::lock_guard lock(the_media().mutex);
            for (const auto& [name, each] : the_media().by_name) {
                if (const auto held = each.lock()) {
                    held->leave();
                }
            }
        });
        return new registry;
    }();
    return *only;
}

} // namespace

void slot::publish(const radio_state& state)
{
    std::array<std::uint64_t, sizeof(radio_state) / 8> words{};
    std::memcpy(words.data(), &state, sizeof(state));
    std::copy(words.begin(), words.end(), d_state.begin());
}

radio_state slot::state() const
{
    std::array<std::uint64_t, sizeof(radio_state) / 8> words{};
    std::copy(d_state.begin(), d_state.end(), words.begin());
    radio_state state{};
    std::memcpy(&state, words.data(), sizeof(state));
    return state;
}

std::shared_ptr<medium> medium::join(const std::string& name, bool is_shared, bool is_real_time)
{
    auto& media = the_media();
    std::shared_ptr<medium> found;
    {
        const std::lock_guard lock(media.mutex);
        const auto key = (is_shared ? "shared " : "own ") + name;
        found = media.by_name[key].lock();
        if (!found) {
            found = std::make_shared<medium>(is_shared ? name : "", is_real_time);
            media.by_name[key] = found;
        }
    }
    if (found->is_real_time() != is_real_time) {
        throw uhd::value_error("the radios on one air must all have realtime=1, or none of them");
    }
    return found;
}

medium::medium(const std::string& shared_name, bool is_real_time)
    : d_is_shared(!shared_name.empty()),
      d_memory(d_is_shared ? "air." + std::to_string(hashed(shared_name)) : "",
               header_bytes + most_radios * ring_bytes,
               sizeof(layout),
               [&](void* memory) {
                   // Pulses come at the medium's whole seconds, which are UTC's, as from GPS.
                   const seconds utc = std::chrono::system_clock::now().time_since_epoch();
                   auto& all = *static_cast<layout*>(memory);
                   all.seconds = all.last_looked = std::fmod(utc.count(), 1.0);
                   all.wall_zero = since_epoch(wall_clock::now()) - all.seconds;
                   all.is_real_time = is_real_time;
                   all.version = sizeof(layout);
               }),
      d_all(*static_cast<layout*>(d_memory.data()))
{
    static_assert(sizeof(layout) <= header_bytes);
    if (d_all.version != sizeof(layout)) {
        throw uhd::runtime_error("air=" + shared_name + " is in use by another release");
    }
}

bool medium::is_real_time() const { return d_all.is_real_time; }

slot& medium::operator[](int number) const { return d_all.slots.at(number); }

sent_samples::ring medium::ring(int number) const
{
    auto* const first = static_cast<char*>(d_memory.data()) + header_bytes + number * ring_bytes;
    return reinterpret_cast<sent_samples::ring>(first);
}

void medium::reserve_ring(int number, tick size) const
{
    d_memory.reserve(header_bytes + number * ring_bytes, size * sizeof(sc16));
}

int medium::take_slot(const std::string& name)
{
    const std::lock_guard lock(d_mutex);
    const auto hash = hashed(name);
    const auto take = [&](int number) {
        if (d_is_ours.at(number) || !d_memory.claim(number)) {
            return false;
        }
        auto& own = d_all.slots.at(number);
        own.sent_until = own.heard_until = never;
        own.sent.reset(0);
        own.publish({});
        own.name = hash;
        return d_is_ours.at(number) = true;
    };
    for (int number = 0; number < most_radios; ++number) {
        if (d_all.slots.at(number).name == hash) {
            if (take(number)) { // from a process that was killed
                return number;
            }
            throw uhd::runtime_error("this node is on that air already; stop its other program");
        }
    }
    for (int step = 0; step < most_radios; ++step) {
        if (const auto number = static_cast<int>((hash + step) % most_radios); take(number)) {
            return number;
        }
    }
    throw uhd::runtime_error("one air carries at most 64 radios");
}

void medium::free_slot(int number)
{
    const std::lock_guard lock(d_mutex);
    d_all.slots.at(number).name = 0;
    d_is_ours.at(number) = false;
    d_memory.release(number);
    wake();
}

int medium::find_slot(const std::string& name)
{
    const auto hash = hashed(name);
    for (int number = 0; number < most_radios; ++number) {
        if (d_all.slots.at(number).name == hash) {
            return number;
        }
    }
    return -1;
}

bool medium::is_present(int number)
{
    const std::lock_guard lock(d_mutex);
    return d_is_ours.at(number) || d_memory.is_claimed_elsewhere(number);
}

double medium::wall_seconds() const { return since_epoch(wall_clock::now()) - d_all.wall_zero; }

bool medium::is_awaited(int number, bool is_receiver, double at)
{
    const std::lock_guard lock(d_mutex);
    if (at == never || (d_is_ours.at(number) && is_receiver)) {
        return at != never;
    }
    auto& still = d_standstills.at(number).at(is_receiver ? 1 : 0);
    if (still.at != at) {
        still = { at, wall_clock::now() };
    }
    const seconds waited = wall_clock::now() - still.since;
    return waited < patience && (d_is_ours.at(number) || waited < before_asking_the_kernel ||
                                 d_memory.is_claimed_elsewhere(number));
}

double medium::now()
{
    const double wall = wall_seconds();
    if (is_real_time()) {
        return wall;
    }
    const double passed = std::max(0.0, wall - d_all.last_looked.exchange(wall));
    double limit = never;
    for (int number = 0; number < most_radios; ++number) {
        const auto& each = d_all.slots.at(number);
        if (each.name == 0) {
            continue;
        }
        if (const double heard = each.heard_until; is_awaited(number, true, heard)) {
            limit = std::min(limit, heard); // which lies ahead only before a timed start
        }
        if (const double sent = each.sent_until;
            sent > -never && sent < d_all.seconds + passed && is_awaited(number, false, sent)) {
            limit = std::min(limit, sent);
        }
    }
    return update(d_all.seconds,
                  [&](double old) { return std::max(old, std::min(old + passed, limit)); });
}

double medium::earliest_start()
{
    double earliest = now();
    for (int number = 0; number < most_radios && !is_real_time(); ++number) {
        const auto& each = d_all.slots.at(number);
        if (const double heard = each.heard_until;
            each.name != 0 && is_awaited(number, true, heard)) {
            earliest = std::min(earliest, heard);
        }
    }
    return earliest;
}

bool medium::may_hear(int number, double from, double looked_at, bool waits_for_senders)
{
    const double wall = wall_seconds();
    if (is_real_time()) {
        return looked_at <= wall;
    }
    if (d_is_shared) { // the control link between the processes runs by the wall clock
        const double behind = wall - d_all.seconds - catching_up_s;
        if (from >
            wall - update(d_all.behind_wall, [&](double old) { return std::max(old, behind); })) {
            return false;
        }
    }
    // Receivers stay within two blocks of each other, so that the rings need not be long.
    const double slowest = from - 2 * (looked_at - from);
    bool may = true;
    for (int other = 0; other < most_radios; ++other) {
        const auto& each = d_all.slots.at(other);
        if (each.name == 0) {
            continue;
        }
        const double sent = each.sent_until, heard = each.heard_until;
        // One that has not begun is waited for only once its own receiver has come this far.
        const bool is_needed =
            sent < looked_at && (sent > -never || (waits_for_senders && heard <= looked_at));
        may &= !(is_needed && is_awaited(other, false, sent));
        may &= !(other != number && heard < slowest && is_awaited(other, true, heard));
    }
    return may;
}

void medium::advance(int number, double until)
{
    d_all.slots.at(number).heard_until = until;
    update(d_all.seconds, [&](double old) { return std::max(old, until); });
    d_all.last_looked = wall_seconds();
    wake();
}

std::uint32_t medium::changes() const { return d_all.changes; }

void medium::wake()
{
    if (!is_real_time()) {
        ++d_all.changes;
        syscall(SYS_futex, &d_all.changes, FUTEX_WAKE, INT_MAX, nullptr, nullptr, 0);
    }
}

void medium::sleep(std::uint32_t seen, seconds longest) const
{
    const timespec timeout{ 0, std::lround(std::min(longest.count(), 0.5) * 1e9) };
    syscall(SYS_futex, &d_all.changes, FUTEX_WAIT, seen, &timeout, nullptr, 0);
}

} // namespace gr::aps_isac::virtual_usrp
