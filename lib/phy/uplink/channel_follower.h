// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimator.h"

namespace gr::aps_isac::phy {

/*!
 * \brief One UE's channel in every symbol m of a frame with data:
 *
 *     H[m][k] = sum over i of amounts[m][i] shapes[i][k]
 *
 * The first shape is the mean, whose amount is a complex gain that each pilot measures on the whole
 * band. The others are how the shape itself changes, as polynomials in m. Only those are taken that
 * stand out of the noise, so a still channel costs one product.
 */
struct channel_course {
    int terms = 0;              //!< 0 if the UE is not heard
    matrix<gr_complex> shapes;  //!< [term][active subcarrier]
    matrix<gr_complex> amounts; //!< [symbol][term]
    double noise = 0;           //!< on a subcarrier, with the estimate's own error
    double wander = 0;          //!< of the phase between the pilots, in rad^2 a symbol
    double turn = 0;            //!< from one pilot to the next
};

//! Works each UE's course out from what the estimator has made of the pilots.
class channel_follower
{
public:
    //! \p w is the whole frame, and \p pilots must outlive it.
    channel_follower(const waveform& w, estimator& pilots);

    //! Once the estimator has had a frame.
    void follow();

    const channel_course& course(int ue) const { return d_courses[ue]; }

    //! The pilots cannot tell turns apart that differ by whole ones. The data has shown so many.
    void add_turns(int ue, int whole);

    //! Makes the estimator's results those of the whole frame, and not of its pilots.
    void finish();

private:
    void start(int ue);
    bool changes_shape(int order) const;
    void add_order(int order);
    void write_gains(int ue);
    double pilot_time(int symbol) const;

    waveform d_waveform;
    estimator& d_pilots;
    int d_count;                      //!< of the pilots
    matrix<gr_complex> d_polynomials; //!< [order][symbol], orthonormal over the pilots
    matrix<gr_complex> d_at_pilots;   //!< [order][pilot]
    std::vector<channel_course> d_courses;
    matrix<gr_complex> d_gains;  //!< [ue][pilot] over the mean
    matrix<float> d_changes;     //!< [ue][order]: in deviations of the noise
    std::vector<double> d_doubt; //!< [ue]: the noise in one of its gains
    matrix<gr_complex> d_separated;
};

} // namespace gr::aps_isac::phy
