// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

namespace gr::aps_isac {

//! A thread that does jobs in order. Those that have not begun when it ends are left undone.
class worker_thread
{
public:
    worker_thread() : d_thread([this] { run(); }) {}

    ~worker_thread()
    {
        submit(nullptr, true);
        d_thread.join();
    }

    //! With \p alone, the jobs that wait are dropped.
    void submit(std::function<void()> job, bool alone = false)
    {
        const std::lock_guard held(d_lock);
        if (alone) {
            d_jobs.clear();
        }
        d_jobs.push_back(std::move(job));
        d_wake.notify_one();
    }

private:
    void run()
    {
        while (const auto job = next()) {
            job();
        }
    }

    std::function<void()> next()
    {
        std::unique_lock held(d_lock);
        d_wake.wait(held, [&] { return !d_jobs.empty(); });
        auto job = std::move(d_jobs.front());
        d_jobs.pop_front();
        return job;
    }

    std::mutex d_lock;
    std::condition_variable d_wake;
    std::deque<std::function<void()>> d_jobs;
    std::thread d_thread;
};

} // namespace gr::aps_isac
