// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/radar_chain.h"
#include "dsp/tracker.h"
#include "ports.h"
#include "publisher.h"
#include "symbol_receiver.h"
#include <gnuradio/aps_isac/radar_processor.h>

#include <algorithm>
#include <tuple>

namespace gr::aps_isac {

namespace {

class radar_processor_impl : public radar_processor, public symbol_receiver
{
public:
    radar_processor_impl(const waveform& w,
                         const assignment& ue,
                         const map_settings& map,
                         const detector_settings& detector,
                         const interference_settings& interference)
        : gr::block("radar_processor",
                    vector_port<gr_complex>(1),
                    vector_port<float>(dsp::range_bins(w, map), true)),
          symbol_receiver(w, { ue }),
          d_waveform(w),
          d_ue(ue),
          d_make_chain([=](const assignment& own) {
              return std::make_unique<dsp::radar_chain>(w, own, map, detector, interference);
          }),
          d_chain(d_make_chain(ue)),
          d_tracker(w)
    {
        message_port_register_out(pmt::intern("detections"));
    }

    std::int64_t frames_dropped() const override { return clock().dropped(); }

private:
    void reassign(const std::vector<assignment>& ues, std::int64_t /*frame*/) override
    {
        const auto pilot = [](const assignment& ue) {
            return std::tuple(ue.shift, ue.taps > 0, ue.slot);
        };
        if (pilot(ues[0]) != pilot(d_ue)) {
            d_ue = ues[0];
            d_chain = d_make_chain(d_ue);
        }
    }

    int take_symbol(const gr_complex* body, int symbol, std::int64_t frame) override
    {
        if (!d_chain->load(body, symbol)) {
            return 0;
        }
        publish(d_chain->found(), frame);
        return d_chain->power().rows();
    }

    void write_rows(int first, int count, void* out) override
    {
        const auto& power = d_chain->power();
        std::copy(power[first], power[first + count], static_cast<float*>(out));
    }

    void publish(const dsp::detections& found, std::int64_t frame)
    {
        const auto& tracks = d_tracker.update(frame, found.range_m, found.velocity_mps);
        pmt::pmt_t message = pmt::make_dict();
        const auto put = [&](const char* key, const pmt::pmt_t& value) {
            message = pmt::dcons(pmt::cons(pmt::intern(key), value), message);
        };
        // A dictionary prints its newest entry first.
        put("range_period_m", pmt::from_double(d_waveform.unambiguous_range_m()));
        put("range_cell_m", pmt::from_double(d_waveform.range_resolution_m()));
        put("track", pmt::init_u32vector(tracks.size(), tracks));
        put("snr_db", pmt::init_f64vector(found.snr_db.size(), found.snr_db));
        put("velocity_mps", pmt::init_f64vector(found.velocity_mps.size(), found.velocity_mps));
        put("range_m", pmt::init_f64vector(found.range_m.size(), found.range_m));
        put("clipped", pmt::from_bool(found.clipped));
        put("valid", pmt::from_bool(found.valid));
        put("ue", pmt::intern(d_ue.name));
        put("time_s", pmt::from_double(static_cast<double>(frame) * d_waveform.frame_duration_s()));
        put("frame", pmt::from_long(frame));
        d_publisher.publish(*this, message);
    }

    publisher d_publisher{ "detections" };
    waveform d_waveform;
    assignment d_ue;
    std::function<std::unique_ptr<dsp::radar_chain>(const assignment&)> d_make_chain;
    std::unique_ptr<dsp::radar_chain> d_chain;
    dsp::tracker d_tracker;
};

} // namespace

radar_processor::sptr radar_processor::make(const waveform& w,
                                            const assignment& ue,
                                            const map_settings& map,
                                            const detector_settings& detector,
                                            const interference_settings& interference)
{
    return gnuradio::make_block_sptr<radar_processor_impl>(
        w.checked(), ue, map, detector, interference);
}

} // namespace gr::aps_isac
