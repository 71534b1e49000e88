// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detector.h"
#include "dsp/range_velocity_map.h"
#include "ports.h"
#include "symbol_receiver.h"
#include <gnuradio/aps_isac/radar_processor.h>

#include <algorithm>

namespace gr::aps_isac {

namespace {

class radar_processor_impl : public radar_processor, public symbol_receiver
{
public:
    radar_processor_impl(const waveform& w,
                         const assignment& ue,
                         const map_settings& map,
                         const detector_settings& detector)
        : gr::block("radar_processor",
                    vector_port<gr_complex>(1),
                    vector_port<float>(dsp::range_bins(w, map), true)),
          symbol_receiver(w, { ue }),
          d_name(pmt::intern(ue.name)),
          d_frame_duration_s(w.frame_samples() / w.sample_rate_hz),
          d_map(w, ue, map),
          d_detector(w, d_map.power().rows(), d_map.power().columns(), detector)
    {
        message_port_register_out(d_port);
    }

    std::int64_t frames_dropped() const override { return clock().dropped(); }

private:
    void reassign(const std::vector<assignment>& ues, std::int64_t /*frame*/) override
    {
        d_map.assign(ues[0]);
    }

    int take_symbol(const gr_complex* body, int symbol, std::int64_t frame) override
    {
        if (!d_map.load(body, symbol)) {
            return 0;
        }
        publish(d_detector.detect(d_map.power()), frame);
        return d_map.power().rows();
    }

    void write_rows(int first, int count, void* out) override
    {
        std::copy(d_map.power()[first], d_map.power()[first + count], static_cast<float*>(out));
    }

    void publish(const dsp::detections& found, std::int64_t frame)
    {
        pmt::pmt_t message = pmt::make_dict();
        const auto put = [&](const char* key, const pmt::pmt_t& value) {
            message = pmt::dict_add(message, pmt::intern(key), value);
        };
        // A dictionary prints its newest entry first.
        put("snr_db", pmt::init_f64vector(found.snr_db.size(), found.snr_db));
        put("velocity_mps", pmt::init_f64vector(found.velocity_mps.size(), found.velocity_mps));
        put("range_m", pmt::init_f64vector(found.range_m.size(), found.range_m));
        put("valid", pmt::from_bool(found.valid));
        put("ue", d_name);
        put("time_s", pmt::from_double(static_cast<double>(frame) * d_frame_duration_s));
        put("frame", pmt::from_long(frame));
        message_port_pub(d_port, message);
    }

    const pmt::pmt_t d_port = pmt::intern("detections");
    const pmt::pmt_t d_name;
    double d_frame_duration_s;
    dsp::range_velocity_map d_map;
    dsp::detector d_detector;
};

} // namespace

radar_processor::sptr radar_processor::make(const waveform& w,
                                            const assignment& ue,
                                            const map_settings& map,
                                            const detector_settings& detector)
{
    return gnuradio::make_block_sptr<radar_processor_impl>(w.checked(), ue, map, detector);
}

} // namespace gr::aps_isac
