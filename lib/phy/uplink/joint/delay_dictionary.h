// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"

#include <gnuradio/aps_isac/waveform.h>

namespace gr::aps_isac::phy {

constexpr int oversampling = 4; //!< points of the delay axis in a sample
constexpr int no_ue = -1;

/*!
 * \brief The matrix A[tone k][point d] = exp(-j 2 pi k d / (4 N)), applied by FFTs.
 *
 * Its columns are paths at every quarter of a sample, and each UE owns a region of them: its window
 * and most of the gap after it, since channels spill late. A shared band holds all UEs, and a comb
 * or a block one. Vectors over the tones have a 0 at an empty DC. Any thread may use it.
 */
struct delay_dictionary {
    //! A UE's points, which follow each other round the axis.
    struct region {
        int start;        //!< the point at which its window starts
        int first_offset; //!< from there; 0 or less
        int count;
    };

    delay_dictionary(const waveform& signal, int slot, std::vector<assignment> members);

    int ue_count() const { return static_cast<int>(ues.size()); }
    double tone_count() const { return static_cast<double>(k.size()); }
    bool is_full_band() const { return static_cast<int>(k.size()) == samples; }

    //! Calls visit(point, its offset from the window's start) for each of a UE's points in order.
    template <typename Visit>
    void each_point(int ue, Visit visit) const
    {
        const region& own = regions[ue];
        int point = (own.start + own.first_offset + points) % points;
        for (int i = 0; i < own.count; ++i, point = point + 1 < points ? point + 1 : 0) {
            visit(point, own.first_offset + i);
        }
    }

    //! [sample]: its owner, or else the UE whose region is nearest, whose sidelobes it holds.
    std::vector<int> nearest_owners() const;

    //! Writes [tone] from [FFT bin].
    template <typename Tone, typename Bin>
    void pick(Tone* tones, const Bin* bins) const
    {
        for (int tone = 0, each = k.front(); tone < span; ++tone, each += stride) {
            tones[tone] = tone == dc_tone ? Tone() : Tone(bins[w.bin(each)]);
        }
    }

    //! Writes A^H y [point], from y [tone].
    void correlate(gr_complexd* out, const gr_complexd* tones) const;

    //! [point]: the power of that, averaged over the first \p count rows.
    std::vector<double> mean_power(const matrix<gr_complexd>& tones, int count) const;

    //! The same through a Hann window of unit energy.
    std::vector<double> tapered_power(matrix<gr_complexd> tones, int count) const;

    //! [point]: the power of the paths around it together, over the sum of their powers.
    std::vector<double> coherence(const matrix<gr_complexd>& gains) const;

    waveform w;
    std::vector<assignment> ues;
    std::vector<int> k; //!< the subcarriers
    int stride;
    int span;    //!< tones, with the DC tone
    int dc_tone; //!< the tone at an empty DC, or -1
    int samples;
    int points;
    std::vector<region> regions;
    std::vector<int> owner;   //!< [point] the position in ues, or no_ue
    std::vector<char> inside; //!< [point] whether it lies in its owner's window
    precise_fft over_points;
    precise_fft over_lags; //!< long enough for a convolution of two vectors of tones

private:
    void divide_axis();
};

//! A UE's response H[k] = sum of h[d] exp(-j 2 pi k (d / 4 - shift) / N), over its own points d.
class cfr_synthesiser
{
public:
    explicit cfr_synthesiser(const delay_dictionary& own);

    //! Writes [active subcarrier] from [point].
    void write(gr_complex* out, const gr_complexd* gains, int ue);

private:
    const delay_dictionary& d_dictionary;
    std::vector<gr_complexd> d_to_carrier; //!< [point]
    aligned<gr_complex> d_paths;           //!< 0 between calls
    aligned<gr_complex> d_spectrum;
    row_fft d_to_frequency;
};

} // namespace gr::aps_isac::phy
