// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "clock_follower.h"
#include "slip_finder.h"

#include <cstdint>
#include <string>
#include <utility>

namespace gr::aps_isac::phy {

/*!
 * \brief Keeps the frames of a stream without tags in line, by their delay patterns.
 *
 * The pattern of each frame's last symbols is compared with the last frame's. Where it has moved or
 * vanished, those samples are searched for the pilot at every other place in the frame. It looks at
 * a few symbols a frame, so it is written once, for the Python blocks too.
 */
class frame_aligner
{
public:
    struct verdict {
        bool keeps = true;
        int move = 0; //!< samples by which the next frame starts later than this one ends
        bool is_corrected = false;
    };

    frame_aligner(const waveform& w, const std::vector<assignment>& ues, bool is_radar);

    //! The windows move, and with them the pattern.
    void assign(const std::vector<assignment>& ues);

    //! Judges a whole frame. After two with tags in a row, it trusts the tags.
    verdict take(const gr_complex* samples, std::int64_t frame, bool is_tagged);

    //! If the verdict says so: that frame's samples after each prefix, without the clock's drift.
    void correct(matrix<gr_complex>& out, const gr_complex* samples) const
    {
        d_clock.correct(out, samples);
    }

    //! How fast the receiver's clock is, or NaN.
    double clock_ppm() const;

    //! What has happened since the last call, in words for a log.
    std::vector<std::string> take_notices() { return std::exchange(d_notices, {}); }

    //! Its pilots alone.
    const waveform& signal() const { return d_waveform; }

private:
    verdict judge();
    verdict investigate(const delay_pattern& tail);
    verdict jumped(const delay_pattern& tail, const delay_pattern& last);
    verdict realign(int offset);
    verdict accept(const delay_pattern& tail, int end);
    bool is_worth_a_search(bool has_head, const delay_pattern& tail);
    void lose();
    void choose_count(const delay_pattern& pattern);
    void doubt(const delay_pattern& head, const delay_pattern& tail);
    verdict wait(bool has_head);
    double drift_within() const;
    std::optional<int> seek(const delay_pattern& head, const delay_pattern& tail, bool follows_on);
    bool is_same(const delay_pattern& now,
                 const delay_pattern& before,
                 double expected,
                 double likeness);

    waveform d_waveform;
    bool d_is_radar;
    bool d_needs_order; //!< of the symbols, for their covers or their data
    std::vector<assignment> d_ues;
    slip_finder d_finder;
    clock_follower d_clock;
    int d_count; //!< of the symbols in a pattern
    int d_last_count;
    int d_patience;        //!< frames for which a pattern must stay, for its jump to be a slip
    int d_credit;          //!< frames that have passed, less the price of each search
    pattern_match d_match; //!< what is_same() has last found
    std::int64_t d_frame = 0;
    bool d_was_tagged = false;

    std::optional<delay_pattern> d_last; //!< of the last frame in which there was one
    double d_expected = 0;               //!< the shift from that to this frame's last symbols
    double d_last_power = 0;
    double d_misfit = 0;    //!< the most by which steady frames have lately been unlike
    int d_steady = 0;       //!< frames in a row in which it has stayed in place
    int d_doubts = 0;       //!< times that it has lately changed within a frame, with no slip
    int d_wary = 0;         //!< frames for which those still count
    int d_coasting = 0;     //!< frames to go, in which one that is new anyway need only be coherent
    int d_resting = 0;      //!< frames to wait before looking again, where there was nothing
    bool d_is_torn = false; //!< the last frame ended unlike it began
    bool d_is_fresh = false; //!< this frame is the first after a slip, and may hold it
    bool d_is_lost = false;
    bool d_is_swapped = false;

    std::vector<std::string> d_notices;
};

} // namespace gr::aps_isac::phy
