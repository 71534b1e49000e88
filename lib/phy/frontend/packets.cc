// SPDX-License-Identifier: GPL-3.0-or-later
#include "packets.h"

namespace gr::aps_isac::phy {

namespace {

constexpr double gross = 30;
constexpr double least = 2.5;
constexpr double deviations = 8;
constexpr double quartile = 0.674;

} // namespace

mask unhit(const signal_model& model)
{
    std::vector<double> ranked;
    ranked.reserve(model.levels.size());
    for (const float level : model.levels) {
        ranked.push_back(std::max(model.round_off, double{ level }));
    }
    std::sort(ranked.begin(), ranked.end());
    const auto low = std::max(ranked.size() / 8, std::min<std::size_t>(ranked.size() / 4, 3));
    const auto plausible =
        std::upper_bound(ranked.begin(), ranked.end(), gross * ranked[low]) - ranked.begin();
    const double quarter = ranked[plausible / 4];
    const double middle = ranked[plausible / 2];
    const double limit = std::max({ least * middle,
                                    middle + deviations * (middle - quarter) / quartile,
                                    ranked[least_kept - 1],
                                    model.unfitted });
    mask kept(ranked.size());
    std::transform(model.levels.begin(), model.levels.end(), kept.begin(), [=](float level) {
        return !(level > limit);
    });
    return kept;
}

} // namespace gr::aps_isac::phy
