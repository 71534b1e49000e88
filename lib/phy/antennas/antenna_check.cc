// SPDX-License-Identifier: GPL-3.0-or-later
#include "antenna_check.h"

#include <utility>

namespace gr::aps_isac::phy {

namespace {

constexpr double strong = 200;    //!< over the noise, on one antenna
constexpr double faintest = 2e-3; //!< of the others' power
constexpr double faded = 1.6;     //!< in power, either way from the mean
constexpr double faulty = 5;      //!< likewise
constexpr double least_fit = 0.9;
constexpr double mended = 0.1; //!< of the misfit

bool is_flat(const signature& heard, double flatness = faded)
{
    const double mean = energy_of(heard) / static_cast<double>(heard.size());
    return std::all_of(heard.begin(), heard.end(), [=](gr_complexd each) {
        return std::norm(each) < flatness * mean && std::norm(each) > mean / flatness;
    });
}

} // namespace

antenna_check::antenna_check(const direction_finder& finder)
    : d_finder(finder), d_levels(finder.size()), d_dead_frames(finder.size())
{
}

void antenna_check::add(const signature& heard, double noise, double share)
{
    const double mean = energy_of(heard) / d_finder.size();
    if (!(mean > strong * noise) || !std::isnormal(mean)) {
        return;
    }
    for (int a = 0; a < d_finder.size(); ++a) {
        d_levels[a] += std::norm(heard[a]) / mean;
    }
    d_noise += noise / mean;
    ++d_paths;
    if (!is_flat(heard) || share > least_fit || d_misfit_frames >= frames_needed) {
        return;
    }
    ++d_misfits;
    if (d_has_misfit && d_swaps.empty()) {
        return;
    }
    pairs found = swaps_that_fit(heard, mended * (1 - share) + 2 * noise / mean);
    for (auto each = found.begin(); d_has_misfit && each != found.end();) {
        each = d_swaps.count(*each) > 0 ? std::next(each) : found.erase(each);
    }
    d_swaps = found;
    d_has_misfit = true;
}

void antenna_check::add_wave(signature heard, double noise)
{
    if (is_flat(heard, faulty)) {
        const double level = std::sqrt(energy_of(heard) / d_finder.size());
        for (gr_complexd& each : heard) {
            each *= level / std::abs(each);
        }
    }
    add(heard, noise, d_finder.one(heard).share);
}

bool antenna_check::is_swap(const signature& heard, double noise) const
{
    const double allowed = mended * mended * (1 - d_finder.one(heard).share) +
                           2 * noise * d_finder.size() / energy_of(heard);
    return is_flat(heard) && !swaps_that_fit(heard, allowed).empty();
}

int antenna_check::dead() const
{
    return static_cast<int>(std::count(d_dead_frames.begin(), d_dead_frames.end(), frames_needed));
}

antenna_check::pairs antenna_check::swaps_that_fit(signature heard, double allowed) const
{
    pairs found;
    for (int a = 0; a < d_finder.size(); ++a) {
        for (int b = a + 1; b < d_finder.size(); ++b) {
            std::swap(heard[a], heard[b]);
            if (1 - d_finder.one(heard).share < allowed) {
                found.emplace(a, b);
            }
            std::swap(heard[a], heard[b]);
        }
    }
    return found;
}

std::vector<std::string> antenna_check::take(std::int64_t frame)
{
    std::vector<std::string> said;
    const std::string when = "in frame " + std::to_string(frame) + ", ";
    for (int a = 0; a < d_finder.size(); ++a) {
        int& frames = d_dead_frames[a];
        if (d_paths > 0) {
            const bool is_faint = d_levels[a] < std::max(faintest * d_paths, 5 * d_noise);
            frames = is_faint ? std::min(frames + 1, frames_needed) : 0;
        }
        if (frames >= frames_needed && d_said_dead.insert(a).second) {
            said.push_back(when + "channel " + std::to_string(a) +
                           " is dead, or in a deep fade: it hears nothing of what the other "
                           "antennas hear; check its cable, its port and its gain");
        }
        d_levels[a] = 0;
    }
    if (d_paths > 0 && d_misfit_frames < frames_needed) {
        d_misfit_frames = 3 * d_misfits >= d_paths ? d_misfit_frames + 1 : 0;
        d_has_misfit &= d_misfit_frames > 0;
        if (d_misfit_frames == frames_needed) {
            said.push_back(when + misfit_text());
        }
    }
    d_noise = d_paths = d_misfits = 0;
    return said;
}

std::string antenna_check::misfit_text() const
{
    if (d_swaps.empty()) {
        return "the antennas' phases fit no direction, so the angles are wrong; calibrate them, "
               "and check their order and positions";
    }
    std::string which;
    for (const auto& [a, b] : d_swaps) {
        which += (which.empty() ? "" : ", or ") + std::to_string(a) + " and " + std::to_string(b);
    }
    return "channels " + which +
           " seem to be swapped, so the angles are wrong; check the cables' order, or calibrate";
}

} // namespace gr::aps_isac::phy
