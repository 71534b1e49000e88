// SPDX-License-Identifier: GPL-3.0-or-later
#include "math/vector_arithmetic.h"
#include "phy/waveform/pilots.h"
#include "runtime/assignment_schedule.h"
#include "runtime/frame_counter.h"
#include "runtime/port_signature.h"
#include <gnuradio/aps_isac/phase_shift_mapper.h>

#include <volk/volk.h>

namespace gr::aps_isac {

namespace {

class phase_shift_mapper_impl : public phase_shift_mapper
{
public:
    phase_shift_mapper_impl(const waveform& w, const assignment& ue)
        : gr::sync_block("phase_shift_mapper",
                         vector_port<gr_complex>(w.subcarriers),
                         vector_port<gr_complex>(w.subcarriers)),
          d_waveform(w),
          d_counter(w.symbols),
          d_schedule(*this, d_logger, w, { ue }),
          d_ramp(w.subcarriers),
          d_cover(phy::cover_code(w, ue.cover))
    {
        update_ramp();
    }

    int work(int noutput_items,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override
    {
        const auto* in = static_cast<const gr_complex*>(input_items[0]);
        auto* out = static_cast<gr_complex*>(output_items[0]);
        const int size = d_waveform.subcarriers;
        const std::uint64_t offset = nitems_read(0);
        get_tags_in_window(d_tags, 0, 0, noutput_items, frame_start_key());
        d_counter.expect(d_tags);
        for (int item = 0; item < noutput_items; ++item, in += size, out += size) {
            d_counter.span(offset + item, 1);
            if (d_counter.position() == 0 && d_schedule.begin_frame(d_counter.frame())) {
                update_ramp();
            }
            volk_32fc_x2_multiply_32fc(out, in, d_ramp.data(), size);
            if (d_schedule.ues()[0].cover != 0) {
                math::scale(out, out, d_cover[d_counter.position()], size);
            }
            d_counter.advance(1);
        }
        return noutput_items;
    }

private:
    void update_ramp()
    {
        int k = -(d_waveform.subcarriers / 2);
        for (auto& value : d_ramp) {
            value = phy::phase_ramp(d_waveform, d_schedule.ues()[0], k++);
        }
    }

    waveform d_waveform;
    frame_counter d_counter;
    schedule d_schedule;
    std::vector<tag_t> d_tags;
    math::aligned<gr_complex> d_ramp;
    math::aligned<gr_complex> d_cover;
};

} // namespace

phase_shift_mapper::sptr phase_shift_mapper::make(const waveform& w, const assignment& ue)
{
    return gnuradio::make_block_sptr<phase_shift_mapper_impl>(w.checked(), ue);
}

} // namespace gr::aps_isac
