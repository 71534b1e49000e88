// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "direction_finder.h"

namespace gr::aps_isac::phy {

/*!
 * \brief Mixes the antennas into channels whose noises are equal and unrelated: W = R^(-1/2).
 *
 * Only then does the sum of their powers have the law for which a threshold was set. A receiver's
 * own noise needs no more than a weight. But a strong echo's leakage between the tones, or another
 * transmitter, is the same noise on all antennas. The sum has the antennas' mean floor.
 */
class noise_whitener
{
public:
    explicit noise_whitener(int antennas);

    //! From \p cells [antenna][cell] of the complex maps, and their \p floors; 0 for a dead one.
    void fit(const matrix<gr_complex>& cells, const std::vector<double>& floors);

    //! [channel][antenna]
    const matrix<gr_complex>& mix() const { return d_mix; }
    bool is_diagonal() const { return d_is_diagonal; }
    //! The channels that have noise of their own.
    int looks() const { return d_looks; }
    //! The most noise that any one direction brings, over an antenna's floor.
    double worst() const { return d_worst; }

    //! From a path's gains in the channels to those on the antennas.
    signature unmixed(const signature& gains) const;

private:
    matrix<gr_complex> d_mix;
    matrix<gr_complexd> d_unmix;
    matrix<gr_complex> d_quiet{ 0, 0 };
    bool d_is_diagonal = true;
    int d_looks = 1;
    double d_worst = 1;
};

} // namespace gr::aps_isac::phy
