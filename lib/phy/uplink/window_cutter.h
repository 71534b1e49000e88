// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"

#include <gnuradio/aps_isac/waveform.h>

#include <limits>

namespace gr::aps_isac::phy {

constexpr gr_complex unknown(std::numeric_limits<float>::quiet_NaN(),
                             std::numeric_limits<float>::quiet_NaN());

/*!
 * \brief Cuts each UE's channel h[d] = z[shift + d] out of the values z of all.
 *
 * Under a shared band those are the delay axis. Otherwise they are Y / X by FFT bin, over tones().
 */
class window_cutter
{
public:
    //! Throws if \p ues cannot be told apart.
    window_cutter(const waveform& w, const std::vector<assignment>& ues);

    //! Use these windows for the same UEs. Returns the number of UEs that conflict.
    int assign(const std::vector<assignment>& ues);

    //! The number that a UE's inverse transform averages.
    int tones() const { return d_tones; }
    bool is_known(int ue) const { return d_windows[ue].taps > 0; }
    bool has_covers() const { return d_undo.rows() > 0; }

    //! Takes each UE's cover off its own window or slot.
    void despread(gr_complex* values, int symbol) const;

    //! Of \p count UEs from the \p first on.
    void write_cirs(gr_complex* out, const gr_complex* values, int first, int count, int width);
    void write_cfr(gr_complex* out, const gr_complex* values, int ue);

private:
    struct window {
        int shift = 0;
        int taps = 0; //!< 0 if the channel is unknown
        int slot = 0;
        int run = 1; //!< it and those after it that are as long and follow without a gap
    };

    const gr_complex* taps_of(const gr_complex* values, const window& own);
    void write_block(gr_complex* out, const gr_complex* values, const window& own) const;

    waveform d_waveform;
    int d_tones;
    std::vector<std::vector<int>> d_slot_k;
    matrix<gr_complex> d_undo; //!< [ue][symbol] the covers' conjugates; no rows without covers
    std::vector<window> d_windows;
    std::vector<int> d_order;
    //! [tap][upper subcarrier] for short windows, counted from the band's centre
    matrix<gr_complex> d_tap_phasors;
    aligned<gr_complex> d_to_centre; //!< [tap]
    aligned<gr_complex> d_padded;    //!< 0 beyond d_longest_written
    int d_longest_written = 0;
    aligned<gr_complex> d_spectrum;
    aligned<gr_complex> d_taps;
    row_fft d_to_delay;
    row_fft d_to_frequency;
};

} // namespace gr::aps_isac::phy
