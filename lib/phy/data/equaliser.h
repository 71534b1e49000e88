// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phy/uplink/channel_follower.h"

namespace gr::aps_isac::phy {

//! These write [data symbol][subcarrier of \p k]: Y from [data symbol][FFT bin], and H.
void gather_heard(rows_at<gr_complex> out,
                  const waveform& w,
                  const matrix<gr_complex>& heard,
                  const std::vector<int>& k);
void gather_channel(rows_at<gr_complex> out,
                    const waveform& w,
                    const channel_course& course,
                    const std::vector<int>& k);

//! Y and H [data symbol][subcarrier] of one antenna with unit noise, that stands for several.
struct combined_cells {
    aligned<gr_complex> heard;
    aligned<gr_complex> channel;
};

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

    //! The same from several antennas. The \p course of any says how the phase moves.
    void take(const combined_cells& cells, const channel_course& course, int bits);

    //! [data symbol][subcarrier of k], with nothing between the rows.
    const aligned<gr_complex>& symbols() const { return d_symbols; }
    const aligned<float>& snr() const { return d_snr; }

    //! The mean of log2(1 + SNR) over the subcarriers, which no code can beat.
    double capacity() const { return d_capacity; }

private:
    void equalise(double noise, const channel_course& course, int bits);
    void weigh_cells(double noise);
    void track_phase(double wander, int bits);

    waveform d_waveform;
    int d_rows;
    int d_tones = 0;
    aligned<gr_complex> d_symbols;
    aligned<gr_complex> d_channel;
    aligned<float> d_snr;
    aligned<float> d_powers;
    double d_capacity = 0;
};

} // namespace gr::aps_isac::phy
