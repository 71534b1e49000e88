// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame_preparer.h"
#include "phy/uplink/joint/delay_profile_tracker.h"
#include "ue_status.h"
#include "window_cutter.h"

#include <gnuradio/aps_isac/estimator_settings.h>

#include <bitset>
#include <deque>

namespace gr::aps_isac::phy {

/*!
 * \brief One channel estimate a frame for every UE, and each UE's status.
 *
 * It takes the joint estimate from joint/lmmse_filter.h, or else cuts windows.
 * The delay profiles are learned either way, since the status comes from them. It sees a frame's
 * pilots alone, and its symbols are those.
 */
class estimator
{
public:
    //! That of a further antenna shares the profiles of the \p first, and is assigned after it.
    estimator(const waveform& w,
              const std::vector<assignment>& ues,
              const estimator_settings& settings,
              const estimator* first = nullptr);

    //! What is known of a UE moves with its window. Returns the number of UEs that conflict.
    int assign(const std::vector<assignment>& ues);

    const window_cutter& windows() const { return d_windows; }

    //! [symbol][delay]: to be filled with a frame of the separator's delay axis.
    matrix<gr_complex>& axis() { return d_frame.axis(); }

    //! Takes that frame, of which the symbols \p kept count. Gives the noise's power on a tone.
    double load(const mask& kept);

    //! From the frame that was loaded last.
    void estimate() { estimate({ this }); }
    //! The same for all that share their profiles.
    static void estimate(const std::vector<estimator*>& antennas);

    //! Whether that frame was finite, and any UE had a window in it.
    bool is_usable() const { return d_is_usable; }
    void discard() { d_is_usable = false; }

    //! The noise that this has left, on a tone of one symbol as it was heard. NaN if unknown.
    double noise() const;

    //! [ue][active subcarrier]
    matrix<gr_complex>& responses() { return d_responses; }
    std::vector<status>& statuses() { return d_statuses; }

    // What a channel_follower needs of the last frame, for the UEs that were heard in it.

    frame_preparer& frame() { return d_frame; }
    //! A UE's plain mean over that frame, with nothing given back for a turn that remained.
    void write_mean(gr_complex* out, int ue) const;
    double turn_taken(int ue) const { return d_means[ue].turn; }
    //! As in the responses' unit, on a tone of one symbol.
    double noise_on_tone(int ue) const { return d_frame.noise().value_or(d_means[ue].noise); }
    //! That in the gain of one path, from the whole frame.
    double noise_in_path(int ue) const
    {
        return noise_on_tone(ue) / d_frame.symbols_kept() / d_windows.tones();
    }
    //! The share of that noise which an estimate from one symbol has, at most.
    double error_gain(int ue) const;
    //! The first active subcarrier at which a UE's response is known, and their number.
    std::pair<int, int> known_tones(int ue) const;
    //! [ue][active subcarrier]: the joint estimate from any other vector of the delay axis.
    void separate(matrix<gr_complex>& out, const gr_complex* delays);

private:
    //! All UEs of a shared band, or the one of a comb or a block.
    struct slot_estimator {
        slot_estimator(std::shared_ptr<const delay_dictionary> where,
                       std::vector<int> positions,
                       std::shared_ptr<delay_profile_tracker> profiles,
                       int rows);

        std::shared_ptr<const delay_dictionary> dictionary;
        std::vector<int> ues; //!< their positions among all
        std::shared_ptr<delay_profile_tracker> tracker;
        cfr_synthesiser synthesiser;
        matrix<gr_complexd> tones;
        matrix<gr_complexd> gains;
        std::vector<halves> plain_halves; //!< in each UE's window, or on its tones
        aligned<gr_complexd> correlated;  //!< [point] the frame's mean
        std::shared_ptr<const lmmse_filter> measured_with;
        std::vector<delay_statistics> delays;
    };

    //! How a UE's response was taken.
    struct mean {
        double turn = 0;
        double gain = 1;
        double noise = 0; //!< as the filter has learned it
    };

    void make_slots();
    frame_preparer::filter shared_filter() const;
    void take_means();
    void rehearse(slot_estimator& shared);
    void cut_windows();
    bool begin();
    void estimate_band(slot_estimator& each, const slot_estimator& first_antenna);
    void measure_halves(slot_estimator& each, double noise) const;
    double angle_between_halves(const slot_estimator& each, int member) const;
    void follow_turn(const slot_estimator& each, int member);
    void judge_silence(const std::vector<double>& powers, const std::vector<double>& heard_above);

    waveform d_waveform;
    estimator_settings d_settings;
    std::vector<assignment> d_ues;
    window_cutter d_windows;
    std::unique_ptr<worker_thread> d_background;
    const estimator* d_first;
    std::deque<slot_estimator> d_slots;

    frame_preparer d_frame;
    bool d_is_usable = false;
    std::optional<double> d_noise; //!< on a tone of its mean
    matrix<gr_complexd> d_ratios;  //!< the transforms of its means
    aligned<gr_complex> d_values;
    aligned<gr_complex> d_joint;
    precise_fft d_over_delays;
    bool d_has_fast = false; //!< some UE turns enough to be followed
    bool d_is_cut = false;
    std::vector<double> d_powers;
    std::vector<double> d_heard_above;
    std::vector<std::bitset<memory_frames>> d_heard; //!< [ue] in each of the last frames
    std::vector<turn_history> d_histories;
    std::vector<mean> d_means;
    matrix<gr_complex> d_responses;
    std::vector<status> d_statuses;
};

} // namespace gr::aps_isac::phy
