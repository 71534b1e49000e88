// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lmmse_filter.h"

#include <cstdint>
#include <map>
#include <optional>

/*!
 * \brief Learns the delay profile p[point] from recent frames y[tone] (Wipf and Rao, 2007):
 *
 *     p_d <- p_d * mean |a_d^H C^-1 y|^2 / (a_d^H C^-1 a_d),    where a_d is column d of A.
 */
namespace gr::aps_isac::phy {

constexpr int memory_frames = 24;

//! What was learned of one UE under an earlier layout.
struct earlier_profile {
    int first_offset;
    std::vector<double> powers;
    std::int64_t frames;
    int taps;
    bool sample_spaced;
};

using earlier_profiles = std::map<std::string, earlier_profile>;

//! A profile to start from, which makes up the number until there are enough frames.
struct prior_profile {
    prior_profile(const delay_dictionary& own,
                  const matrix<gr_complexd>& first_frame,
                  const earlier_profiles& known);

    std::vector<double> profile;
    std::vector<double> frames; //!< [point] how many it was learned from
};

//! All that one round of learning needs, so that another thread can do it.
struct training_set {
    std::shared_ptr<const delay_dictionary> dictionary;
    std::shared_ptr<const prior_profile> prior;
    matrix<gr_complexd> frames;  //!< [frame][tone]
    std::optional<double> noise; //!< where the symbols of a frame show it
    std::vector<double> start;
    int steps;
};

//! Repeats that step, which raises the likelihood of the frames.
lmmse_filter learn(const training_set& given);

} // namespace gr::aps_isac::phy
