// SPDX-License-Identifier: GPL-3.0-or-later
// A transmit stream, after UHD's tx_streamer_impl.hpp and the FPGA's radio_tx_core.v (X310, N310)
// and new_tx_control.v (B210):
//
// - Only a radio that is idle looks at a packet's time. Within a burst, each follows the last.
// - If the next packet has not come when a burst needs it, that is an underflow, and it goes idle.
// - A packet whose time has passed is dropped. The report bears the time at which that was noticed.
// - A start of burst with no samples is kept, and replaces the flags of the next packet.
#pragma once

#include "radio.h"

#include <uhd/rfnoc/actions.hpp>
#include <uhd/stream.hpp>

#include <condition_variable>
#include <deque>

namespace gr::aps_isac::virtual_usrp {

//! Its first channel is on the air, and what any others are given is lost.
class tx_streamer : public uhd::tx_streamer
{
public:
    tx_streamer(std::shared_ptr<radio> own, const uhd::stream_args_t& args);
    ~tx_streamer() override;

    size_t get_num_channels() const override { return d_channels; }
    size_t get_max_num_samps() const override { return d_radio->given.kind.packet; }
    size_t send(const buffs_type& buffers,
                size_t count,
                const uhd::tx_metadata_t& about,
                double timeout) override;
    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override;
    //! Later versions of UHD ask for this.
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) {}

private:
    using lock = std::unique_lock<std::mutex>;
    using events = uhd::async_metadata_t;
    struct report {
        events::event_code_t code;
        tick at;
    };

    //! These need the lock.
    tick now();
    bool has_room(tick count);
    tick first_tick(const std::optional<tick>& stamp);
    void play(const std::vector<sc16>& packet, const std::optional<tick>& stamp, bool ends_burst);
    void add_report(events::event_code_t code, tick at);
    void publish();
    bool wait(lock& held, wall_clock::time_point deadline, const std::function<bool()>& holds);

    const std::shared_ptr<radio> d_radio;
    const std::size_t d_channels;
    const bool d_takes_floats;
    const tick d_ring_size;

    std::mutex d_mutex;
    std::condition_variable d_reported;
    sample_clock d_clock;
    std::optional<uhd::tx_metadata_t> d_kept;
    bool d_is_expected = false; //!< a program has begun to send, and has not ended
    bool d_in_burst = false;
    std::optional<tick> d_end;                  //!< of what is queued
    std::optional<tick> d_stalled_until;        //!< by a planted fault
    std::optional<tick> d_late_at;              //!< if the last packet was
    std::deque<std::pair<tick, tick>> d_queued; //!< the end and the length of each packet
    tick d_queued_samples = 0;
    std::deque<report> d_reports;
    std::optional<report> d_handed; //!< to a caller who has not come back for the next
    wall_clock::time_point d_last_asked;
};

} // namespace gr::aps_isac::virtual_usrp
