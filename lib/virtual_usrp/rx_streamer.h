// SPDX-License-Identifier: GPL-3.0-or-later
// A receive stream: timed starts, a buffer that overflows, and the gap that follows.
#pragma once

#include "radio.h"

#include <uhd/rfnoc/actions.hpp>
#include <uhd/stream.hpp>

namespace gr::aps_isac::virtual_usrp {

//! Without a scenario, all its channels hear the same.
class rx_streamer : public uhd::rx_streamer
{
public:
    rx_streamer(std::shared_ptr<radio> own, const uhd::stream_args_t& args);
    ~rx_streamer() override;

    size_t get_num_channels() const override { return d_channels; }
    size_t get_max_num_samps() const override { return d_radio->given.kind.packet; }
    size_t recv(const buffs_type& buffers,
                size_t most,
                uhd::rx_metadata_t& about,
                double timeout,
                bool one_packet) override;
    void issue_stream_cmd(const uhd::stream_cmd_t& command) override;
    //! Later versions of UHD ask for this.
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) {}

private:
    using lock = std::unique_lock<std::mutex>;
    using error = uhd::rx_metadata_t::error_code_t;

    error fill(lock& held, wall_clock::time_point deadline);
    //! Takes the block from the tick \p first on. With no \p samples, it was lost.
    void hold(std::vector<sample> samples, tick first, tick count, const sample_clock& clock);
    //! Into the buffers from their sample \p first on.
    size_t receive_packet(const buffs_type& buffers,
                          size_t first,
                          size_t most,
                          uhd::rx_metadata_t& about,
                          double timeout);
    size_t give_zeros(const buffs_type& buffers, size_t first, size_t count) const;
    //! The tick at which the samples next break off, if they have not yet.
    tick next_break(const sample_clock& clock);
    //! The medium's time by which the samples up to a tick can be had.
    double arrival(const sample_clock& clock, tick end) const;
    void resume_after_overflow(const sample_clock& clock);
    tick render(tick first, double lag, std::vector<sample>& samples) const;

    const std::shared_ptr<radio> d_radio;
    const std::size_t d_channels;
    const bool d_gives_floats;

    error d_kept_error = uhd::rx_metadata_t::ERROR_CODE_NONE; //!< only recv() touches it
    std::mutex d_mutex;
    int d_commands = 0, d_clock_changes = 0;
    bool d_is_running = false, d_started_late = false;
    bool d_is_fresh = false;       //!< it has started at no set time, and has given nothing yet
    tick d_wanted = -1;            //!< samples still to give; negative for no end
    tick d_next = 0;               //!< the first tick that is not rendered
    tick d_resume = 0;             //!< ticks before it are lost
    double d_lag = 0;              //!< the fraction of a sample by which all lie after their ticks
    std::optional<tick> d_full_at; //!< the first tick for which the buffer had no room
    std::vector<sample> d_block;   //!< a share for each channel
    std::size_t d_held = 0;        //!< samples in each share, which end at d_next
    std::size_t d_given = 0;
    //! The time of a stopped stream's last packet, which is silent here, and when that arrives.
    std::optional<std::pair<uhd::time_spec_t, wall_clock::time_point>> d_under_way;
};

} // namespace gr::aps_isac::virtual_usrp
