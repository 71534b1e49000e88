// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/uplink/channel_follower.h"

namespace gr::aps_isac::phy {

//! One UE's data symbols Y / H, and the SNR of each. Equations: equaliser.py.
class equaliser
{
public:
    explicit equaliser(const waveform& w);

    //! From \p heard [data symbol][FFT bin], on the subcarriers \p k, for QAM of so many \p bits.
    void take(const matrix<gr_complex>& heard,
              const std::vector<int>& k,
              const channel_course& course,
              int bits);

    //! [data symbol][subcarrier of k], with nothing between the rows.
    const aligned<gr_complex>& symbols() const { return d_symbols; }
    const aligned<float>& snr() const { return d_snr; }

    //! The mean of log2(1 + SNR) over the subcarriers, which no code can beat.
    double capacity() const { return d_capacity; }

private:
    void gather(const matrix<gr_complex>& heard,
                const std::vector<int>& k,
                const channel_course& course);
    void weigh_cells(double noise);
    void track_phase(double wander, int bits);

    waveform d_waveform;
    int d_rows;
    int d_tones = 0;
    std::vector<int> d_active_k;
    aligned<gr_complex> d_symbols;
    aligned<gr_complex> d_channel;
    aligned<float> d_snr;
    aligned<float> d_powers;
    double d_capacity = 0;
};

} // namespace gr::aps_isac::phy
