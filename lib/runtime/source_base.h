// SPDX-License-Identifier: GPL-3.0-or-later
// The base of the blocks that make a UE's frames.
#pragma once

#include "assignment_schedule.h"
#include "frame_counter.h"
#include <gnuradio/sync_block.h>

#include <cstdint>

namespace gr::aps_isac {

//! What a UE's sources share: they count and tag its frames, and follow its `assign` port.
class source_base : virtual public gr::sync_block
{
public:
    int work(int noutput_items,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override;

protected:
    //! Ends the stream after \p frames frames, or never if that is 0.
    source_base(const waveform& w, const assignment& ue, std::int64_t frames, int frame_items);

    //! Called at the start of a frame from which the assignment differs.
    virtual void reassign(const assignment& ue) = 0;

    //! Writes \p count items of one frame, from its \p first on.
    virtual void write_items(int first, int count, gr_complex* out) = 0;

private:
    std::int64_t d_frames;
    frame_counter d_counter;
    schedule d_schedule;
};

} // namespace gr::aps_isac
