// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/checks.h"
#include "phy/radar/echoes/echo_matrix.h"
#include "runtime/port_signature.h"
#include "runtime/source_base.h"
#include <gnuradio/aps_isac/ue_transmitter.h>

#include <gnuradio/math.h>

#include <algorithm>

namespace gr::aps_isac {

namespace {

class ue_transmitter_impl : public ue_transmitter, public source_base
{
public:
    ue_transmitter_impl(const waveform& w, const assignment& ue, std::int64_t frames, int rolloff)
        : gr::sync_block("ue_transmitter", io_signature::make(0, 0, 0), vector_port<gr_complex>(1)),
          source_base(w, ue, frames, w.frame_samples()),
          d_waveform(w),
          d_samples(w.frame_samples()),
          d_frame{ d_samples.data(), w.symbol_samples() },
          d_tail(within("rolloff", rolloff, 0, w.cp - 1))
    {
        reassign(ue);
    }

private:
    void write_items(int first, int count, gr_complex* out) override
    {
        if (first == 0) {
            shape_edges();
        }
        std::copy_n(d_frame[0] + first, count, out);
    }

    void reassign(const assignment& ue) final
    {
        const waveform& w = d_waveform;
        phy::echo_matrix own(w, ue, w.symbols);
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
    std::vector<gr_complex> d_samples;
    math::rows_at<gr_complex> d_frame; //!< the same by symbol
    std::vector<gr_complex> d_tail;    //!< how the last symbol would have gone on
};

} // namespace

ue_transmitter::sptr
ue_transmitter::make(const waveform& w, const assignment& ue, std::int64_t frames, int rolloff)
{
    return gnuradio::make_block_sptr<ue_transmitter_impl>(w.checked(), ue, frames, rolloff);
}

} // namespace gr::aps_isac
