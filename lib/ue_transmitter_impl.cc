// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/require.h"
#include "dsp/tones.h"
#include "frame_clock.h"
#include "ports.h"
#include "schedule.h"
#include <gnuradio/aps_isac/ue_transmitter.h>

#include <gnuradio/math.h>

#include <algorithm>

namespace gr::aps_isac {

namespace {

class ue_transmitter_impl : public ue_transmitter
{
public:
    ue_transmitter_impl(const waveform& w, const assignment& ue, std::int64_t frames, int rolloff)
        : gr::sync_block("ue_transmitter", io_signature::make(0, 0, 0), vector_port<gr_complex>(1)),
          d_waveform(w),
          d_frames(frames),
          d_clock(w.frame_samples()),
          d_schedule(w, { ue }, d_logger),
          d_samples(w.frame_samples()),
          d_frame{ d_samples.data(), w.symbol_samples() },
          d_tail(dsp::within("rolloff", rolloff, 0, w.cp - 1))
    {
        dsp::require(frames >= 0, "frames must not be negative");
        build();
        message_port_register_in(assign_port());
        set_msg_handler(assign_port(), [this](const pmt::pmt_t& m) { d_schedule.receive(m); });
    }

    int work(int noutput_items,
             gr_vector_const_void_star& /*input_items*/,
             gr_vector_void_star& output_items) override
    {
        auto* out = static_cast<gr_complex*>(output_items[0]);
        for (int item = 0; item < noutput_items;) {
            if (d_clock.position() == 0) {
                const std::int64_t frame = d_clock.frame();
                if (d_frames > 0 && frame == d_frames) {
                    return item > 0 ? item : WORK_DONE;
                }
                if (d_schedule.begin_frame(*this, frame)) {
                    build();
                }
                shape_edges();
                add_item_tag(0, nitems_written(0) + item, frame_start_key(), pmt::from_long(frame));
            }
            const int count =
                std::min(noutput_items - item, d_waveform.frame_samples() - d_clock.position());
            std::copy_n(d_frame[0] + d_clock.position(), count, out + item);
            d_clock.advance(count);
            item += count;
        }
        return noutput_items;
    }

private:
    void build()
    {
        const waveform& w = d_waveform;
        dsp::tones own(w, d_schedule.ues()[0], w.symbols);
        const std::vector<gr_complex> flat(own.count(), w.amplitude());
        for (int symbol = 0; symbol < w.symbols; ++symbol) {
            const gr_complex* body = own.synthesise(flat.data(), symbol);
            std::copy_n(body + w.subcarriers - w.cp, w.cp, d_frame[symbol]);
            std::copy_n(body, w.subcarriers, d_frame[symbol] + w.cp);
        }
    }

    void shape_edges()
    {
        const auto edge = static_cast<int>(d_tail.size());
        for (int i = 0; i < edge; ++i) {
            const auto falling =
                static_cast<float>(1 + std::cos(GR_M_PI * (i + 1) / (edge + 1))) / 2;
            for (int symbol = 0; symbol < d_waveform.symbols; ++symbol) {
                gr_complex* samples = d_frame[symbol];
                samples[i] =
                    (1 - falling) * samples[i + d_waveform.subcarriers] + falling * d_tail[i];
                d_tail[i] = samples[i + d_waveform.cp];
            }
        }
    }

    waveform d_waveform;
    std::int64_t d_frames;
    frame_clock d_clock;
    schedule d_schedule;
    std::vector<gr_complex> d_samples;
    dsp::rows_at<gr_complex> d_frame; //!< the same by symbol
    std::vector<gr_complex> d_tail;   //!< how the last symbol would have gone on
};

} // namespace

ue_transmitter::sptr
ue_transmitter::make(const waveform& w, const assignment& ue, std::int64_t frames, int rolloff)
{
    return gnuradio::make_block_sptr<ue_transmitter_impl>(w.checked(), ue, frames, rolloff);
}

} // namespace gr::aps_isac
