// SPDX-License-Identifier: GPL-3.0-or-later
#include "source_base.h"
#include "common/checks.h"

namespace gr::aps_isac {

source_base::source_base(const waveform& w,
                         const assignment& ue,
                         std::int64_t frames,
                         int frame_items)
    : d_frames(frames), d_counter(frame_items), d_schedule(*this, d_logger, w, { ue })
{
    require(frames >= 0, "frames must not be negative");
}

int source_base::work(int noutput_items,
                      gr_vector_const_void_star& /*input_items*/,
                      gr_vector_void_star& output_items)
{
    auto* out = static_cast<gr_complex*>(output_items[0]);
    const auto item_values = d_output_signature->sizeof_stream_item(0) / sizeof(gr_complex);
    for (int item = 0; item < noutput_items;) {
        const std::uint64_t offset = nitems_written(0) + item;
        if (d_counter.position() == 0) {
            const std::int64_t frame = d_counter.frame();
            if (d_frames > 0 && frame == d_frames) {
                return item > 0 ? item : WORK_DONE;
            }
            if (d_schedule.begin_frame(frame)) {
                reassign(d_schedule.ues()[0]);
            }
            add_item_tag(0, offset, frame_start_key(), pmt::from_long(frame));
        }
        const int count = d_counter.span(offset, noutput_items - item);
        write_items(d_counter.position(), count, out + item * item_values);
        d_counter.advance(count);
        item += count;
    }
    return noutput_items;
}

} // namespace gr::aps_isac
