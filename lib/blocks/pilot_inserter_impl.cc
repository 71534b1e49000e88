// SPDX-License-Identifier: GPL-3.0-or-later
#include "phy/waveform/pilots.h"
#include "runtime/port_signature.h"
#include "runtime/source_base.h"
#include <gnuradio/aps_isac/pilot_inserter.h>

#include <volk/volk.h>

namespace gr::aps_isac {

namespace {

class pilot_inserter_impl : public pilot_inserter, public source_base
{
public:
    pilot_inserter_impl(const waveform& w, const assignment& ue, std::int64_t frames)
        : gr::sync_block("pilot_inserter",
                         io_signature::make(0, 0, 0),
                         vector_port<gr_complex>(w.subcarriers)),
          source_base(w, ue, frames, w.symbols),
          d_waveform(w),
          d_slot_k(w.slot_k()),
          d_pilot(phy::shared_pilot(w)),
          d_weights(w.subcarriers)
    {
        reassign(ue);
    }

private:
    void reassign(const assignment& ue) final
    {
        std::fill(d_weights.begin(), d_weights.end(), 0);
        for (const int k : d_slot_k[ue.slot]) {
            d_weights[k + d_waveform.subcarriers / 2] = d_waveform.amplitude();
        }
    }

    void write_items(int first, int count, gr_complex* out) override
    {
        const int size = d_waveform.subcarriers;
        for (int symbol = first; symbol < first + count; ++symbol, out += size) {
            volk_32fc_32f_multiply_32fc(out, d_pilot[symbol], d_weights.data(), size);
        }
    }

    waveform d_waveform;
    std::vector<std::vector<int>> d_slot_k;
    math::matrix<gr_complex> d_pilot;
    math::aligned<float> d_weights;
};

} // namespace

pilot_inserter::sptr
pilot_inserter::make(const waveform& w, const assignment& ue, std::int64_t frames)
{
    return gnuradio::make_block_sptr<pilot_inserter_impl>(w.checked(), ue, frames);
}

} // namespace gr::aps_isac
