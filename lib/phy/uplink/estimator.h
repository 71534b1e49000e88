// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame_moments.h"
#include "phy/uplink/joint/cover_despreader.h"
#include "phy/uplink/joint/delay_profile_tracker.h"
#include "ue_status.h"
#include "window_cutter.h"

#include <gnuradio/aps_isac/estimator_settings.h>

#include <bitset>
#include <list>

namespace gr::aps_isac::phy {

/*!
 * \brief One channel estimate a frame for every UE, and each UE's status.
 *
 * It takes the joint estimate from joint/lmmse_filter.h, or else cuts windows.
 * The delay profiles are learned either way, since the status comes from them.
 */
class estimator
{
public:
    estimator(const waveform& w,
              const std::vector<assignment>& ues,
              const estimator_settings& settings);

    //! What is known of a UE moves with its window. Returns the number of UEs that conflict.
    int assign(const std::vector<assignment>& ues);

    const window_cutter& windows() const { return d_windows; }

    //! [symbol][delay]: to be filled with a frame of the separator's delay axis.
    matrix<gr_complex>& axis() { return d_axis; }

    void estimate();

    //! [ue][active subcarrier]
    const matrix<gr_complex>& responses() const { return d_responses; }
    const std::vector<status>& statuses() const { return d_statuses; }

private:
    //! All UEs of a shared band, or the one of a comb or a block.
    struct slot_estimator {
        slot_estimator(std::shared_ptr<const delay_dictionary> where,
                       std::vector<int> positions,
                       const earlier_profiles& known,
                       worker_thread* background,
                       int rows);

        std::shared_ptr<const delay_dictionary> dictionary;
        std::vector<int> ues; //!< their positions among all
        delay_profile_tracker tracker;
        cfr_synthesiser synthesiser;
        matrix<gr_complexd> tones;
        matrix<gr_complexd> gains;
        std::shared_ptr<const lmmse_filter> measured_with;
        std::vector<delay_statistics> delays;
    };

    void make_slots();
    const matrix<gr_complex>& despread();
    void cut_windows();
    std::optional<double> noise() const;
    void estimate_band(slot_estimator& each, std::optional<double> noise);
    double frequency_offset_hz(const slot_estimator& each, int member) const;
    void judge_silence();

    waveform d_waveform;
    estimator_settings d_settings;
    std::vector<assignment> d_ues;
    window_cutter d_windows;
    double d_tones_in_use = 0;
    std::unique_ptr<worker_thread> d_background;
    std::list<slot_estimator> d_slots;
    std::optional<cover_despreader> d_despreader;

    matrix<gr_complex> d_axis;
    matrix<gr_complex> d_despread; //!< no rows without covers
    frame_moments d_moments;
    matrix<gr_complexd> d_ratios; //!< the transforms of its means
    aligned<gr_complex> d_values;
    aligned<gr_complex> d_joint;
    precise_fft d_over_delays;
    row_fft d_to_frequency;
    row_fft d_to_delay;
    bool d_is_cut = false;
    std::vector<double> d_powers;
    std::vector<double> d_heard_above;
    std::vector<std::bitset<memory_frames>> d_heard; //!< [ue] in each of the last frames
    matrix<gr_complex> d_responses;
    std::vector<status> d_statuses;
};

} // namespace gr::aps_isac::phy
