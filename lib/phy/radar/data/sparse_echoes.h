// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "data_use.h"
#include "masked_fit.h"

namespace gr::aps_isac::phy {

//! Completes G[symbol][tone] from the cells on which a UE has sent. Reasons: sparse_echoes.py.
class sparse_echoes
{
public:
    //! \p cells must outlive it. The \p delays and the tapers are the map's.
    sparse_echoes(const waveform& w,
                  const assignment& ue,
                  const sent_cells& cells,
                  int delays,
                  std::vector<float> over_symbols,
                  aligned<float> over_tones,
                  bool frees_still);

    //! From the cells as they are now. Writes G, and what is to be added to it for the map.
    data_use complete(matrix<gr_complex>& ratio, matrix<gr_complex>& for_map);

private:
    struct strongest {
        double doppler = 0;
        double delay = 0;
        double power = 0;
        double energy = 0;
    };

    bool search(bool frees_still);
    strongest look();
    float unpadded_median();
    void blank_ridges();
    bool much_stands_still() const;
    int echoes_beside(double delay, bool still_ones) const;
    data_use judge() const;

    const sent_cells& d_cells;
    masked_fit d_fit;
    std::vector<float> d_over_symbols;
    aligned<float> d_over_tones;
    aligned<float> d_boost;
    bool d_frees_still;
    matrix<gr_complex> d_padded;
    aligned<gr_complex> d_profile;
    aligned<float> d_power; //!< [Doppler][delay]
    aligned<float> d_unpadded;
    column_fft d_to_doppler;
    row_fft d_slow_transform;
    row_fft d_to_delay;
    double d_least_noise = 0;
    double d_noise = 0;
    bool d_is_crowded = false;
};

} // namespace gr::aps_isac::phy
