// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "direction_finder.h"

#include <cstdint>
#include <set>
#include <string>

namespace gr::aps_isac::phy {

/*!
 * \brief Tells from strong paths whether a channel is dead, two are swapped, or the phases are off.
 *
 * A plane wave has one magnitude on all antennas. Where a path has that but fits no direction, the
 * array is not as it was described. Fading gives unequal magnitudes, and so says nothing. With two
 * antennas every phase is some direction, and only a dead one shows.
 */
class antenna_check
{
public:
    //! \p finder must outlive it.
    explicit antenna_check(const direction_finder& finder);

    //! One path of this frame, with the \p noise on each antenna and the \p share that is
    //! explained.
    void add(const signature& heard, double noise, double share);

    //! One that is known to be a single wave, so that unequal magnitudes are the receivers' own.
    void add_wave(signature heard, double noise);

    //! In this frame it has nothing but zeros, or values that are not finite, and others have more.
    void add_unusable(int antenna) { d_dead_frames[antenna] = frames_needed; }

    //! Whether what looks like several waves is one, on two channels that are swapped.
    bool is_swap(const signature& heard, double noise) const;

    //! The channels that have been dead for some frames.
    int dead() const;

    //! Ends a frame. Each finding is said once, in words for a log.
    std::vector<std::string> take(std::int64_t frame);

private:
    static constexpr int frames_needed = 3;
    using pairs = std::set<std::pair<int, int>>;

    pairs swaps_that_fit(signature heard, double allowed) const;
    std::string misfit_text() const;

    const direction_finder& d_finder;
    std::vector<double> d_levels; //!< [antenna] in this frame's paths, over their means
    double d_noise = 0;           //!< likewise
    int d_paths = 0;
    int d_misfits = 0;
    std::vector<int> d_dead_frames;
    std::set<int> d_said_dead;
    int d_misfit_frames = 0;
    pairs d_swaps; //!< each of which has mended every misfit so far
    bool d_has_misfit = false;
};

} // namespace gr::aps_isac::phy
