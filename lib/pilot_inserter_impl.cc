// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/pilots.h"
#include "dsp/require.h"
#include "frame_clock.h"
#include "ports.h"
#include "schedule.h"
#include <gnuradio/aps_isac/pilot_inserter.h>

#include <volk/volk.h>

namespace gr::aps_isac {

namespace {

class pilot_inserter_impl : public pilot_inserter
{
public:
    pilot_inserter_impl(const waveform& w, const assignment& ue, std::int64_t frames)
        : gr::sync_block("pilot_inserter",
                         io_signature::make(0, 0, 0),
                         vector_port<gr_complex>(w.subcarriers)),
          d_waveform(w),
          d_frames(frames),
          d_clock(w.symbols),
          d_schedule(w, { ue }, d_logger),
          d_slot_k(w.slot_k()),
          d_pilot(dsp::shared_pilot(w)),
          d_weights(w.subcarriers)
    {
        dsp::require(frames >= 0, "frames must not be negative");
        use_slot(ue.slot);
        message_port_register_in(assign_port());
        set_msg_handler(assign_port(), [this](const pmt::pmt_t& m) { d_schedule.receive(m); });
    }

    int work(int noutput_items,
             gr_vector_const_void_star& /*input_items*/,
             gr_vector_void_star& output_items) override
    {
        auto* out = static_cast<gr_complex*>(output_items[0]);
        const int size = d_waveform.subcarriers;
        for (int item = 0; item < noutput_items; ++item, out += size) {
            if (d_clock.position() == 0) {
                const std::int64_t frame = d_clock.frame();
                if (d_frames > 0 && frame == d_frames) {
                    return item > 0 ? item : WORK_DONE;
                }
                if (d_schedule.begin_frame(*this, frame)) {
                    use_slot(d_schedule.ues()[0].slot);
                }
                add_item_tag(0, nitems_written(0) + item, frame_start_key(), pmt::from_long(frame));
            }
            volk_32fc_32f_multiply_32fc(out, d_pilot[d_clock.position()], d_weights.data(), size);
            d_clock.advance(1);
        }
        return noutput_items;
    }

private:
    void use_slot(int slot)
    {
        std::fill(d_weights.begin(), d_weights.end(), 0);
        for (const int k : d_slot_k[slot]) {
            d_weights[k + d_waveform.subcarriers / 2] = d_waveform.amplitude();
        }
    }

    waveform d_waveform;
    std::int64_t d_frames;
    frame_clock d_clock;
    schedule d_schedule;
    std::vector<std::vector<int>> d_slot_k;
    dsp::grid<gr_complex> d_pilot;
    dsp::aligned<float> d_weights;
};

} // namespace

pilot_inserter::sptr
pilot_inserter::make(const waveform& w, const assignment& ue, std::int64_t frames)
{
    return gnuradio::make_block_sptr<pilot_inserter_impl>(w.checked(), ue, frames);
}

} // namespace gr::aps_isac
