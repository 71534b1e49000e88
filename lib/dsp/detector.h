// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid.h"
#include <gnuradio/aps_isac/radar_settings.h>
#include <gnuradio/aps_isac/waveform.h>

namespace gr::aps_isac::dsp {

//! One entry a target, strongest first.
struct detections {
    bool valid = true; //!< false if the map was not finite
    std::vector<double> range_m;
    std::vector<double> velocity_mps;
    std::vector<double> snr_db;
};

//! From a map to one detection a target. The steps are explained in the Python dsp/detection.py.
class detector
{
public:
    detector(const waveform& w, int rows, int columns, detector_settings settings);

    const detections& detect(const grid<float>& power);

private:
    struct peak {
        int row;
        int column;
        float power;
        double sidelobes; //!< amplitude that the targets found so far may have put here
    };

    double noise_floor(const grid<float>& power);
    void find_peaks(const grid<float>& power, double least);
    double local_noise(const grid<float>& power, const peak& candidate);
    void add_sidelobes(const grid<float>& power, std::size_t index);
    void measure(const grid<float>& power, const peak& target, double floor);

    detector_settings d_settings;
    double d_range_span_m;
    double d_velocity_span_mps;
    std::vector<float> d_sample;
    std::vector<peak> d_peaks;
    detections d_found;
};

} // namespace gr::aps_isac::dsp
