// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lmmse_filter.h"

#include <map>
#include <optional>

//! Learns the power at every delay of a band from recent frames: sparse Bayesian learning.
namespace gr::aps_isac::estimation {

constexpr int memory_frames = 24;

//! What was learned of one UE under an earlier layout.
struct past {
    int first_offset;
    std::vector<double> powers;
    std::int64_t frames;
    int taps;
    bool on_grid;
};

using pasts = std::map<std::string, past>;

//! A profile to start from, which makes up the number until there are enough frames.
struct anchor {
    anchor(const band& own, const grid<gr_complexd>& first_frame, const pasts& known);

    std::vector<double> profile;
    std::vector<double> frames; //!< [point] how many vouch for it
};

//! All that one round of learning needs, so that another thread can do it.
struct lesson {
    std::shared_ptr<const band> own;
    std::shared_ptr<const anchor> first;
    grid<gr_complexd> frames;    //!< [frame][tone]
    std::optional<double> noise; //!< where the symbols of a frame show it
    std::vector<double> start;
    int steps;
};

//! Raises the likelihood of the frames, by MacKay's fixed point.
model learn(const lesson& given);

} // namespace gr::aps_isac::estimation
