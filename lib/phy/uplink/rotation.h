// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/fft.h"

#include <gnuradio/aps_isac/waveform.h>

/*!
 * A UE that is f Hz off turns by f (N + cp) / fs from symbol to symbol, so the plain mean of M
 * symbols shrinks by mean_gain(), to nothing at one turn a frame. Its turn is therefore taken off
 * like a cover code, about the frame's middle.
 */
namespace gr::aps_isac::phy {

//! The mean of exp(j 2 pi turn (m - middle)) over the symbols.
double mean_gain(double turn, int symbols);

//! The strongest part of some columns [symbol][column] that turns.
struct turning_part {
    //! By least squares beside a constant, on a grid and then between it (Rife and Boorstyn, 1974).
    explicit turning_part(const matrix<gr_complex>& columns);

    double turn = 0;      //!< a symbol
    double power = 0;     //!< its own, summed over the columns
    double explained = 0; //!< what it explains of the power of their changes
    double changes = 0;   //!< that power
    double still = 0;     //!< the power of the constant
};

//! One UE's channel in the two halves of a frame, each projected on its mean.
struct halves {
    //! Takes one value of the UE's mean, and the same of each half.
    void add(gr_complexd mean, gr_complexd first, gr_complexd second)
    {
        early += std::conj(mean) * first;
        late += std::conj(mean) * second;
        power += std::norm(mean);
        difference += std::norm(second - first);
    }

    double angle() const { return std::arg(late * std::conj(early)); }

    gr_complexd early;
    gr_complexd late;
    double power = 0;
    double difference = 0;
};

/*!
 * \brief Tells a UE's own turn from that of its fading, which changes from frame to frame.
 *
 * It keeps the turn's mean and variance. The mean counts as the UE's own if it is over twice the
 * deviation. A slow one, which costs the plain mean little, must be six times it. The first
 * few frames say little of the deviation, so their mean must stand out further still.
 */
class turn_history
{
public:
    //! \p doubt is the variance that noise, and the frame's other changes, give this \p turn.
    //! True if the UE's own turn has ended or jumped, as when its clock is steered.
    bool add(double turn, double doubt, int symbols);

    double own(int symbols) const;
    bool is_fading(int symbols) const;

private:
    bool has_jumped(double turn, int symbols);

    double d_mean = 0;
    double d_variance = 0;
    int d_count = 0;
    double d_surplus = 0;   //!< turns, by which the latest frames have stood out together
    double d_calm_mean = 0; //!< before those frames, like the next
    double d_calm_variance = 0;
    bool d_was_own = false;
};

/*!
 * \brief Undoes what turning within a symbol does between the subcarriers.
 *
 * Samples s[n] that turn by p radians a sample are heard as y = s (1 + j p t - (p t)^2 / 2), where
 * t counts from the symbol's middle. Each delay, or under combs and blocks each tone, has its UE's
 * p. One or two steps of a fixed-point iteration solve that for s.
 */
class interference_canceller
{
public:
    explicit interference_canceller(const waveform& w);

    //! From the delay axis [symbol][delay], for \p turns a symbol by delay or by FFT bin.
    void cancel(matrix<gr_complex>& axis, const aligned<float>& turns);

private:
    void write_interference(matrix<gr_complex>& work,
                            int symbol,
                            const aligned<float>& turns,
                            int orders);

    waveform d_waveform;
    matrix<gr_complex> d_reference;
    matrix<gr_complex> d_ramps; //!< the factors of each order
    unitary_fft d_transform;
};

} // namespace gr::aps_isac::phy
