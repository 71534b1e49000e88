// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"
#include "phy/antennas/direction_finder.h"

#include <gnuradio/aps_isac/waveform.h>

#include <array>

namespace gr::aps_isac::phy {

/*!
 * \brief The signature of a UE's first strong path, from its response on each antenna.
 *
 * Paths are taken out one at a time, each at the delay d with the most power on all antennas,
 *
 *     sum over a of |mean over k of H[a][k] exp(j 2 pi k d / N)|^2,
 *
 * and then each is fitted again without the others (Li and Stoica, 1996). So a reflection's
 * sidelobes do not turn the first path's angle. A strong path has a tenth of the strongest's power.
 */
class first_path
{
public:
    first_path(const waveform& w, int antennas);

    /*!
     * \param responses [antenna][active subcarrier], with null for a dead antenna
     * \param tones the first at which they are known, and their number
     * \param noise in a path's gain on one antenna
     */
    signature find(const std::vector<const gr_complex*>& responses,
                   std::pair<int, int> tones,
                   int taps,
                   double noise);

private:
    struct path {
        int point;
        std::array<gr_complex, max_antennas> gains;
        float power;
    };

    void transform(gr_complex* out, const gr_complex* response, int first, int count);
    void put(const path& each, float sign);
    path strongest(int first, int end);

    waveform d_waveform;
    std::vector<int> d_active_k;
    std::pair<int, int> d_tones{ 0, 0 };
    int d_points = 0;           //!< of the window at hand
    aligned<gr_complex> d_echo; //!< of a path at the middle, over twice the longest window
    matrix<gr_complex> d_left;  //!< [antenna][point]
    aligned<float> d_powers;
    aligned<gr_complex> d_spectrum;
    aligned<gr_complex> d_delays;
    row_fft d_to_delay;
};

} // namespace gr::aps_isac::phy
