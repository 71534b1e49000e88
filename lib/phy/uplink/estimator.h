// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_windows.h"
#include "frame_statistics.h"
#include "phy/uplink/joint/cover_despreader.h"
#include "phy/uplink/joint/delay_profile_tracker.h"
#include "ue_status.h"

#include <gnuradio/aps_isac/estimator_settings.h>

#include <list>

namespace gr::aps_isac::estimation {

/*!
 * \brief One channel estimate a frame for every UE, and each UE's status.
 *
 * The joint estimate is one LMMSE solve for all UEs of a band, on a grid finer than the samples.
 * The delay profiles are learned without it too, since the status comes from them.
 */
class estimator
{
public:
    estimator(const waveform& w,
              const std::vector<assignment>& ues,
              const estimator_settings& settings);

    //! What is known of a UE moves with its window. Returns the number of UEs that conflict.
    int assign(const std::vector<assignment>& ues);

    const dsp::windows& windows() const { return d_windows; }

    //! [symbol][delay]: to be filled with a frame of the separator's delay axis.
    grid<gr_complex>& axis() { return d_axis; }

    void estimate();

    //! [ue][active subcarrier]
    const grid<gr_complex>& responses() const { return d_responses; }
    const std::vector<status>& statuses() const { return d_statuses; }

private:
    //! A band, and what goes with it.
    struct group {
        group(std::shared_ptr<const band> where,
              std::vector<int> positions,
              const pasts& known,
              worker* background,
              int rows);

        std::shared_ptr<const band> own;
        std::vector<int> ues; //!< their positions among all
        learner learning;
        responder responding;
        grid<gr_complexd> tones;
        grid<gr_complexd> gains;
        std::shared_ptr<const model> described;
        std::vector<description> descriptions;
    };

    void regroup();
    const grid<gr_complex>& uncovered();
    void cut_windows();
    std::optional<double> noise() const;
    void estimate_band(group& each, std::optional<double> noise);
    double frequency_offset_hz(const group& each, int member) const;
    void judge_silence();

    waveform d_waveform;
    estimator_settings d_settings;
    std::vector<assignment> d_ues;
    dsp::windows d_windows;
    double d_tones_in_use = 0;
    std::unique_ptr<worker> d_background;
    std::list<group> d_groups;
    std::optional<uncoverer> d_uncoverer;

    grid<gr_complex> d_axis;
    grid<gr_complex> d_uncovered; //!< no rows without covers
    frame_sums d_sums;
    grid<gr_complexd> d_ratios; //!< the transforms of its means
    aligned<gr_complex> d_values;
    aligned<gr_complex> d_joint;
    dsp::precise_fft d_over_delays;
    dsp::row_fft d_to_frequency;
    dsp::row_fft d_to_delay;
    bool d_is_cut = false;
    std::vector<double> d_powers;
    std::vector<double> d_heard_above;
    grid<gr_complex> d_responses;
    std::vector<status> d_statuses;
};

} // namespace gr::aps_isac::estimation
