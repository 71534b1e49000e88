// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_pattern.h"
#include "line_fit.h"

#include <cstdint>
#include <optional>

namespace gr::aps_isac::phy {

/*!
 * \brief Follows a sample clock that runs at another rate than the sender's.
 *
 * The delay pattern then moves at a steady pace, and a line is fitted to its place. Moving targets
 * and fading move it too. So a radar's pattern must stand still in Doppler, and a base station's
 * must keep its shape over a whole sample. From then on each symbol is moved back by that line.
 * Times are in frames, from the start of the first.
 */
class clock_follower
{
public:
    clock_follower(const waveform& w, bool is_radar);

    //! Takes the pattern of \p count symbols from \p symbol on, which the frame has given.
    void observe(pattern_meter& meter, const delay_pattern& now, int symbol, int count);

    //! Whether it wants several patterns of this frame, since the first results depend on them.
    bool wants_more() const { return d_frame < first_frames; }

    //! Whether it wants the frame's last pattern. A clock that has not shown soon is slow.
    bool wants_last() const
    {
        return !wants_more() && (d_is_following || d_frame < 32 || d_frame % 4 == 0);
    }

    //! True once, when the patterns so far show a clock. It follows from this \p frame on.
    bool locks(pattern_meter& meter, const gr_complex* frame);

    //! Ends a frame. Gives the samples by which the next should start later.
    int end_frame();

    //! Counts a frame that was dropped.
    void skip_frame() { ++d_frame; }

    //! The pattern has changed for a known reason.
    void forget_pattern() { d_anchor.reset(); }

    bool is_following() const { return d_is_following; }
    double drift() const { return d_is_following ? d_line.slope() : 0; } //!< samples a frame

    //! While it follows: the samples after each prefix of the frame that has ended, moved back.
    void correct(matrix<gr_complex>& out, const gr_complex* frame) const;

private:
    static constexpr int first_frames = 2;

    bool is_a_clock(pattern_meter& meter, const gr_complex* frame);

    waveform d_waveform;
    bool d_is_radar;
    std::int64_t d_frame = 0;
    std::int64_t d_next_test = 0;
    std::optional<delay_pattern> d_anchor;
    double d_anchor_place = 0; //!< where it was, with the frames as they were cut then
    double d_moved = 0;        //!< samples by which the frames have been moved so far
    double d_began = 0;        //!< the time at which the line began
    double d_origin = 0;       //!< its place then
    line_fit d_line;
    line_fit d_level; //!< through the logarithm of the power
    bool d_is_following = false;
    double d_late = 0; //!< the start of the frame that has ended
};

} // namespace gr::aps_isac::phy
