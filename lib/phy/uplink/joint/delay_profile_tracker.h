// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/worker_thread.h"
#include "sparse_bayesian_learning.h"

#include <future>

namespace gr::aps_isac::estimation {

constexpr int settling_frames = 8;

//! Keeps one band's model up to date under one layout.
class learner
{
public:
    //! With a \p background, it goes on with the model it has until a new one is ready.
    learner(std::shared_ptr<const band> own, const pasts& known, worker* background);

    /*!
     * \brief Takes a frame's mean, in the first row of \p tones, and solves all rows in place.
     * \param noise its power in that row, where the frame's symbols show it
     */
    void observe(grid<gr_complexd>& tones, std::optional<double> noise);

    //! Null before the first frame.
    const std::shared_ptr<const model>& current() const { return d_model; }

    //! Frames seen of a UE, under earlier layouts too.
    std::int64_t age(int ue) const { return d_first_ages[ue] + d_seen; }

    /*!
     * \brief [point]: the profile, scaled to the power that has been arriving around there.
     *
     * Close paths of a still channel add or cancel for good, so their powers alone mislead.
     */
    std::vector<double> received() const;

    //! Adds what the next layout can start from.
    void hand_on(pasts& known) const;

private:
    grid<gr_complexd> remembered() const;
    lesson next_lesson(std::optional<double> noise, int steps) const;

    std::shared_ptr<const band> d_band;
    worker* d_background;
    pasts d_pasts;
    std::vector<std::int64_t> d_first_ages;
    std::int64_t d_seen = 0;
    int d_unlearned = 0;
    grid<gr_complexd> d_memory; //!< a ring of frames
    grid<gr_complexd> d_unsolved;
    std::shared_ptr<const anchor> d_anchor;
    std::shared_ptr<const model> d_model;
    std::future<model> d_learning;
};

} // namespace gr::aps_isac::estimation
