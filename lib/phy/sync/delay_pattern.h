// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"

#include <gnuradio/aps_isac/waveform.h>

namespace gr::aps_isac::phy {

/*!
 * \brief The power at each delay in a few symbols, held as its Fourier series:
 *
 *     r[l] = sum over symbols m and tones k of  G[m][k + l] conj(G[m][k]),    G = w Y / X.
 *
 * It does not change with Doppler, cover codes or gain. Lost samples move it as a whole, and under
 * the wrong pilot it is flat.
 */
struct delay_pattern {
    aligned<gr_complex> lags; //!< r[1] and on, of unit energy
    double structure = 0;     //!< that energy over what noise gives by chance
    double blur = 0;          //!< the share of it that is noise
    double power = 0;         //!< of G
    double peak = 0;          //!< the strongest delay, in samples
};

struct pattern_match {
    double shift = 0;    //!< in samples, positive if later
    double likeness = 0; //!< 1 if they are the same but for that
};

//! Samples from a frame's start to a symbol, which may be one of the frames before or after it.
std::ptrdiff_t start_of(const waveform& w, int symbol);

//! Measures and compares them.
class pattern_meter
{
public:
    //! On the tones of these UEs. For a radar, delays count from its own shift.
    pattern_meter(const waveform& w, const std::vector<assignment>& ues, bool is_radar);

    //! From the lowest tone in use to the highest.
    int span() const { return d_probe.columns(); }

    //! Of \p count symbols, of which the first is number \p symbol and has its prefix at \p start.
    delay_pattern measure(const gr_complex* start, int symbol, int count);

    //! [first symbol]: the structure that these samples have if they are that symbol and the next.
    std::vector<float> structures(const gr_complex* start, int count, int hypotheses);

    //! The shift of \p now from \p before. Of several good ones, that near \p expected counts.
    pattern_match compare(const delay_pattern& now, const delay_pattern& before, double expected);

    //! Of a frame's first and last symbols, from 0 to 1. Any slip between them lowers it.
    double coherence(const gr_complex* frame);

    //! The share of a frame's power that stands still, but for a \p drift in samples a symbol.
    double stillness(const gr_complex* frame, double drift);

private:
    void divide(const gr_complex* spectrum, int symbol);
    double add_profile(const gr_complex* spectrum, int symbol);
    double structure(double chance) const;

    waveform d_waveform;
    int d_first_k = 0;
    int d_points;                 //!< of a profile: two a sample
    matrix<gr_complex> d_probe;   //!< [symbol][tone]: w / X
    matrix<gr_complex> d_moments; //!< [order][lag]: the lag to that power
    aligned<gr_complex> d_spectrum;
    aligned<gr_complex> d_tones; //!< 0 beyond the span
    aligned<gr_complex> d_delays;
    aligned<gr_complex> d_series;
    std::vector<float> d_profile;
    row_fft d_to_frequency;
    row_fft d_to_delay;
    row_fft d_to_series;
};

} // namespace gr::aps_isac::phy
