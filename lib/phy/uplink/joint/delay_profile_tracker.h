// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/worker_thread.h"
#include "sparse_bayesian_learning.h"

#include <cstdint>
#include <future>

namespace gr::aps_isac::phy {

constexpr int settling_frames = 8;

//! Keeps one slot's LMMSE filter up to date, by learning again now and then, while no window moves.
class delay_profile_tracker
{
public:
    /*!
     * With a \p background, it goes on with the filter it has until a new one is ready. All
     * \p antennas hear paths at the same delays, so each frame of each is one to learn from.
     */
    delay_profile_tracker(std::shared_ptr<const delay_dictionary> own,
                          const earlier_profiles& known,
                          worker_thread* background,
                          int antennas);

    /*!
     * \brief Takes a frame's means, each in an antenna's first row, and solves all rows in place.
     * \param noise its power in that row, where the frame's symbols show it
     */
    void observe(const std::vector<matrix<gr_complexd>*>& antennas, std::optional<double> noise);

    //! Drops the last frame but keeps the filter, so that a better version of it can follow.
    void retract()
    {
        --d_seen;
        d_rows_seen -= d_last_rows;
    }
    bool is_new() const { return d_seen == 0; }

    //! Null before the first frame.
    const std::shared_ptr<const lmmse_filter>& current() const { return d_filter; }

    //! Frames seen of a UE, under earlier layouts too.
    std::int64_t age(int ue) const { return d_first_ages[ue] + d_seen; }

    /*!
     * \brief [point]: the profile, scaled to the power that has been arriving around there.
     *
     * Close paths of a still channel add or cancel for good, so their powers alone mislead.
     */
    std::vector<double> received() const;

    //! Adds what the next layout can start from.
    void save_profiles(earlier_profiles& known) const;

private:
    matrix<gr_complexd> recent_frames() const;
    training_set next_training_set(std::optional<double> noise, int steps) const;

    std::shared_ptr<const delay_dictionary> d_dictionary;
    worker_thread* d_background;
    earlier_profiles d_earlier;
    std::vector<std::int64_t> d_first_ages;
    std::int64_t d_seen = 0;
    std::int64_t d_rows_seen = 0;
    int d_last_rows = 0;
    int d_frames_since_update = 0;
    matrix<gr_complexd> d_recent; //!< a ring of frames
    std::vector<matrix<gr_complexd>> d_unsolved;
    std::shared_ptr<const prior_profile> d_prior;
    std::shared_ptr<const lmmse_filter> d_filter;
    std::future<lmmse_filter> d_learning;
};

} // namespace gr::aps_isac::phy
