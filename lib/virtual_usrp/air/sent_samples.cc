// SPDX-License-Identifier: GPL-3.0-or-later
#include "sent_samples.h"

namespace gr::aps_isac::virtual_usrp {

static_assert(std::atomic<sc16>::is_always_lock_free && std::atomic<tick>::is_always_lock_free &&
                  std::atomic<double>::is_always_lock_free,
              "other processes share them");

void sent_samples::reset(tick size)
{
    d_oldest_burst = d_bursts.load();
    d_size = size;
}

void sent_samples::append(ring samples, tick first, const sc16* in, tick count)
{
    const tick size = d_size, written = d_written, bursts = d_bursts;
    const auto& last = d_list[(bursts + most_bursts - 1) % most_bursts];
    if (bursts == d_oldest_burst || last.first + (written - last.position) != first) {
        d_list[bursts % most_bursts].first = first;
        d_list[bursts % most_bursts].position = written;
        d_bursts = bursts + 1;
    }
    for (tick n = 0, at = written % size; n < count; ++n, at = at + 1 < size ? at + 1 : 0) {
        samples[at].store(in[n], std::memory_order_relaxed);
    }
    d_written = written + count;
}

void sent_samples::add_to(ring samples, tick first, tick count, float gain, sample* out) const
{
    // In this order, a burst that begins meanwhile has no samples, and does not lengthen the last.
    const tick size = d_size, written = d_written, bursts = d_bursts;
    const tick oldest =
        size > 0 ? std::max<tick>(d_oldest_burst, bursts - most_bursts / 2) : bursts;
    tick end = written;
    for (tick b = bursts - 1; b >= oldest; --b) {
        const tick position = d_list[b % most_bursts].position;
        const tick to_tick = d_list[b % most_bursts].first - position;
        const tick from = std::max({ position, written - size, first - to_tick });
        const tick to = std::min(end, first + count - to_tick);
        for (tick n = from, at = from % size; n < to; ++n, at = at + 1 < size ? at + 1 : 0) {
            out[n + to_tick - first] +=
                gain * as_sample(samples[at].load(std::memory_order_relaxed));
        }
        if (position + to_tick <= first) {
            break;
        }
        end = std::min(end, position);
    }
}

} // namespace gr::aps_isac::virtual_usrp
