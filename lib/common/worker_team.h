// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "worker_thread.h"

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <future>
#include <memory>
#include <vector>

#if defined(__linux__)
#include <sched.h>
#endif

namespace gr::aps_isac {

//! The number in APS_ISAC_THREADS, or 0 if it is not set.
inline int threads_asked_for()
{
    // NOLINTNEXTLINE(concurrency-mt-unsafe): we never set the environment
    const char* given = std::getenv("APS_ISAC_THREADS");
    return given == nullptr
               ? 0
               : static_cast<int>(std::clamp(std::strtol(given, nullptr, 10), 1L, 64L));
}

//! The cores that this process may run on.
inline int usable_cores()
{
#if defined(__linux__)
    if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
        return CPU_COUNT(&allowed);
    }
#endif
    return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

/*!
 * \brief Does the same tasks in each frame, such as one for each antenna, on several cores.
 *
 * Task n always belongs to lane n % lanes(), and a lane does its tasks in order. So tasks of one
 * lane may share their scratch memory.
 *
 * Waking a thread and moving a frame into its core's cache costs more than a light task. So unless
 * APS_ISAC_THREADS asks for them, other threads join in only for heavy tasks that are pressing.
 */
class worker_team
{
public:
    explicit worker_team(int tasks)
        : d_tasks(tasks),
          d_asked(threads_asked_for()),
          d_lanes(std::min(tasks, d_asked > 0 ? d_asked : usable_cores()))
    {
    }

    int lanes() const { return d_lanes; }

    //! Calls each task(n), and waits for them. They are pressing if \p in_haste.
    template <typename Task>
    void run(bool in_haste, Task task)
    {
        const auto do_task = [&](int n) {
            const auto start = std::chrono::steady_clock::now();
            task(n);
            if (n == 0) {
                d_is_heavy = std::chrono::steady_clock::now() - start > heavy_task;
            }
        };
        const auto do_lane = [&](int lane) {
            for (int n = lane; n < d_tasks; n += d_lanes) {
                do_task(n);
            }
        };
        if (d_lanes == 1 || (d_asked == 0 && !(in_haste && d_is_heavy))) {
            for (int n = 0; n < d_tasks; ++n) {
                do_task(n);
            }
            return;
        }
        while (static_cast<int>(d_workers.size()) + 1 < d_lanes) {
            d_workers.emplace_back();
        }
        std::vector<std::future<void>> done;
        for (int lane = d_lanes - 1; lane >= 0; --lane) {
            auto job = std::make_shared<std::packaged_task<void()>>([&, lane] { do_lane(lane); });
            done.push_back(job->get_future());
            if (lane > 0) {
                d_workers[lane - 1].submit([job] { (*job)(); });
            } else {
                (*job)();
            }
        }
        // All must have ended before any of them may throw.
        std::for_each(done.begin(), done.end(), [](auto& each) { each.wait(); });
        std::for_each(done.begin(), done.end(), [](auto& each) { each.get(); });
    }

private:
    static constexpr std::chrono::microseconds heavy_task{ 200 };

    int d_tasks;
    int d_asked;
    int d_lanes;
    bool d_is_heavy = false;             //!< the first task was, the last time
    std::deque<worker_thread> d_workers; //!< from when they are first needed
};

} // namespace gr::aps_isac
