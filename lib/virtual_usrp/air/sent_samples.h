// SPDX-License-Identifier: GPL-3.0-or-later
// What a transmitter has put on the air of late. It has one writer, and its readers take no lock.
#pragma once

#include "sc16.h"

#include <array>
#include <atomic>

namespace gr::aps_isac::virtual_usrp {

//! A ring of samples without the pauses, and a list of where each burst begins. Zeros are empty.
class sent_samples
{
public:
    using ring = std::atomic<sc16>*;

    //! Forgets all, and uses this many samples of the ring from now on.
    void reset(tick size);
    //! \p first must not lie before the end of what was appended last.
    void append(ring samples, tick first, const sc16* in, tick count);
    //! Adds \p gain times what was sent from tick \p first on to \p out.
    void add_to(ring samples, tick first, tick count, float gain, sample* out) const;

private:
    struct burst {
        std::atomic<tick> first, position;
    };
    static constexpr tick most_bursts = 1024;

    std::atomic<tick> d_size, d_written, d_oldest_burst, d_bursts;
    std::array<burst, most_bursts> d_list;
};

} // namespace gr::aps_isac::virtual_usrp
