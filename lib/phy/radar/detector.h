// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/matrix.h"
#include <gnuradio/aps_isac/radar_settings.h>

#include <cmath>

namespace gr::aps_isac::phy {

struct peak {
    int row;
    int column;
    double power;
    double floor;
    double doppler; //!< turns a symbol
    double delay;   //!< turns a tone
    std::vector<std::complex<double>>
        gains = {}; //!< [channel] where there are several, once it is fitted
};

//! CFAR detection: one peak a target, from a map [velocity][range]. Equations: detector.py.
class detector
{
public:
    detector(int rows, int columns, detector_settings settings);

    //! From now on, each cell is the mean of the powers in so many channels.
    void set_looks(int looks);

    //! The noise's power in the map of a frame with this energy.
    double noise_floor(const matrix<float>& power, double energy);

    //! Adds to \p found from such a map, less the targets in it already.
    void detect(const matrix<float>& power, double energy, double floor, std::vector<peak>& found);

    //! Whether it is worth looking again with these taken out.
    bool may_hide_others(const std::vector<peak>& found) const;

private:
    struct candidate {
        int row;
        int column;
        float power;
        double sidelobes; //!< amplitude that the targets found so far may have put here
    };

    double mean_from_median() const;
    void find_candidates(const matrix<float>& power, double least);
    double noise(const matrix<float>& power, const candidate& cell, double floor);
    double sidelobes(const peak& target, const candidate& cell) const;

    detector_settings d_settings;
    std::array<double, 2> d_alone; //!< the factor and the scale for one look
    double d_median = M_LN2;       //!< of the noise, over its mean
    std::array<int, 2> d_reach{};  //!< of the training cells
    std::vector<float> d_sample;
    std::vector<candidate> d_candidates;
};

} // namespace gr::aps_isac::phy
